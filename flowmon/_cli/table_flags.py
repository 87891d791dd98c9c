"""The flags that settle what a table leaves ambiguous."""

import argparse

from flowmon._cli import options
from flowmon._decode.header import CLOCK_UNITS_S, LENGTH_UNITS_MM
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


def table_options(args: argparse.Namespace) -> TableOptions:
    time_unit = options.load_settings(args).sensor.time_unit
    return TableOptions(time_unit, args.length_unit, args.clock_unit, args.columns, args.decimal, args.sheet)
