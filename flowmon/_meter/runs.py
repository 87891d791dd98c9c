"""Cuts a batch of frames into runs, in which each frame plainly goes on from the one before.

A ledger takes a run at one step, so that on a sound link no Python runs for each frame.
"""

import struct
from bisect import bisect
from collections.abc import Iterator
from itertools import pairwise

import msgspec
import numpy as np

from flowmon._decode.frames import A_DARK, B_DARK, RECORD, Frames

SLOTS_PER_S = 4
_HEADER = struct.Struct("<4B2I3Q")  # frames.HEADER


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


class Run(msgspec.Struct, frozen=True, gc=False):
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
        self._headers, self._header_bytes = frames.headers, frames.headers.tobytes()
        self._blocked, self._transits = frames.records["blocked"].data, frames.records["transit"]
        self._record_bytes = frames.records.view(np.uint8).data
        self._counts = frames.headers["count"].astype(np.uint64)
        self._starts = np.zeros(len(self._counts) + 1, np.uint64)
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
        """A batch has few, so plain Python is quicker here than arrays."""
        for start, stop in pairwise([0, *((~self._goes_on).nonzero()[0] + 1).tolist(), len(self.counts)]):
            lit_stop = stop
            while lit_stop > start and not self._is_lit(lit_stop - 1):
                lit_stop -= 1
            lit = max(lit_stop - 1, start)
            busy_stop = start + len(bytes(self.counts[start : lit + 1]).rstrip(b"\0"))
            first = self._header(start)
            yield Run(first[1], start, stop, lit_stop, Mark(*first[4:]), self._after(lit), busy_stop)

    def frame(self, index: int) -> Frame:
        header, records = self._header(index), bytes(self.record_bytes(index, index + 1))
        return Frame(Mark(*header[4:]), self._after(index), header[2], records)

    def record_bytes(self, start: int, stop: int) -> memoryview:
        first, last = self._starts.item(start), self._starts.item(stop)
        return self._record_bytes[first * RECORD.itemsize : last * RECORD.itemsize]

    def blocked_at_slot_starts(self, start: int, stop: int) -> list[int]:
        """The ΣΔt_b counter of each frame after `start` that is the first in its slot of time."""
        return self._slot_blocked[bisect(self._slot_starts, start) : bisect(self._slot_starts, stop - 1)]

    def _find_steps(self, tick_hz: np.ndarray, now: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each frame but the first: whether it goes on from the one before, and the ticks between."""
        channel, boot = self._headers["channel"], self._headers["boot"]
        clumps = self._headers["clumps_before"].copy()  # arithmetic is slow on a field that is not aligned
        span_ticks = now[1:] - now[:-1]
        goes_on = (
            (channel[1:] == channel[:-1])
            & (boot[1:] == boot[:-1])
            & (tick_hz[1:] == tick_hz[:-1])
            & (clumps[1:] == clumps[:-1] + self._counts[:-1])
            & (now[1:] >= now[:-1])
            & (span_ticks < tick_hz[1:])
            & np.logical_or(span_ticks, self._counts[1:])
        )
        return goes_on, span_ticks

    def _header(self, index: int) -> tuple[int, ...]:
        return _HEADER.unpack_from(self._header_bytes, index * _HEADER.size)

    def _after(self, index: int) -> Mark:
        _, _, _, count, boot, tick_hz, now, clumps, blocked = self._header(index)
        first = self._starts.item(index)
        return Mark(boot, tick_hz, now, clumps + count, blocked + sum(self._blocked[first : first + count]))

    def _is_lit(self, index: int) -> bool:
        """Whether the frame ends any darkness: both arrays are light, or its first clump passed both."""
        if self.counts[index] and self._transits.item(self._starts.item(index)):
            return True
        return not self._header(index)[2] & (A_DARK | B_DARK)
