"""Snapshots of the monitor that a replay takes as it goes, for a file that has none that it can use."""

import zlib
from bisect import bisect_left
from dataclasses import dataclass

from flowmon._model.inputs import Input

_FIRST_PERIOD_S = 15.0
_MAX_BYTES = 4 << 20  # then every other one goes


@dataclass(frozen=True, slots=True)
class Bookmark:
    """All that is needed to go on from just after the reading at this time."""

    elapsed_s: float
    packed_snapshot: bytes
    lasting: tuple[Input, ...]
    is_checkpoint: bool = False  # it holds the totals, but too little to compute the next reading


class Bookmarks:
    """In order of time, evenly spread, and within a fixed amount of memory."""

    def __init__(self) -> None:
        self._marks: list[Bookmark] = []
        self._period_s = _FIRST_PERIOD_S

    def is_due(self, elapsed_s: float) -> bool:
        return elapsed_s >= (self._marks[-1].elapsed_s if self._marks else 0.0) + self._period_s

    def add(self, elapsed_s: float, snapshot: bytes, lasting: tuple[Input, ...]) -> None:
        self._marks.append(Bookmark(elapsed_s, zlib.compress(snapshot, 1), lasting))
        if sum(len(mark.packed_snapshot) for mark in self._marks) > _MAX_BYTES:
            self._marks, self._period_s = self._marks[1::2], 2 * self._period_s

    def before(self, elapsed_s: float) -> Bookmark | None:
        count = bisect_left(self._marks, elapsed_s, key=lambda mark: mark.elapsed_s)
        return self._marks[count - 1] if count else None
