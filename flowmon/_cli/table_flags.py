"""The flags that settle what a table, or a logic analyser's capture, leaves ambiguous."""

import argparse

from flowmon._cli import options
from flowmon._decode.header import CLOCK_UNITS_S, LENGTH_UNITS_MM
from flowmon._decode.logic.levels import parse_rate_hz
from flowmon._decode.table.decimals import DECIMAL_MARKS
from flowmon._decode.table.options import TableOptions


def add_table_flags(parser: argparse.ArgumentParser) -> None:
    options.add_time_unit(parser)
    group = parser.add_argument_group("for a table that does not say")
    group.add_argument("--length-unit", choices=LENGTH_UNITS_MM, help="unit of the clump lengths")
    group.add_argument("--clock-unit", choices=CLOCK_UNITS_S, help="unit of the time column")
    group.add_argument("--columns", metavar="NAMES", help="the header to use, such as skip,dt_b_us,dt_f_us")
    group.add_argument("--decimal", choices=DECIMAL_MARKS, help="the decimal mark")
    group.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")
    group = parser.add_argument_group("for a logic analyser's capture that does not say")
    group.add_argument(
        "--arrays",
        type=_two_names,
        action="append",
        metavar="A,B",
        help="their signals; once for each channel",
    )
    group.add_argument("--dark", choices=("low", "high"), help="the level of a signal in a shadow")
    group.add_argument("--sample-rate", type=sample_rate, metavar="RATE", help="such as 24MHz")


def table_options(args: argparse.Namespace) -> TableOptions:
    time_unit = options.load_settings(args).sensor.time_unit
    of_table = time_unit, args.length_unit, args.clock_unit, args.columns, args.decimal, args.sheet
    return TableOptions(*of_table, tuple(args.arrays or ()), args.dark, args.sample_rate)


def sample_rate(text: str) -> float:
    if (rate_hz := parse_rate_hz(text)) is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not a rate such as 24MHz")
    return rate_hz


def _two_names(text: str) -> tuple[str, ...]:
    names = tuple(name.strip() for name in text.split(","))
    if len(names) != 2 or not all(names):
        raise argparse.ArgumentTypeError(f"{text!r} is not the names of two signals, such as D0,D1")
    return names
