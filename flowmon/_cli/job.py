"""Check a job file, and give its area, the product needed, the loads and a picture of its map."""

import argparse
import json
from dataclasses import asdict
from pathlib import Path

from flowmon._cli import options
from flowmon._cli.messages import tell
from flowmon._jobs.job_file import load_job
from flowmon._jobs.loaded_job import LoadedJob
from flowmon._jobs.summary import summarise, summary_lines
from flowmon._model.errors import UserError
from flowmon._model.units import UNITS, Units

EXAMPLES = ("flowmon job north.toml", "flowmon job north.toml --config flowmon.toml --plot north.png")

_IMAGE_KINDS = ("png", "svg", "pdf")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a job, in TOML")
    parser.add_argument("--json", action="store_true", help="print the figures as JSON, in metric units")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the map to a .png, .svg or .pdf")
    options.add_config(parser)
    options.add_units(parser)


def main(args: argparse.Namespace) -> None:
    if args.plot and args.plot.suffix[1:].lower() not in _IMAGE_KINDS:
        raise UserError(f"--plot writes .png, .svg or .pdf, not {args.plot.name}. Give it such a name.")
    job = load_job(args.file, "'flowmon job'")
    settings = options.load_settings(args, {"display": {"units": job.units}} if job.units else None)
    units = UNITS[settings.display.units]
    summary = summarise(job, settings, units)
    if args.plot:
        _plot(job, args.plot, units)
    if args.json:
        print(json.dumps(asdict(summary), indent=2))
        return
    print(*summary_lines(summary, job, units), sep="\n")
    if job.field:
        from flowmon._jobs.picture import text_picture

        print("", *text_picture(job.field, units), sep="\n")
    if summary.notes:
        print("", *summary.notes, sep="\n")


def _plot(job: LoadedJob, path: Path, units: Units) -> None:
    if job.field is None:
        raise UserError("The job has no boundary or prescription to draw. Add one, or leave out --plot.")
    from flowmon._jobs.picture import image

    path.write_bytes(image(job.field, job.plan.name, units, path.suffix[1:].lower()))
    tell(f"The map is {path}")
