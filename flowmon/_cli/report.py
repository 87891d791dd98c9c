"""Write the record of a flight: one web page that works offline and prints, with the readings and the
passes as CSV and the as-applied swaths as GeoJSON.

The files go beside FILE, under names that are free. A recording brings its own settings; flags and
--config win over them, so a flight can be reported again after a calibration.
"""

import argparse
from pathlib import Path

from flowmon._cli import options
from flowmon._cli.files import add_file, open_with_settings
from flowmon._cli.messages import tell
from flowmon._cli.progress import Progress
from flowmon._model.errors import UserError
from flowmon._report.destination import choose_paths

EXAMPLES = (
    "flowmon report flight.mcap",
    "flowmon report flight.mcap --config calibrated.toml --units us --output north-field.html",
    "flowmon report dump.bin --diameter-mm 2.8 --output reports",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="PATH",
        help="the page's name, ending in .html, or a folder; the exports go beside the page",
    )
    parser.add_argument("--force", action="store_true", help="replace files of the same names")
    parser.add_argument("--no-exports", action="store_true", help="write the page alone")
    add_file(parser)
    options.add_id(parser)
    options.add_units(parser)


def main(args: argparse.Namespace) -> None:
    from flowmon._report.write import write_report  # --help needs no template engine

    capture, settings = open_with_settings(args)
    settings.diameter_mm  # noqa: B018  # refuses a missing one before any folder is made
    inputs = [path for path in (args.file, args.config) if path]
    try:
        paths = choose_paths(
            args.file, args.output, exports=not args.no_exports, force=args.force, inputs=inputs
        )
        with Progress("Reading") as progress:
            written = write_report(capture, settings, paths, args.force, progress)
    except OSError as error:
        where = f" ({error.filename})" if error.filename else ""
        raise UserError(
            f"Cannot write the report{where}: {error.strerror}. Give --output another place."
        ) from error
    for warning in capture.warnings():
        tell(warning)
    empty = {
        "readings": None if written.has_readings else "the table has no time column",
        "passes": None if written.passes else "no pass was found",
        "swaths": None if written.swaths else "a swath needs flow, a GPS track and swath_m",
    }
    for name, path in paths.items():
        print(f"{name.capitalize():10}{path}" + (f"  (empty: {empty[name]})" if empty.get(name) else ""))
