"""Cuts a batch of frames into runs, in which each frame plainly goes on from the one before.

A ledger takes a run at one step, so that on a sound link no Python runs for each frame.
"""

from bisect import bisect
from collections.abc import Iterator
from typing import NamedTuple

import msgspec
import numpy as np

from flowmon._decode.frames import A_DARK, B_DARK, MAX_RECORDS, RECORD, Frames

SLOTS_PER_S = 4
_PLACES_IN_FRAME = np.arange(MAX_RECORDS)


class Mark(msgspec.Struct, frozen=True, gc=False):
    """Where a device stands: its clock, and one channel's two counters. Times are in ticks."""

    boot: int
    tick_hz: int
    now: int
    clumps: int
    blocked: int

    @property
    def slot(self) -> int:
        return self.now // (self.tick_hz // SLOTS_PER_S)


class Frame(msgspec.Struct, frozen=True):
    """One frame, with the counters before its records and after them."""

    before: Mark
    after: Mark
    flags: int
    records: bytes


class Run(NamedTuple):
    """Frames `start` up to `stop` of a batch, all of one channel."""

    channel: int
    start: int
    stop: int
    lit_stop: int  # just after the last of them that shows light on both arrays
    first: Mark  # before the first frame's records
    after_lit: Mark  # after the frame before `lit_stop`
    busy_stop: int  # just after the last with records, up to `lit_stop`


class Batch:
    """The frames that came since the meter last looked."""

    def __init__(self, frames: Frames) -> None:
        self._headers, self._records = frames.headers, frames.records
        self._record_bytes = frames.records.view(np.uint8).data
        self._counts = frames.headers["count"].astype(np.intp)
        self._starts = np.zeros(len(self._counts) + 1, np.intp)
        np.add.accumulate(self._counts, out=self._starts[1:])
        tick_hz, now = frames.headers["tick_hz"].astype(np.uint64), frames.headers["now"].copy()
        self._goes_on, span_ticks = self._find_steps(tick_hz, now)
        spans_s = span_ticks * (1 / tick_hz[1:]) * self._goes_on
        self.counts: list[int] = self._counts.tolist()  # of each frame's records
        # Device time, true between any two frames of one run.
        self.times_s: list[float] = [0.0, *np.add.accumulate(spans_s).tolist()]
        slots = now // (tick_hz // SLOTS_PER_S)
        slot_starts = (slots[1:] != slots[:-1]).nonzero()[0] + 1
        self._slot_starts: list[int] = slot_starts.tolist()
        self._slot_blocked: list[int] = frames.headers["blocked_before"][slot_starts].tolist()

    def runs(self) -> Iterator[Run]:
        places = np.arange(1, len(self.counts) + 1)
        starts = np.concatenate(([0], places[:-1][~self._goes_on]))
        stops = np.concatenate((starts[1:], places[-1:]))
        lit_stops = np.maximum.accumulate(places * self._find_lit())[stops - 1]
        lit = np.maximum(lit_stops - 1, starts)
        busy_stops = np.maximum.accumulate(places * (self._counts > 0))[lit]
        columns = starts, stops, lit_stops, busy_stops, self._headers[starts], self._headers[lit]
        for start, stop, lit_stop, busy_stop, first, last, blocked in zip(
            *(column.tolist() for column in columns), self._blocked_ticks(lit), strict=True
        ):
            _, channel, _, count, boot, tick_hz, now, clumps, blocked_before = last
            after_lit = Mark(boot, tick_hz, now, clumps + count, blocked_before + blocked)
            yield Run(channel, start, stop, lit_stop, Mark(*first[4:]), after_lit, busy_stop)

    def frame(self, index: int) -> Frame:
        _, _, flags, count, boot, tick_hz, now, clumps, blocked = self._headers[index].item()
        own = self._records[self._starts[index] : self._starts[index + 1]]
        after = Mark(boot, tick_hz, now, clumps + count, blocked + sum(own["blocked"].tolist()))
        return Frame(Mark(boot, tick_hz, now, clumps, blocked), after, flags, own.tobytes())

    def record_bytes(self, start: int, stop: int) -> memoryview:
        first, last = self._starts.item(start), self._starts.item(stop)
        return self._record_bytes[first * RECORD.itemsize : last * RECORD.itemsize]

    def blocked_at_slot_starts(self, start: int, stop: int) -> list[int]:
        """The ΣΔt_b counter of each frame after `start` that is the first in its slot of time."""
        return self._slot_blocked[bisect(self._slot_starts, start) : bisect(self._slot_starts, stop - 1)]

    def _find_steps(self, tick_hz: np.ndarray, now: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each frame but the first: whether it goes on from the one before, and the ticks between."""
        channel, boot, clumps = (self._headers[name] for name in ("channel", "boot", "clumps_before"))
        span_ticks = now[1:] - now[:-1]
        goes_on = (
            (channel[1:] == channel[:-1])
            & (boot[1:] == boot[:-1])
            & (tick_hz[1:] == tick_hz[:-1])
            & (clumps[1:] == clumps[:-1] + self._headers["count"][:-1])
            & (now[1:] >= now[:-1])
            & (span_ticks < tick_hz[1:])
            & np.logical_or(span_ticks, self._counts[1:])
        )
        return goes_on, span_ticks

    def _find_lit(self) -> np.ndarray:
        """Frames that end any darkness: both arrays are light, or the first clump passed both."""
        is_light = (self._headers["flags"] & (A_DARK | B_DARK)) == 0
        if not len(self._records):
            return np.asarray(is_light)
        first_transits = self._records["transit"].take(self._starts[:-1], mode="clip")
        return np.asarray(is_light | np.logical_and(first_transits, self._counts))

    def _blocked_ticks(self, indexes: np.ndarray) -> list[int]:
        """ΣΔt_b of each of these frames."""
        if not len(self._records):
            return [0] * len(indexes)
        places = np.minimum(self._starts[indexes, None] + _PLACES_IN_FRAME, len(self._records) - 1)
        own = self._records["blocked"][places] * (self._counts[indexes, None] > _PLACES_IN_FRAME)
        return list(own.sum(axis=1).tolist())
