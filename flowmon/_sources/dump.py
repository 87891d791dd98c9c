"""Gives a raw byte dump the arrival times that it lacks, from the device's clock in its frames."""

import copy
import math
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from flowmon._decode.frames import CHANNEL_OF, FrameDecoder, as_frames
from flowmon._meter.ledger import MAX_UNEXPLAINED_UPTIME_S, Ledger
from flowmon._meter.records import Admitted, Indexes
from flowmon._meter.runs import Batch, Run
from flowmon._model.inputs import SensorBytes
from flowmon._model.reading import READING_PERIOD_S
from flowmon._model.sensor import MAX_CHANNELS, Floats

_MAX_BATCH_BYTES = 1 << 18
_ROUNDING_S = 1e-6


def timed_bytes(blocks: Iterable[bytes]) -> Iterator[SensorBytes]:
    """The same bytes, cut where the device's clock passes the time of a reading."""
    splitter, clock, waiting = _Splitter(), _DeviceClock(), b""
    for block in blocks:
        before_s = clock.elapsed_s
        payloads, starts = splitter.feed(block)
        times_s = np.append(before_s, clock.advance(payloads))
        numbers = np.ceil((times_s - _ROUNDING_S) / READING_PERIOD_S)
        lasts = (numbers[1:] != numbers[:-1]).nonzero()[0]  # the frames before each cut
        cuts = [0, *(starts[lasts] + len(waiting)).tolist()]
        waiting += block
        for (start, stop), time_s in zip(pairwise(cuts), times_s[lasts].tolist(), strict=True):
            yield SensorBytes(time_s, waiting[start:stop], is_host_time=False)
        waiting = waiting[cuts[-1] :]
        if len(waiting) > _MAX_BATCH_BYTES:
            yield SensorBytes(clock.elapsed_s, waiting, is_host_time=False)
            waiting = b""
    yield SensorBytes(clock.elapsed_s, waiting, is_host_time=False)


def reading_number(elapsed_s: float) -> int:
    """Of the first reading at or after this time."""
    return math.ceil((elapsed_s - _ROUNDING_S) / READING_PERIOD_S)


class _Splitter:
    """Finds the frames, and where in its block each begins: at 0 if an earlier block began it."""

    def __init__(self) -> None:
        self._decoder = FrameDecoder()

    def feed(self, block: bytes) -> tuple[list[bytes], Indexes]:
        bounds = np.append(0, np.flatnonzero(np.frombuffer(block, np.uint8) == 0) + 1)
        before = copy.copy(self._decoder)
        payloads = self._decoder.feed_payloads(block)
        if len(payloads) == len(bounds) - 1 and self._decoder.bad_frames == before.bad_frames:
            return payloads, bounds[:-1]
        counts = [len(before.feed_payloads(block[start:stop])) for start, stop in pairwise(bounds.tolist())]
        return payloads, bounds[:-1].repeat(counts)


class _DeviceClock:
    """Seconds since the first frame. It never goes back, and the ledgers carry it across resets and leaps."""

    def __init__(self) -> None:
        self.elapsed_s = 0.0
        self._ledgers = [Ledger(channel) for channel in range(MAX_CHANNELS)]
        self._offsets_s = np.full(MAX_CHANNELS, np.nan)  # from each ledger's clock to this one
        self._skipped_s = [0.0] * MAX_CHANNELS

    def advance(self, payloads: list[bytes]) -> Floats:
        """The time at each of these frames."""
        if not payloads:
            return np.zeros(0)
        channels = np.frombuffer(bytes(map(CHANNEL_OF, payloads)), np.uint8)
        order = channels.argsort(kind="stable")
        batch = Batch(as_frames(sorted(payloads, key=CHANNEL_OF)))
        own_s = np.full(len(payloads), np.nan)
        for run in batch.runs():
            own_s[order[run.start : run.stop]] = self._follow(batch, run)
        while (unplaced := np.flatnonzero(np.isnan(self._offsets_s[channels]) & ~np.isnan(own_s))).size:
            first = unplaced[0]  # a channel's first frame comes at the time that the others have reached
            reached_s = np.fmax.reduce(
                own_s[:first] + self._offsets_s[channels[:first]], initial=self.elapsed_s
            )
            self._offsets_s[channels[first]] = reached_s - own_s[first]
        times_s: Floats = np.fmax.accumulate(np.fmax(own_s + self._offsets_s[channels], self.elapsed_s))
        self.elapsed_s = times_s.item(-1)
        return times_s

    def _follow(self, batch: Batch, run: Run) -> Floats | float:
        """The ledger's clock at each frame of the run; NaN unless it believes the last of them."""
        ledger = self._ledgers[run.channel]
        before_s, breaks = ledger.clock_s, ledger.breaks
        if not ledger.admit(batch, run, None, Admitted()) or ledger.last != batch.frame(run.stop - 1).after:
            return math.nan
        clocks_s = np.add(batch.times_s[run.start : run.stop], ledger.clock_s - batch.times_s[run.stop - 1])
        if ledger.breaks > breaks and clocks_s[0] - before_s > MAX_UNEXPLAINED_UPTIME_S:
            self._skipped_s[run.channel] += clocks_s[0] - before_s  # as when two dumps are joined
        return np.asarray(clocks_s - self._skipped_s[run.channel])
