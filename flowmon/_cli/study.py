"""Repeat the simulation study of Osborne and Grift (their Tables 1 and 2) and the
estimates for their real runs (Table 3), and print each figure beside theirs."""

import argparse
import sys

from flowmon._cli.options import whole_number
from flowmon._model.errors import UserError
from flowmon._studies.paper.output import study_json, study_text
from flowmon._studies.paper.published import PUBLISHED_DATASETS
from flowmon._studies.paper.run import run_study

EXAMPLES = ("flowmon study", "flowmon study --datasets 50 --seed 7 --json")

_MAX_DATASETS = 100_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seed", type=whole_number, default=1, metavar="N", help="same seed, same figures (default: 1)"
    )
    parser.add_argument(
        "--datasets",
        type=whole_number,
        default=PUBLISHED_DATASETS,
        metavar="N",
        help="data sets in each of the 18 cells (default: %(default)s, as in the paper)",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object, with Monte Carlo errors")


def main(args: argparse.Namespace) -> None:
    if not 2 <= args.datasets <= _MAX_DATASETS:
        raise UserError(f"--datasets is {args.datasets}. Give a number from 2 to {_MAX_DATASETS}.")
    study = run_study(args.seed, args.datasets, _show_progress)
    print(study_json(study) if args.json else study_text(study))


def _show_progress(done: int, total: int) -> None:
    """A terminal gets one line that counts up, and a log ten lines."""
    steps = 100 if sys.stderr.isatty() else 10
    if done * steps // total > (done - 1) * steps // total:
        end = "\r" if sys.stderr.isatty() and done < total else "\n"
        print(f"Simulated {done} of {total} data sets", end=end, file=sys.stderr, flush=True)
