"""Cuts each channel's records into segments so short that the flow is steady within each.

Segments end at fixed counts of records, so the totals do not depend on how the bytes were chunked.
"""

from dataclasses import dataclass, replace

import numpy as np

from flowmon._meter import sums
from flowmon._meter.records import Indexes
from flowmon._model.saved import array
from flowmon._model.sensor import Floats

SEGMENT_RECORDS = 48
_RECENT_SEGMENTS = 12


@dataclass(frozen=True, slots=True)
class Closed:
    """Full segments, by channel and in order of time: a column of sums for each, and its channel."""

    sums: Floats
    channel: Indexes


def join_closed(parts: list[Closed]) -> Closed:
    if len(parts) == 1:
        return parts[0]
    channel = np.concatenate([np.zeros(0, np.intp), *(part.channel for part in parts)])
    order = channel.argsort(kind="stable")
    return Closed(np.hstack([sums.no_sums(0), *(part.sums for part in parts)])[:, order], channel[order])


@dataclass
class Segments:
    """Each channel's segment that is still filling, and the few before it."""

    open: Floats = array(sums.NAMES)
    fresh: Floats = array(sums.NAMES, is_passing=True)  # all since the window last looked
    _open_records: Indexes = array(dtype=np.intp)
    _recent: Floats = array(sums.NAMES, shape=(0, _RECENT_SEGMENTS))  # a ring of those that held flow
    _next_recent: Indexes = array(dtype=np.intp)

    def __post_init__(self) -> None:
        if self._recent.ndim == 2:  # from a checkpoint
            self._recent = np.pad(self._recent[:, :, None], ((0, 0), (0, 0), (0, _RECENT_SEGMENTS - 1)))

    def for_checkpoint(self) -> "Segments":
        """With each ring added up, since only its sum is ever used."""
        short = replace(self, _next_recent=np.ones_like(self._next_recent))
        short._recent = self._recent.sum(axis=2)
        return short

    def latest_sums(self, channel: int) -> Floats:
        """Of the last known flow."""
        return np.asarray(self._recent[:, channel].sum(axis=1) + self.open[:, channel])

    def add(self, terms: Floats, channels: Indexes, bounds: Indexes) -> Closed:
        """`channels[i]` has the columns of `terms` from `bounds[i]` on, at least one."""
        had = self._open_records[channels]
        full, left = np.divmod(had + bounds[1:] - bounds[:-1], SEGMENT_RECORDS)
        # Each channel has a part for each segment that fills, and one for the rest, which may be empty.
        lasts = np.add.accumulate(full + 1) - 1
        firsts = lasts - full
        starts = (bounds[:-1] - had - SEGMENT_RECORDS * firsts).repeat(full + 1)
        starts += np.arange(0, SEGMENT_RECORDS * len(starts), SEGMENT_RECORDS)
        starts[firsts] = bounds[:-1]
        parts = sums.no_sums(len(starts))
        filled = len(starts) - (not left[-1])
        np.add.reduceat(terms[:, : bounds[-1]], starts[:filled], axis=1, out=parts[: len(terms), :filled])
        parts[:, lasts[left == 0]] = 0.0

        self.fresh[:, channels] += np.add.reduceat(parts, firsts, axis=1)
        parts[:, firsts] += self.open.take(channels, axis=1)
        self.open[:, channels], self._open_records[channels] = parts.take(lasts, axis=1), left
        is_full = np.ones(len(starts), bool)
        is_full[lasts] = False
        closed = Closed(parts.compress(is_full, axis=1), channels.repeat(full))
        self._keep_recent(closed)
        return closed

    def add_sums(self, channel: int, more: Floats) -> None:
        """They join the open segment without filling it."""
        self.open[:, channel] += more
        self.fresh[:, channel] += more

    def take_fresh(self) -> Floats:
        fresh, self.fresh = self.fresh, np.zeros(self.fresh.shape)
        return fresh

    def discard_open(self) -> None:
        self.open[:], self._open_records[:] = 0.0, 0

    def _keep_recent(self, closed: Closed) -> None:
        flowing = (closed.sums[sums.SEEN] > 0).nonzero()[0]  # dust must not push out the last known flow
        channel = closed.channel[flowing]
        counts = np.bincount(channel, None, len(self._next_recent))
        self._next_recent = (self._next_recent + counts) % _RECENT_SEGMENTS
        from_end = np.add.accumulate(counts)[channel] - np.arange(len(channel))
        kept = from_end <= _RECENT_SEGMENTS
        channel = channel[kept]
        self._recent[:, channel, self._next_recent[channel] - from_end[kept]] = closed.sums.take(
            flowing[kept], axis=1
        )
