"""Fly simulated flights through the monitor, and print its errors against the true count, beside
those of the paper's single running sum. docs/accuracy.md explains the columns."""

import argparse

from flowmon._cli.options import whole_number
from flowmon._model.errors import UserError
from flowmon._studies.accuracy.tables import accuracy_lines

EXAMPLES = ("flowmon accuracy", "flowmon accuracy --flights 400 --seed 7")

_MAX_FLIGHTS = 10_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--flights", type=whole_number, default=20, metavar="N", help="for each row (default: 20)"
    )
    parser.add_argument("--seed", type=whole_number, default=1, metavar="N", help="(default: 1)")


def main(args: argparse.Namespace) -> None:
    if not 1 <= args.flights <= _MAX_FLIGHTS:
        raise UserError(f"--flights is {args.flights}. Give a number from 1 to {_MAX_FLIGHTS}.")
    for line in accuracy_lines(args.flights, args.seed):
        print(line, flush=True)
