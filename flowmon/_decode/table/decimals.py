"""Tells a decimal mark from a thousands mark: 2,125 is read by what the other cells show."""

import re
from collections import Counter

from flowmon._decode.cells import tidy
from flowmon._decode.header import Column
from flowmon._model.errors import UserError

DECIMAL_MARKS = {"point": ".", "comma": ","}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_DECIMAL = re.compile(r"[+-]?(?:[\d'’\s]*|[\d.]+(?=,)|[\d,]+(?=\.))([.,])\d+(?:[eE][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})+")
_SMALL_UNITS = ("us", "ns", "um")  # in which values run to thousands


def find_decimal_marks(samples: dict[Column, list[str]], delimiter: str) -> dict[Column, str]:
    """The mark of each column whose cells have one. Raises UserError if it could be either."""
    numbers = {
        column: [tidy(cell) for cell in cells if re.search(r"\d", cell)] for column, cells in samples.items()
    }
    votes = {column: Counter(filter(None, map(_shown_mark, cells))) for column, cells in numbers.items()}
    all_votes = sum(votes.values(), Counter[str]())
    all_marked = all(_EITHER.fullmatch(cell) for cells in numbers.values() for cell in cells)
    marks = {}
    for column, cells in numbers.items():
        unclear = [match for cell in cells if (match := _EITHER.fullmatch(cell))]
        if shown := votes[column] or (all_votes if unclear else None):
            marks[column] = shown.most_common(1)[0][0]
            for match in unclear:
                if match[1] != marks[column] and shown[match[1]]:
                    raise _ambiguous(column, match[0])
        elif unclear:
            mark = marks[column] = unclear[0][1]
            if column.unit in _SMALL_UNITS:
                fixed_decimals = all_marked and column.unit == "us"  # a Δt_f of 1,000 µs is too slow
            else:
                fixed_decimals = len(unclear) == len(cells)
            if not fixed_decimals and not (mark == "." and delimiter in ", "):
                raise _ambiguous(column, unclear[0][0])
    return marks


def _shown_mark(cell: str) -> str | None:
    if grouped := _THOUSANDS.fullmatch(cell):
        return "," if grouped[1] == "." else "."
    decimal = _DECIMAL.fullmatch(cell)
    return decimal[1] if decimal and not _EITHER.fullmatch(cell) else None


def _ambiguous(column: Column, cell: str) -> UserError:
    return UserError(
        f"{cell!r} under {column.title!r} could hold a decimal mark or a thousands mark. "
        "Give --decimal point or --decimal comma."
    )
