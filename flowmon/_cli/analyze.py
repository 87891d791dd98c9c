"""Give the results for a whole recording, raw byte dump, table (CSV, text or xlsx) or logic analyser's
capture (.sr, VCD or CSV), with a check of the sensor.

A table has a row for each clump, with columns such as dt_b_us,dt_f_us or length_mm, and may have a
time and a channel. A recording brings its own settings; flags and --config win over them.
"""

import argparse
from pathlib import Path

from flowmon._analysis.metering import flow_series
from flowmon._analysis.output import analysis_json, analysis_text
from flowmon._analysis.run import analyze
from flowmon._cli.files import add_file, open_with_settings
from flowmon._cli.messages import tell
from flowmon._cli.progress import Progress

EXAMPLES = (
    "flowmon analyze flight.mcap --plot flight.png",
    "flowmon analyze bench.csv --diameter-mm 4.45 --all-estimators",
    "flowmon analyze serial-log.txt --material bb --time-unit us --json",
    "flowmon analyze first.sr --material bb --arrays D0,D1 --plot first.png",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--all-estimators", action="store_true", help="add the MLE, the singleton estimator and Â_B"
    )
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw the lengths, the flow and the check: PNG, SVG or PDF"
    )
    add_file(parser)


def main(args: argparse.Namespace) -> None:
    capture, settings = open_with_settings(args)
    if args.plot:
        from flowmon._analysis import plot  # matplotlib is slow to import

        plot.check_target(args.plot, args.file)
    with Progress("Reading") as progress:
        analysis = analyze(
            capture, settings, progress, all_estimators=args.all_estimators, bin_lengths=bool(args.plot)
        )
    cautions = [caution.text for caution in analysis.cautions]
    for warning in [one for one in capture.warnings() if one not in cautions] + cautions * args.json:
        tell(warning)
    print(analysis_json(analysis) if args.json else analysis_text(analysis), flush=True)
    if args.plot:
        with Progress("Plotting") as progress:
            flow = flow_series(capture, settings, progress) if analysis.has_clock else None
        plot.save_figure(plot.draw(analysis, flow), args.plot)
        tell(f"The plot is in {args.plot}.")
