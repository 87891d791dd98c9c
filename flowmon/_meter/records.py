"""New clump records of all channels as flat arrays, and what was lost between them."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from flowmon._decode.frames import RECORD
from flowmon._model.sensor import Floats

Indexes = NDArray[np.intp]


@dataclass(frozen=True, slots=True)
class Loss:
    """A hole in one channel's records. The device's counters tell how many clumps it holds."""

    channel: int
    position: int  # of the record that follows it, in its batch
    end_s: float  # on the channel's clock
    clumps: int
    blocked_s: float
    span_s: float
    dark_before_s: float  # how long A had been dark when the frames stopped
    idle_before_s: float  # and how long no clump had come
    unmeasured_s: float | None  # at a reset or a leap: further time that not even the counters cover


@dataclass(frozen=True, slots=True)
class Records:
    """By channel, and in order of time within each. `channels[i]` has those from `bounds[i]` on."""

    channels: Indexes  # only those that have a record here
    bounds: Indexes  # one more than there are channels
    blocked_s: Floats
    transit_s: Floats
    start_s: Floats  # on each channel's clock; NaN unless it is known to well within a gap

    def for_each_record(self, by_channel: np.ndarray) -> np.ndarray:
        """`by_channel` has a value for each of `channels`."""
        return by_channel.repeat(self.bounds[1:] - self.bounds[:-1])


@dataclass(slots=True)
class Admitted:
    """Collects the frames that the ledgers find new, channel after channel."""

    losses: list[Loss] = field(default_factory=list)
    record_count: int = 0
    _first_records: dict[int, int] = field(default_factory=dict)
    _records: list[bytes | memoryview] = field(default_factory=list)
    _pieces: list[tuple[float, float, int]] = field(default_factory=list)
    _times_s: list[float] = field(default_factory=list)
    _counts: list[int] = field(default_factory=list)

    def add(
        self,
        channel: int,
        records: bytes | memoryview,
        tick_s: float,
        counts: list[int],
        times_s: list[float],
        offset_s: float = 0.0,
    ) -> None:
        """Frames with so many records each. Their times plus the offset are on the channel's clock."""
        if records:
            self._first_records.setdefault(channel, self.record_count)
            self._records.append(records)
            self._pieces.append((offset_s, tick_s, len(counts)))
            self._times_s += times_s
            self._counts += counts
            self.record_count += len(records) // RECORD.itemsize

    def records(self) -> Records | None:
        if not self.record_count:
            return None
        raw = np.frombuffer(b"".join(self._records), RECORD)
        offsets_s, ticks_s, frames = zip(*self._pieces, strict=True)
        clock_s = np.array(offsets_s).repeat(frames) + np.array(self._times_s, float)
        counts = np.frombuffer(bytes(self._counts), np.uint8)
        tick_s = ticks_s[0] if len(set(ticks_s)) == 1 else np.array(ticks_s).repeat(frames).repeat(counts)
        return Records(
            np.array(list(self._first_records)),
            np.array([*self._first_records.values(), self.record_count]),
            raw["blocked"] * tick_s,
            raw["transit"] * tick_s,
            clock_s.repeat(counts) - raw["age"] * tick_s,
        )
