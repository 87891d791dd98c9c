"""Turns a table's records into arrays of clumps, a block at a time, and counts the rows that are bad."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from flowmon._decode.cells import is_number
from flowmon._decode.header import Column, names_clumps, pick_column, pick_measures, recognise_columns
from flowmon._decode.table.clock_choice import choose_clock
from flowmon._decode.table.columns import NumberReader, is_stamps, read_channels
from flowmon._decode.table.layout import Layout, show_cells
from flowmon._decode.table.options import TableOptions
from flowmon._decode.table.records import Record, is_filler
from flowmon._model.errors import UserError
from flowmon._model.sensor import ClumpRows, Floats

_NAMED_BAD_ROWS = 5
_SUMMARIES = "(?:grand |sub)?totals?|sum|mean|average|avg|median|min|max|count|sd|std|stdev"
_NO_CLUMP = re.compile(rf"\s*(?:#(?![A-Z#\d])|(?i:{_SUMMARIES})\b)")  # but #N/A and #12 are no comments


class RowReader:
    """`sample` is the table's first records. What they leave ambiguous raises UserError at once."""

    def __init__(self, layout: Layout, options: TableOptions, sample: Sequence[Record]) -> None:
        self.bad_rows = 0
        self.first_bad_rows: list[str] = []
        self._options = options
        self._numbers = NumberReader(options.decimal, layout.delimiter)
        self._adopt(layout)
        rows = [record for record in sample if record[0] >= layout.first_line and layout.fits(record[2])]
        self._parse(rows)
        self._clock, self._clock_notes = choose_clock(rows, layout, options.clock_unit, self._numbers)
        self.has_clock = self._clock is not None

    @property
    def notes(self) -> list[str]:
        return self._clock_notes + (self._clock.notes if self._clock else [])

    def read(self, records: list[Record]) -> Iterator[ClumpRows]:
        records = self._pass_title(records)
        while records:
            values, good = self._parse(records)
            end = self._count_bad_rows(records, values, good)
            good[end:] = False
            if good.any():
                yield self._clumps(list(compress(records, good.tolist())), values[:, good])
            if end < len(records):
                self._change_header(records[end])
            records = records[end + 1 :]

    def _adopt(self, layout: Layout) -> None:
        self._layout = layout
        self._measures = pick_measures(layout.columns, self._options.time_unit, self._options.length_unit)
        self._channel = pick_column(layout.columns, "channel")

    def _pass_title(self, records: list[Record]) -> list[Record]:
        start = self._layout.first_line
        if records[0][0] >= start:
            return records
        for record in records:
            if record[0] < start and self._layout.fits(record[2]) and all(map(is_number, record[2])):
                self._note_bad_row(record, "it is above the header")
        return [record for record in records if record[0] >= start]

    def _parse(self, records: list[Record]) -> tuple[Floats, NDArray[np.bool_]]:
        """A row of values for each measure and one for the channel; and which records are clumps."""
        columns = [each.column for each in self._measures]
        with np.errstate(over="ignore"):
            measured = [
                self._numbers.read(records, each.column, columns) * each.scale for each in self._measures
            ]
        values = np.array([*measured, read_channels(records, self._channel)])
        good = np.asarray(np.isfinite(values).all(axis=0))
        layout = self._layout
        for index, (_, _, cells) in enumerate(records):
            if len(cells) > layout.width and layout.overflows(cells):
                good[index] = False
        if all(column.index for column in columns):  # then the first may hold a label, such as Total
            good &= [_NO_CLUMP.match(cells[0]) is None for _, _, cells in records]
        return values, good

    def _clumps(self, records: list[Record], values: Floats) -> ClumpRows:
        time_s = self._clock.elapsed_s(records) if self._clock else None
        if time_s is None and not self._clock_notes and any(map(itemgetter(1), records)):
            self._clock_notes = [
                "The stamps begin too far down to serve as a clock. Cut off the lines above."
            ]
        channel = values[-1].astype(np.int64)
        if len(self._measures) == 1:
            return ClumpRows(channel, length_mm=values[0], time_s=time_s)
        return ClumpRows(channel, values[0], values[1], time_s=time_s)

    def _count_bad_rows(self, records: list[Record], values: Floats, good: NDArray[np.bool_]) -> int:
        """Stops at a header that differs from the one in force, and returns how far it came."""
        for index in map(int, np.flatnonzero(~good)):
            cells = records[index][2]
            if self._is_header(cells, columns := recognise_columns(cells)):
                if self._options.columns is None and not _repeats(columns, self._layout.columns):
                    return index
            elif not is_filler(cells):
                self._note_bad_row(records[index], self._fault(cells, values[:, index]))
        return len(records)

    def _is_header(self, cells: list[str], columns: Sequence[Column]) -> bool:
        is_title = len(columns) == 1 and columns[0].unit is None and len(self._layout.columns) > 1
        return names_clumps(columns) and not is_title and not any(map(is_number, cells))

    def _change_header(self, record: Record) -> None:
        """Files joined end to end may differ in their order and their units."""
        line, _, cells = record
        columns = recognise_columns(cells)
        if sorted(each.role for each in columns) != sorted(each.role for each in self._layout.columns):
            raise UserError(f"Line {line} starts a table with other columns. Save each in a file of its own.")
        self._adopt(replace(self._layout, columns=columns, width=len(cells)))
        if self._clock and not is_stamps(old := self._clock.column):
            new = pick_column(columns, old.role) or old
            self._clock.column = replace(new, unit=old.unit and (new.unit or old.unit))

    def _fault(self, cells: list[str], values: Floats) -> str:
        if self._layout.overflows(cells):
            return "it has too many cells"
        for measure, value in zip(self._measures, values, strict=False):
            if not np.isfinite(value):
                return f"no number under {measure.column.title!r}"
        return "the channel is not 0 to 63" if np.isnan(values[-1]) else "it sums up other rows"

    def _note_bad_row(self, record: Record, fault: str) -> None:
        self.bad_rows += 1
        if len(self.first_bad_rows) < _NAMED_BAD_ROWS:
            shown = show_cells(record[2], self._layout.delimiter)
            self.first_bad_rows.append(f"line {record[0]}, {shown}: {fault}")


def _repeats(columns: Sequence[Column], earlier: Sequence[Column]) -> bool:
    return len(columns) == len(earlier) and all(
        (new.index, new.role) == (old.index, old.role) and new.unit in (None, old.unit)
        for new, old in zip(columns, earlier, strict=True)
    )
