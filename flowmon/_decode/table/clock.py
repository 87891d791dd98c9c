"""Turns a table's times into seconds since its first row."""

import math
import re

import numpy as np

from flowmon._model.sensor import Floats

_DAY_S = 86_400.0
_RESTART_S = 1.0  # rows of different channels may be out of order by less
# The date is passed over, so that 01/02 needs no ruling. Excel shows 10:41:07.1 as 41:07.1.
_TIME_OF_DAY = re.compile(
    r"(?<![\d:+])(?:(\d{1,2}):|(?=\d\d:\d\d[.,]))(\d\d):(\d\d(?:[.,]\d+)?)(?:\s*([ap])\.?m)?", re.IGNORECASE
)


def parse_time_of_day(cell: str) -> float:
    """Seconds since midnight, or NaN."""
    if not (match := _TIME_OF_DAY.search(cell)):
        return math.nan
    hours, minutes, seconds, half = match.groups()
    hour = int(hours or 0)
    if half:
        hour = hour % 12 + (12 if half in "pP" else 0)
    return hour * 3600 + int(minutes) * 60 + float(seconds.replace(",", "."))


class Clock:
    """Runs on through midnight and through a restart of the rig's timer."""

    def __init__(self) -> None:
        self._last_s = math.nan
        self._offset_s = 0.0

    def elapsed_s(self, times_s: Floats, of_day: bool) -> Floats:
        """A row whose time is NaN gets that of the row before it."""
        known = np.abs(times_s) < 1e12
        if math.isnan(self._last_s):
            if not known.any():
                return np.zeros_like(times_s)
            self._last_s = float(times_s[known][0])
            self._offset_s = -self._last_s
        filled_s = np.append(self._last_s, times_s[known])[np.cumsum(known)]
        steps_s = np.diff(filled_s, prepend=self._last_s)
        true_steps_s = steps_s
        if of_day:
            true_steps_s = steps_s - _DAY_S * np.round(steps_s / _DAY_S)
        true_steps_s = np.where((true_steps_s < -_RESTART_S) | (true_steps_s > _DAY_S), 0, true_steps_s)
        offsets_s = self._offset_s + np.cumsum(true_steps_s - steps_s)
        self._last_s, self._offset_s = float(filled_s[-1]), float(offsets_s[-1])
        return np.maximum(filled_s + offsets_s, 0)
