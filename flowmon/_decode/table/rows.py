"""Turns a table's records into arrays of clumps, a block at a time, and counts the rows that are bad."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from flowmon._decode.cells import is_number, parse_channel, parse_numbers
from flowmon._decode.header import (
    CLOCK_UNITS_S,
    Column,
    names_clumps,
    pick_column,
    pick_measures,
    recognise_columns,
)
from flowmon._decode.table.clock import Clock, parse_time_of_day
from flowmon._decode.table.decimals import DECIMAL_MARKS, find_decimal_marks
from flowmon._decode.table.layout import Layout, show_cells
from flowmon._decode.table.options import TableOptions
from flowmon._decode.table.records import Record, is_filler
from flowmon._model.errors import UserError
from flowmon._model.sensor import ClumpRows, Floats

NAMED_BAD_ROWS = 5
_MARK_SAMPLE = 500
_STAMPS = Column(-1, "the stamps", "time")
_SUMMARY = re.compile(
    r"\s*(?:#|(?:grand |sub)?totals?|sum|mean|average|avg|median|min|max|count|sd|std|stdev)\b", re.I
)


class RowReader:
    """`sample` is the table's first records. `notes` says why a time column is not used."""

    def __init__(self, layout: Layout, options: TableOptions, sample: Sequence[Record]) -> None:
        self.bad_rows = 0
        self.first_bad_rows: list[str] = []
        self.notes: list[str] = []
        self._options = options
        self._clock = Clock()
        self._adopt(layout)
        rows = [record for record in sample if record[0] >= layout.first_line and layout.fits(record[2])]
        self._of_day = False
        self._time = self._choose_clock(rows)
        self.has_clock = self._time is not None
        self._settle_marks(rows)

    def read(self, records: list[Record]) -> Iterator[ClumpRows]:
        records = self._pass_title(records)
        while records:
            values, channel, good = self._parse(records)
            end = self._count_bad_rows(records, good)
            good[end:] = False
            if good.any():
                yield self._clumps(records, values, channel, good)
            if end < len(records):
                self._change_header(records[end])
            records = records[end + 1 :]

    def _adopt(self, layout: Layout) -> None:
        self._layout = layout
        self._measures = pick_measures(layout.columns, self._options.time_unit, self._options.length_unit)
        self._channel = pick_column(layout.columns, "channel")
        self._marks: dict[Column, str] = {}

    def _choose_clock(self, rows: list[Record]) -> Column | None:
        channel = self._channels(rows)
        order = np.argsort(channel, kind="stable")
        same_channel = np.diff(channel[order]) == 0
        for column in (*(each for each in self._layout.columns if each.role in ("time", "date")), _STAMPS):
            cells = _cells(rows, column)
            self._of_day = np.isfinite(_times_of_day(cells)).mean() > 0.5
            if not self._of_day and (column.role == "date" or not any(map(is_number, cells))):
                continue
            if not self._of_day and not (column.unit or self._options.clock_unit):
                units = ", ".join(CLOCK_UNITS_S)
                self.notes.append(
                    f"{column.title!r} has no unit, so it is not used. Give --clock-unit ({units})."
                )
                continue
            self._time = column
            self._settle_marks(rows)
            backwards = np.diff(self._times_s(rows, column)[order])[same_channel] < 0
            if backwards.sum() <= max(2, len(backwards) / 10):
                return column
            self.notes.append(f"The rows are not in order of {column.title!r}, so it is not used. Sort them.")
        return None

    def _pass_title(self, records: list[Record]) -> list[Record]:
        start = self._layout.first_line
        if records[0][0] >= start:
            return records
        for record in records:
            if record[0] < start and self._layout.fits(record[2]):
                self._note_bad_row(record, "it is above the header")
        return [record for record in records if record[0] >= start]

    def _settle_marks(self, records: list[Record]) -> None:
        """A column of whole numbers may show its decimal mark only in a later block."""
        columns = [each.column for each in self._measures]
        if self._time and not self._of_day:
            columns.append(self._time)
        if self._options.decimal:
            self._marks = dict.fromkeys(columns, DECIMAL_MARKS[self._options.decimal])
        for column in columns:
            if column not in self._marks and re.search("[.,]", "".join(cells := _cells(records, column))):
                start = next(index for index, cell in enumerate(cells) if "." in cell or "," in cell)
                sample = records[max(start - 10, 0) : start + _MARK_SAMPLE]
                found = find_decimal_marks(
                    {each: _cells(sample, each) for each in columns}, self._layout.delimiter
                )
                self._marks = found | self._marks

    def _parse(self, records: list[Record]) -> tuple[list[Floats], Floats, NDArray[np.bool_]]:
        self._settle_marks(records)
        with np.errstate(over="ignore"):
            values = [self._numbers(records, each.column) * each.scale for each in self._measures]
        channel = self._channels(records)
        good = np.isfinite([channel, *values]).all(axis=0)
        layout = self._layout
        for index, (_, _, cells) in enumerate(records):
            if len(cells) > layout.width and layout.overflows(cells):
                good[index] = False
        if all(each.column.index for each in self._measures):  # the first column may hold a label
            good &= [_SUMMARY.match(cells[0]) is None for _, _, cells in records]
        return values, channel, good

    def _numbers(self, records: list[Record], column: Column) -> Floats:
        return parse_numbers(_cells(records, column), self._marks.get(column, "."))

    def _channels(self, records: list[Record]) -> Floats:
        if self._channel is None:
            return np.zeros(len(records))
        cells = _cells(records, self._channel)
        numbers = {cell: parse_channel(cell) for cell in set(cells)}
        return np.array([numbers[cell] for cell in cells])

    def _times_s(self, records: list[Record], column: Column) -> Floats:
        if self._of_day:
            return _times_of_day(_cells(records, column))
        with np.errstate(over="ignore"):
            return (
                self._numbers(records, column) * CLOCK_UNITS_S[column.unit or self._options.clock_unit or "s"]
            )

    def _clumps(
        self, records: list[Record], values: list[Floats], channel: Floats, good: NDArray[np.bool_]
    ) -> ClumpRows:
        time_s = None
        if self._time:
            time_s = self._clock.elapsed_s(self._times_s(records, self._time)[good], self._of_day)
        channels = channel[good].astype(np.int64)
        if len(values) == 1:
            return ClumpRows(channels, length_mm=values[0][good], time_s=time_s)
        return ClumpRows(channels, values[0][good], values[1][good], time_s=time_s)

    def _count_bad_rows(self, records: list[Record], good: NDArray[np.bool_]) -> int:
        """Stops at a header that differs from the one in force, and returns how far it came."""
        for index in np.flatnonzero(~good).tolist():
            cells = records[index][2]
            columns = recognise_columns(cells)
            if names_clumps(columns) and not any(map(is_number, cells)):
                if (
                    self._options.columns is None
                    and columns != self._layout.columns
                    and len(cells) == self._layout.width
                ):
                    return int(index)
            elif not is_filler(cells):
                self._note_bad_row(records[index], self._fault(records[index]))
        return len(records)

    def _change_header(self, record: Record) -> None:
        """Files joined end to end may differ in their order and their units."""
        line, _, cells = record
        columns = recognise_columns(cells)
        if sorted(each.role for each in columns) != sorted(each.role for each in self._layout.columns):
            raise UserError(f"Line {line} starts a table with other columns. Save each in a file of its own.")
        if not any(each.unit for each in columns) and _places(columns) == _places(self._layout.columns):
            return
        self._adopt(replace(self._layout, columns=columns))
        if self._time and self._time is not _STAMPS:
            time = pick_column(columns, self._time.role) or self._time
            self._time = replace(time, unit=time.unit or self._time.unit)

    def _fault(self, record: Record) -> str:
        if self._layout.overflows(record[2]):
            return "it has too many cells"
        for measure in self._measures:
            if np.isnan(self._numbers([record], measure.column)[0]):
                return f"no number under {measure.column.title!r}"
        if np.isnan(self._channels([record])[0]):
            return "the channel is not 0 to 63"
        return "it is no clump"

    def _note_bad_row(self, record: Record, fault: str) -> None:
        self.bad_rows += 1
        if len(self.first_bad_rows) < NAMED_BAD_ROWS:
            self.first_bad_rows.append(
                f"line {record[0]}, {show_cells(record[2], self._layout.delimiter)}: {fault}"
            )


def _places(columns: Sequence[Column]) -> list[tuple[int, str]]:
    return [(each.index, each.role) for each in columns]


def _cells(records: Sequence[Record], column: Column) -> list[str]:
    if column is _STAMPS:
        return [stamp for _, stamp, _ in records]
    index = column.index
    return [cells[index] if index < len(cells) else "" for _, _, cells in records]


def _times_of_day(cells: list[str]) -> Floats:
    seconds = {cell: parse_time_of_day(cell) for cell in set(cells)}
    return np.array([seconds[cell] for cell in cells])
