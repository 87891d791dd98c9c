"""Fly simulated flights through the monitor, and print its errors: in the count of ideal particles, and in
the kilograms on whole days with realistic granules. docs/accuracy.md explains the columns."""

import argparse

from flowmon._cli.options import whole_number
from flowmon._model.errors import UserError
from flowmon._studies.accuracy.day_tables import day_lines
from flowmon._studies.accuracy.tables import count_lines
from flowmon._studies.workers import worker_pool

EXAMPLES = ("flowmon accuracy", "flowmon accuracy --flights 400 --seed 7", "flowmon accuracy --days 200")

_MAX_RUNS = 10_000
_FLIGHTS, _DAYS = 20, 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    meaning = f"for each row of ideal particles (default: {_FLIGHTS}, or none with --days)"
    parser.add_argument("--flights", type=whole_number, metavar="N", help=meaning)
    meaning = f"of realistic granules (default: {_DAYS}, or none with --flights)"
    parser.add_argument("--days", type=whole_number, metavar="N", help=meaning)
    parser.add_argument("--seed", type=whole_number, default=1, metavar="N", help="(default: 1)")


def main(args: argparse.Namespace) -> None:
    for flag, number in (("--flights", args.flights), ("--days", args.days)):
        if number is not None and not 1 <= number <= _MAX_RUNS:
            raise UserError(f"{flag} is {number}. Give a number from 1 to {_MAX_RUNS}.")
    flights, days = (args.flights, args.days) if args.flights or args.days else (_FLIGHTS, _DAYS)
    with worker_pool() as pool:
        for line in count_lines(pool, flights, args.seed) if flights else ():
            print(line, flush=True)
        if flights and days:
            print()
        for line in day_lines(pool, days, args.seed) if days else ():
            print(line, flush=True)
