"""Write the record of each job that was flown: a web page that works offline and prints, the readings
and passes as CSV, and the as-applied swaths as GeoJSON, a zipped shapefile and KMZ. Give all of a
day's recordings, or their folder. What was flown with no job makes one record of its own.

The files go beside the first FILE, under names that are free. Weighed loads correct the figures.
A recording brings its own settings; flags and --config win over them, so a flight can be reported
again after a calibration.
"""

import argparse
import json
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, TYPE_CHECKING

from flowmon._cli import options
from flowmon._cli.job_flag import add_job, load_job_flag
from flowmon._cli.messages import tell
from flowmon._cli.progress import Progress
from flowmon._cli.table_flags import add_table_flags, table_options
from flowmon._model import formats
from flowmon._model.errors import UserError
from flowmon._report.destination import Destination

if TYPE_CHECKING:
    from flowmon._report.records.dealing import Dealt
    from flowmon._report.records.record import Record
    from flowmon._report.records.spans import Job
    from flowmon._report.write import Written

EXAMPLES = (
    "flowmon report flight.mcap",
    "flowmon report recordings/ --output records",
    "flowmon report monday.mcap tuesday.mcap --job north-field.toml --json",
    "flowmon report flight.mcap --config calibrated.toml --units us --output north-field.html",
    "flowmon report dump.bin --diameter-mm 2.8",
)
_LABELS = {"kmz": "KMZ"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="recordings or their folder; raw byte dumps, tables or logic captures",
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="PATH",
        help="the page's name, ending in .html, or a folder; the exports go beside the page",
    )
    add_job(parser, "the record of this job alone, from the passes over its field")
    parser.add_argument("--json", action="store_true", help="print the figures and the files' names as JSON")
    parser.add_argument("--force", action="store_true", help="replace files of the same names")
    parser.add_argument("--no-exports", action="store_true", help="write the page alone")
    parser.add_argument(
        "--recompute", action="store_true", help="compute from the sensor's bytes, not the stored readings"
    )
    options.add_config(parser)
    options.add_material(parser)
    add_table_flags(parser)
    options.add_id(parser)
    options.add_units(parser)


def main(args: argparse.Namespace) -> None:
    try:
        with tempfile.TemporaryFile() as scratch:
            _report(args, scratch)
    except BrokenPipeError:
        raise
    except OSError as error:
        where = error.filename or f"its working file in {tempfile.gettempdir()}"
        cure = "Give --output another place." if error.filename else "Make room there, or set TMPDIR."
        raise UserError(f"Cannot write the report ({where}): {error.strerror}. {cure}") from error


def _report(args: argparse.Namespace, scratch: IO[bytes]) -> None:
    # --help needs none of these.
    from flowmon._report.files import Reader, find_files
    from flowmon._report.records.chains import chains_of, without_repeats
    from flowmon._report.records.dealing import deal
    from flowmon._report.summary import whole_summary
    from flowmon._report.write import write_records
    from flowmon._sources.capture import open_capture

    paths, first = find_files(args.files), args.files[0]
    inputs = [*paths, *(path for path in (args.config, args.job) if path)]
    destination = Destination(args.output, first if first.is_dir() else first.parent, args.force, inputs)
    laid = _load_job(args)
    reader = Reader(
        lambda path: open_capture(path, table_options(args)),
        lambda stored: options.load_settings(args, stored),
        laid.plan if laid else None,
        args.recompute,
        scratch,
    )
    with Progress("Reading") as progress:
        runs, repeats = without_repeats(reader.read(paths, progress))
    dealt = deal(chains_of(runs), laid, scratch)
    warnings = [
        *(f"Skipped: {reason}" for reason in reader.skipped.values()),
        *(
            f"{one.capture.path} is the same run as {kept.capture.path}, and counts once."
            for one, kept in repeats
        ),
        *(warning for run in runs for warning in run.warnings),
        *_dealing_warnings(dealt),
    ]
    for warning in warnings:
        tell(warning)
    if not dealt.records:
        raise UserError(
            f"No pass in these files belongs to the job {laid and laid.plan.name}, so no record was written. "
            "Check its boundary with 'flowmon job', and that these are its recordings."
        )
    for record in dealt.records:
        record.skipped_files = len(reader.skipped)
    only_file = first if len(paths) == 1 and not first.is_dir() else None
    written = write_records(dealt.records, destination, only_file, not args.no_exports, scratch)
    for one in written:
        for caution in one.summary["cautions"]:
            if caution not in warnings:
                tell(f"{_name(one.record)}: {caution}" if len(written) > 1 else caution)
    if args.json:
        print(json.dumps({**whole_summary([one.summary for one in written]), "warnings": warnings}, indent=2))
    else:
        print("\n".join(_listing(written)))


def _load_job(args: argparse.Namespace) -> "Job | None":
    from flowmon._report.records.spans import Job

    if (job := load_job_flag(args)) is None:
        return None
    args.units = args.units or job.units
    return Job(job.plan, job.field)


def _dealing_warnings(dealt: "Dealt") -> Iterator[str]:
    yield from dealt.notes
    if dealt.passes_left_out:
        passes = formats.counted(dealt.passes_left_out, "pass", "passes")
        unlocated = f", {dealt.unlocated_passes:,} of them with no GPS position" * bool(
            dealt.unlocated_passes
        )
        yield f"Left out as not this job's: {passes}{unlocated}."


def _name(record: "Record") -> str:
    return "".join(filter(str.isprintable, record.plan.name)) if record.plan else "No job"


def _listing(written: Sequence["Written"]) -> Iterator[str]:
    from flowmon._report.page.headline import mass_text

    for index, one in enumerate(written):
        record = one.record
        if not record.is_whole or len(written) > 1:
            passes = formats.counted(len(record.passes), "pass", "passes")
            total = "no mass" if record.mass_kg is None else mass_text(record)
            yield "\n" * bool(index) + f"{_name(record)}: {total} in {passes}"
        empty = {
            "readings": None if record.has_clock else "the table has no time column",
            "passes": None if record.passes else "no pass was found",
            **dict.fromkeys(("shapefile", "kmz"), None if one.swaths else "there are no swaths"),
            "swaths": None if one.swaths else "a swath needs flow, a GPS track and swath_m",
        }
        for kind, path in one.paths.items():
            why = f"  (empty: {empty[kind]})" if empty.get(kind) else ""
            yield f"{_LABELS.get(kind, kind.capitalize()):10}{path}{why}"
