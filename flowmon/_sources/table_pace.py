"""Deals a table's rows out in time, for a replay.

A coarse clock, such as one of whole seconds, gives many rows the same time. Played so, they would be bursts
between silences, so they are spread evenly over the clock's step.
"""

from collections.abc import Iterable, Iterator
from dataclasses import fields, replace
from typing import Any

import numpy as np

from flowmon._model.inputs import TableRows
from flowmon._model.reading import READING_PERIOD_S
from flowmon._model.sensor import ClumpRows, Floats

_COARSE_STEP_S = 0.9 * READING_PERIOD_S
_MAX_HELD_ROWS = 1 << 18
_MAX_USUAL_STEPS = 4  # a longer step between stamps holds a pause


class TablePace:
    """One pass over a table."""

    def __init__(self) -> None:
        self._coarse_step_s: float | None = None
        self._elapsed_s = 0.0
        self._row_s: float | None = None  # the latest time from row to row, if the stamps come unevenly

    @property
    def notes(self) -> list[str]:
        if self._coarse_step_s is None:
            return []
        return [
            f"The table's clock moves in steps of about {self._coarse_step_s:.2g} s, so the rows of each "
            "step were spread evenly over it. Quicker changes of the flow do not show."
        ]

    def timed(self, blocks: Iterable[ClumpRows]) -> Iterator[TableRows]:
        """The rows, cut where their time passes that of a reading."""
        held: ClumpRows | None = None
        for block in blocks:
            rows = _joined(held, block) if held else block
            times_s = self._rising_s(rows)
            # The rows of the last time wait, since more of them may follow.
            last = int(np.searchsorted(times_s, times_s[-1]))
            if len(times_s) - last > _MAX_HELD_ROWS:
                last = len(times_s) - 1
            yield from self._deal(_part(rows, 0, last), times_s[:last], float(times_s[-1]))
            held = _part(rows, last, len(times_s))
        if held:
            times_s = self._rising_s(held)
            last_step_s = len(times_s) * self._row_s if self._row_s else self._coarse_step_s or 0.0
            yield from self._deal(held, times_s, float(times_s[-1]) + last_step_s)

    def _rising_s(self, rows: ClumpRows) -> Floats:
        assert rows.time_s is not None
        return np.maximum.accumulate(np.maximum(rows.time_s, self._elapsed_s))

    def _deal(self, rows: ClumpRows, times_s: Floats, next_s: float) -> Iterator[TableRows]:
        if not len(times_s):
            return
        if (spread_s := self._spread_s(times_s, next_s)) is not None:
            rows, times_s = replace(rows, time_s=None), spread_s  # made-up times must not pass for gaps
        ends = [*(np.flatnonzero(np.diff(np.ceil(times_s / READING_PERIOD_S))) + 1).tolist(), len(times_s)]
        for start, end in zip([0, *ends], ends, strict=False):
            self._elapsed_s = float(times_s[end - 1])
            yield TableRows(self._elapsed_s, _part(rows, start, end))

    def _spread_s(self, times_s: Floats, next_s: float) -> Floats | None:
        """None if the clock is fine enough as it is."""
        distinct_s, firsts, counts = np.unique(times_s, return_index=True, return_counts=True)
        steps_s = np.diff(distinct_s, append=next_s)
        usual_s = float(np.median(steps_s))
        is_fine = usual_s < _COARSE_STEP_S and self._coarse_step_s is None
        if is_fine or 2 * len(distinct_s) > len(times_s):
            return None
        tick_s = min(float(steps_s.min()), self._coarse_step_s or np.inf)
        is_ticking = tick_s >= _COARSE_STEP_S and np.abs((steps_s / tick_s + 0.5) % 1 - 0.5).max() < 0.01
        self._coarse_step_s = tick_s if is_ticking else max(usual_s, self._coarse_step_s or 0.0)
        spans_s = np.minimum(steps_s, tick_s if is_ticking else _MAX_USUAL_STEPS * usual_s)
        self._row_s = None if is_ticking else float(spans_s[-1] / counts[-1])
        places = np.arange(len(times_s)) - firsts.repeat(counts) + 0.5
        return np.asarray(times_s + places * (spans_s / counts).repeat(counts))


def _columns(rows: ClumpRows) -> list[Any]:
    return [getattr(rows, column.name) for column in fields(rows)]


def _part(rows: ClumpRows, start: int, end: int) -> ClumpRows:
    part: list[Any] = [None if column is None else column[start:end] for column in _columns(rows)]
    return ClumpRows(*part)


def _joined(first: ClumpRows, second: ClumpRows) -> ClumpRows:
    pairs = zip(_columns(first), _columns(second), strict=True)
    columns: list[Any] = [None if one is None else np.concatenate((one, other)) for one, other in pairs]
    return ClumpRows(*columns)
