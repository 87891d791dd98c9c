"""Chooses a table's clock, and turns its times into seconds since the first row."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flowmon._decode.cells import is_number
from flowmon._decode.header import CLOCK_UNITS_S, Column, pick_column
from flowmon._decode.table.columns import STAMPS, NumberReader, column_cells, read_channels
from flowmon._decode.table.records import Record
from flowmon._model.sensor import Floats

_DAY_S = 86_400.0
_RESTART_S = 1.0  # rows of different channels may be out of order by less
# The date is passed over, so that 01/02 needs no ruling. Excel shows 10:41:07.1 as 41:07.1.
_TIME_OF_DAY = re.compile(
    r"(?<![\d:+])(?:(\d{1,2}):|(?=\d\d:\d\d[.,]))(\d\d):(\d\d(?:[.,]\d+)?)(?:\s*([ap])\.?m)?", re.IGNORECASE
)


def _parse_time_of_day(cell: str) -> float:
    """Seconds since midnight, or NaN."""
    if not (match := _TIME_OF_DAY.search(cell)):
        return math.nan
    hours, minutes, seconds, half = match.groups()
    hour = int(hours or 0)
    if half:
        hour = hour % 12 + (12 if half in "pP" else 0)
    return hour * 3600 + int(minutes) * 60 + float(seconds.replace(",", "."))


def _times_of_day(cells: list[str]) -> Floats:
    seconds = {cell: _parse_time_of_day(cell) for cell in set(cells)}
    return np.array([seconds[cell] for cell in cells])


class Clock:
    """Runs on through midnight and through a restart of the rig's timer.

    A column with no unit holds times of day.
    """

    def __init__(self, column: Column, numbers: NumberReader, peers: Sequence[Column]) -> None:
        self.column = column
        self.untimed_rows = 0
        self._numbers, self._peers = numbers, peers
        self._last_s = math.nan
        self._offset_s = 0.0

    def read_s(self, records: Sequence[Record]) -> Floats:
        """The times as written."""
        if self.column.unit is None:
            return _times_of_day(column_cells(records, self.column))
        values = self._numbers.read(records, self.column, self._peers)
        return np.where(np.abs(values) < 1e20, values, np.nan) * CLOCK_UNITS_S[self.column.unit]

    def elapsed_s(self, records: Sequence[Record]) -> Floats:
        """A row whose time cannot be read gets that of the row before it."""
        times_s = self.read_s(records)
        known = np.abs(times_s) < 1e12
        self.untimed_rows += int((~known).sum())
        if math.isnan(self._last_s):
            if not known.any():
                return np.zeros_like(times_s)
            self._last_s = float(times_s[known][0])
            self._offset_s = -self._last_s
        filled_s: Floats = np.append(self._last_s, times_s[known])[np.cumsum(known)]
        steps_s = np.diff(filled_s, prepend=self._last_s)
        true_steps_s = steps_s if self.column.unit else steps_s - _DAY_S * np.round(steps_s / _DAY_S)
        true_steps_s = np.where((true_steps_s < -_RESTART_S) | (true_steps_s > _DAY_S), 0, true_steps_s)
        offsets_s = self._offset_s + np.cumsum(true_steps_s - steps_s)
        self._last_s, self._offset_s = float(filled_s[-1]), float(offsets_s[-1])
        return (filled_s + offsets_s).clip(min=0)


def choose_clock(
    rows: Sequence[Record], columns: Sequence[Column], unit: str | None, numbers: NumberReader
) -> tuple[Clock | None, list[str]]:
    """The first time column that can be used, or else the stamps; and why any other was passed over."""
    channel = read_channels(rows, pick_column(columns, "channel"))
    peers = [each for each in columns if each.role in ("blocked", "transit", "length") and each.unit]
    notes = []
    for column in (*(each for each in columns if each.role in ("time", "date")), STAMPS):
        cells = column_cells(rows, column)
        if np.isfinite(_times_of_day(cells)).mean() > 0.5:
            clock = Clock(column if column is STAMPS else replace(column, unit=None), numbers, peers)
        elif column.role == "date" or column is STAMPS:
            continue
        elif sum(map(is_number, cells)) <= len(cells) / 2:
            notes.append(
                f"{column.title!r} is not used as a clock. It needs numbers, or times like 10:41:07."
            )
            continue
        elif column.unit or unit:
            clock = Clock(replace(column, unit=column.unit or unit), numbers, peers)
        else:
            units = ", ".join(CLOCK_UNITS_S)
            notes.append(f"{column.title!r} has no unit, so it is not used. Give --clock-unit ({units}).")
            continue
        if _is_in_order(clock.read_s(rows), channel):
            return clock, notes
        notes.append(f"The rows are not in order of {column.title!r}, so it is not used. Sort them by it.")
    return None, notes


def _is_in_order(times_s: Floats, channel: Floats) -> bool:
    order = np.argsort(channel, kind="stable")
    backwards = np.diff(times_s[order])[np.diff(channel[order]) == 0] < 0
    return int(backwards.sum()) <= max(2, len(backwards) / 10)
