"""The records that the check looks at: all of a short file, and evenly spread stretches of a long one."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from flowmon._meter.sorting import ACCEPTED, Sorted
from flowmon._model.sensor import ARRAY_SPACING_MM, Floats

_STRETCH_RECORDS = 8192
_MAX_STRETCHES, _MIN_STRETCHES_EACH = 16, 2
_PAUSE_S, _PAUSE_MEDIANS = 0.5, 20  # a gap longer than both is a shut gate
# Rounded times make a few shadows seem to overlap. A clock that makes more is too coarse for the gaps.
_MAX_OVERLAPPING = 0.02
_COLUMN_TYPES = (np.float64, np.float32, np.float32, np.int8, np.float32)  # of a Sample's fields


@dataclass(frozen=True)
class Sample:
    """One channel's records, in order."""

    start_s: Floats
    blocked_s: Floats
    transit_s: Floats
    verdicts: NDArray[np.int8]
    light_s: Floats  # before each; NaN where it is unknown

    @cached_property
    def lengths_mm(self) -> Floats:
        accepted = self.verdicts == ACCEPTED
        return np.asarray(ARRAY_SPACING_MM * self.blocked_s[accepted] / self.transit_s[accepted], np.float64)

    @cached_property
    def speed_mm_s(self) -> float | None:
        transits_s = self.transit_s[self.verdicts == ACCEPTED]
        return ARRAY_SPACING_MM / float(transits_s.mean()) if len(transits_s) else None

    @cached_property
    def overlaps_s(self) -> Floats:
        """By how much shadows seem to begin before the last has ended. It shows the clock's error."""
        overlaps_s = self.start_s[:-1] + self.blocked_s[:-1] - self.start_s[1:]
        return overlaps_s[overlaps_s >= 0]

    @cached_property
    def has_gap(self) -> NDArray[np.bool_]:
        """For each record: whether the gap before it is known, and was in the flow."""
        is_precise = len(self.overlaps_s) <= _MAX_OVERLAPPING * len(self.start_s)
        known_s = self.light_s[np.isfinite(self.light_s)]
        pause_s = max(_PAUSE_S, _PAUSE_MEDIANS * float(np.median(known_s))) if len(known_s) else 0.0
        return (self.light_s < pause_s) & is_precise

    @cached_property
    def gaps_s(self) -> Floats:
        return self.light_s[self.has_gap].astype(np.float64)

    @property
    def has_gaps(self) -> bool:
        """Whether the input can tell them at all."""
        return len(self.start_s) < 2 or bool(self.has_gap.any())


class Sampler:
    """Keeps every stretch whose number is a multiple of the stride, which doubles when they are too many.

    So the sample does not depend on how the file was cut into batches.
    """

    def __init__(self) -> None:
        self._stride = 1
        self._counts = defaultdict[int, int](int)
        self._stretches: dict[tuple[int, int], list[np.ndarray]] = {}  # by channel and number

    def add(self, found: Sorted) -> None:
        records = found.records
        columns: list[np.ndarray] = [records.start_s, records.blocked_s, records.transit_s]
        columns += [found.verdicts, found.gap_s]
        bounds = pairwise(records.bounds.tolist())
        for channel, (start, stop) in zip(records.channels.tolist(), bounds, strict=True):
            before = self._counts[channel]
            self._counts[channel] = after = before + stop - start
            first = math.ceil(before // _STRETCH_RECORDS / self._stride) * self._stride
            for number in range(first, math.ceil(after / _STRETCH_RECORDS), self._stride):
                offset = number * _STRETCH_RECORDS
                low, high = max(offset, before), min(offset + _STRETCH_RECORDS, after)
                if (channel, number) not in self._stretches:
                    self._stretches[channel, number] = _empty_columns(_STRETCH_RECORDS)
                for row, column in zip(self._stretches[channel, number], columns, strict=True):
                    row[low - offset : high - offset] = column[start + low - before : start + high - before]
        while len(self._stretches) > max(_MAX_STRETCHES, _MIN_STRETCHES_EACH * len(self._counts)):
            self._stride *= 2
            self._stretches = {key: one for key, one in self._stretches.items() if key[1] % self._stride == 0}

    def sample(self, channel: int) -> Sample:
        parts = [_empty_columns(0)]
        for (own, number), stretch in self._stretches.items():
            if own == channel:
                parts.append([row[: self._counts[channel] - number * _STRETCH_RECORDS] for row in stretch])
        return Sample(*map(np.concatenate, zip(*parts, strict=True)))


def _empty_columns(count: int) -> list[np.ndarray]:
    return [np.empty(count, kind) for kind in _COLUMN_TYPES]
