"""Reads one column of a block of records. What cannot be read is NaN."""

import re
from collections.abc import Sequence

import numpy as np

from flowmon._decode.cells import parse_channel, parse_numbers, split_unit
from flowmon._decode.header import Column
from flowmon._decode.table.decimals import DECIMAL_MARKS, find_decimal_marks
from flowmon._decode.table.records import Record
from flowmon._model.sensor import Floats

STAMPS = Column(-1, "the stamps", "time")
_MARK = re.compile(r"[.,]\d")
_MARK_SAMPLE = 500


def is_stamps(column: Column) -> bool:
    return column.index == STAMPS.index


def column_cells(records: Sequence[Record], column: Column) -> list[str]:
    if is_stamps(column):
        return [stamp for _, stamp, _ in records]
    index = column.index
    return [cells[index] if index < len(cells) else "" for _, _, cells in records]


def read_channels(records: Sequence[Record], column: Column | None) -> Floats:
    if column is None:
        return np.zeros(len(records))
    cells = column_cells(records, column)
    numbers = {cell: parse_channel(cell) for cell in set(cells)}
    return np.array([numbers[cell] for cell in cells])


class NumberReader:
    """Learns each column's decimal mark from the first block that shows one."""

    def __init__(self, decimal: str | None, delimiter: str) -> None:
        self._given_mark = DECIMAL_MARKS.get(decimal or "")
        self._delimiter = delimiter
        self._marks: dict[Column, str] = {}

    def read(self, records: Sequence[Record], column: Column, peers: Sequence[Column]) -> Floats:
        """`peers` are columns whose marks may settle this one's."""
        cells = _number_cells(records, column)
        if self._given_mark is None and column not in self._marks and _MARK.search(" ".join(cells)):
            start = next(index for index, cell in enumerate(cells) if _MARK.search(cell))
            sample = records[max(start - 10, 0) : start + _MARK_SAMPLE]
            samples = {each: _number_cells(sample, each) for each in (column, *peers)}
            self._marks = find_decimal_marks(samples, self._delimiter) | self._marks
        return parse_numbers(cells, self._given_mark or self._marks.get(column, "."))


def _number_cells(records: Sequence[Record], column: Column) -> list[str]:
    """A cell may repeat its column's unit. With any other, it stays unreadable."""
    cells = column_cells(records, column)
    joined = "".join(cells)
    if not any(letter in joined for letter in "smn"):
        return cells
    parts = map(split_unit, cells)
    return [
        number if unit == column.unit else cell for cell, (number, unit) in zip(cells, parts, strict=True)
    ]
