"""A channel's frames as the ledger sees them: the device's clock and counters before and after each."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from flowmon._decode.frames import RECORD, Frames
from flowmon._model.sensor import Floats

_MIN_FRAMES_FOR_RUNS = 16  # fewer are quicker one by one
_REMEMBERED_FRAMES = 8192  # two minutes at full flow


class Mark(NamedTuple):
    boot: int
    tick_hz: int
    now: int
    clumps: int
    blocked: int


class Frame(NamedTuple):
    before: Mark
    after: Mark
    flags: int
    records: bytes


class Batch:
    """Ranges of frames are from `start` up to, but without, `stop`."""

    def __init__(self, frames: Frames) -> None:
        self.size = len(frames.headers)
        self.headers, self._records = frames.headers, frames.records
        self._bytes = frames.records.tobytes()
        self._starts = np.zeros(self.size + 1, np.intp)
        frames.headers["count"].cumsum(out=self._starts[1:])

    def frames(self, start: int, stop: int) -> Iterator[Frame]:
        first = int(self._starts[start])
        blocked_sums = self._records["blocked"][first : self._starts[stop]].cumsum(dtype=np.int64)
        offset, done, blocked_done = first * RECORD.itemsize, 0, 0
        for _, _, flags, count, boot, tick_hz, now, clumps, blocked in self.headers[start:stop].tolist():
            done += count
            added = blocked_sums.item(done - 1) - blocked_done if count else 0
            blocked_done += added
            end = offset + count * RECORD.itemsize
            yield Frame(
                Mark(boot, tick_hz, now, clumps, blocked),
                Mark(boot, tick_hz, now, clumps + count, blocked + added),
                flags,
                self._bytes[offset:end],
            )
            offset = end

    def mark_after(self, index: int) -> Mark:
        return next(self.frames(index, index + 1)).after

    def records(self, start: int, stop: int) -> bytes:
        return self._bytes[self._starts[start] * RECORD.itemsize : self._starts[stop] * RECORD.itemsize]

    def spans_s(self, start: int, stop: int) -> Floats:
        """Of a run: the time from each frame's predecessor to itself."""
        now = self.headers["now"][start - 1 : stop]
        return np.asarray((now[1:] - now[:-1]) * (1 / int(self.headers["tick_hz"][start])), np.float64)

    def plain_runs(self) -> Iterator[tuple[int, int]]:
        """Ranges in which each frame goes on from the one before, and the last saw light on both arrays."""
        if self.size < _MIN_FRAMES_FOR_RUNS:
            return
        earlier, later = self.headers[:-1], self.headers[1:]
        goes_on = (
            (later["boot"] == earlier["boot"])
            & (later["tick_hz"] == earlier["tick_hz"])
            & (later["clumps_before"] == earlier["clumps_before"] + earlier["count"])
            & (later["now"] >= earlier["now"])
            & (later["now"] - earlier["now"] < later["tick_hz"])
            & ((later["now"] > earlier["now"]) | (later["count"] > 0))
        )
        breaks = [0, *((~goes_on).nonzero()[0] + 1).tolist(), self.size]
        with_records = self.headers["count"].nonzero()[0]
        lit = with_records[self._records["transit"][self._starts[with_records]] != 0]
        for before_run, lit_so_far in zip(breaks, lit.searchsorted(breaks[1:]).tolist(), strict=False):
            if lit_so_far and lit[lit_so_far - 1] > before_run:
                yield before_run + 1, int(lit[lit_so_far - 1]) + 1


class SeenFrames:
    """The latest frames, by their ΣΔt_b, which a device that has been reset does not hit again."""

    def __init__(self) -> None:
        self.count = 0
        self._blocked = np.zeros(_REMEMBERED_FRAMES, np.uint64)

    def add(self, mark: Mark) -> None:
        self._blocked[self.count % _REMEMBERED_FRAMES] = mark.blocked
        self.count += 1

    def add_run(self, batch: Batch, start: int, stop: int) -> None:
        places = np.arange(self.count, self.count + stop - start) % _REMEMBERED_FRAMES
        self._blocked[places] = batch.headers["blocked_before"][start:stop]
        self.count += stop - start

    def __contains__(self, mark: Mark) -> bool:
        return mark.blocked > 0 and bool((self._blocked == mark.blocked).any())
