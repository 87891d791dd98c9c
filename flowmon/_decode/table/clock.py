"""Turns a table's times into seconds since its first row."""

import math
from collections.abc import Sequence

import numpy as np

from flowmon._decode.header import CLOCK_UNITS_S, Column
from flowmon._decode.stamps import times_of_day_s
from flowmon._decode.table.columns import NumberReader, column_cells, is_stamps
from flowmon._decode.table.records import Record
from flowmon._model.sensor import Floats

_DAY_S = 86_400.0
_RESTART_S = 1.0  # rows of different channels may be out of order by less
_MAX_LINES_TO_A_STAMP = 100  # a serial monitor may stamp only the first of the lines that came together


class Clock:
    """Runs on through midnight and through a restart of the rig's timer.

    A column with no unit holds times of day.
    """

    def __init__(self, column: Column, numbers: NumberReader, peers: Sequence[Column]) -> None:
        self.column = column
        self._numbers, self._peers = numbers, peers
        self._last_s = math.nan
        self._offset_s = 0.0
        self._untimed_rows = 0
        self._untimed_run = self._longest_untimed_run = 0

    @property
    def notes(self) -> list[str]:
        if self._longest_untimed_run <= (_MAX_LINES_TO_A_STAMP if is_stamps(self.column) else 0):
            return []
        return [f"Rows with no readable time, given that of the row before: {self._untimed_rows}."]

    def read_s(self, records: Sequence[Record]) -> Floats:
        """The times as written."""
        if self.column.unit is None:
            return times_of_day_s(column_cells(records, self.column))
        values = self._numbers.read(records, self.column, self._peers)
        return np.where(np.abs(values) < 1e20, values, np.nan) * CLOCK_UNITS_S[self.column.unit]

    def elapsed_s(self, records: Sequence[Record]) -> Floats:
        """A row whose time cannot be read gets that of the row before it."""
        times_s = self.read_s(records)
        known = np.abs(times_s) < 1e12
        self._count_untimed(np.flatnonzero(known), len(records))
        if math.isnan(self._last_s):
            if not known.any():
                return np.zeros_like(times_s)
            self._last_s = float(times_s[known][0])
            self._offset_s = -self._last_s
        filled_s: Floats = np.append(self._last_s, times_s[known])[np.cumsum(known)]
        steps_s = np.diff(filled_s, prepend=self._last_s)
        true_steps_s = steps_s if self.column.unit else _round_the_dial(steps_s)
        true_steps_s = np.where((true_steps_s < -_RESTART_S) | (true_steps_s > _DAY_S), 0, true_steps_s)
        offsets_s = self._offset_s + np.cumsum(true_steps_s - steps_s)
        self._last_s, self._offset_s = float(filled_s[-1]), float(offsets_s[-1])
        return (filled_s + offsets_s).clip(min=0)

    def _count_untimed(self, timed: np.ndarray, rows: int) -> None:
        runs = np.diff(timed, prepend=-1 - self._untimed_run, append=rows) - 1
        self._untimed_rows += rows - len(timed)
        self._untimed_run = int(runs[-1])
        self._longest_untimed_run = max(self._longest_untimed_run, int(runs.max()))


def _round_the_dial(steps_s: Floats) -> Floats:
    """Past midnight, and from 12:59 to 1:00 on a clock whose words for a.m. and p.m. are not known."""
    steps_s = steps_s - _DAY_S * np.round(steps_s / _DAY_S)
    return np.where(steps_s < -_DAY_S / 4, steps_s + _DAY_S / 2, steps_s)
