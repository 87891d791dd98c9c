"""Sets blocks of each channel's records aside, so that their shadows can be sized many at a time.

Blocks end at fixed counts of records, so the sizes do not depend on how the bytes were chunked.
"""

from dataclasses import dataclass, field

import numpy as np

from flowmon._meter import sums
from flowmon._meter.estimate import estimate
from flowmon._meter.records import Indexes, Records
from flowmon._meter.shadow_sizes import (
    BLOCK_RECORDS,
    CUBES,
    LIMIT_SHARE,
    PARTICLES,
    RECORDS,
    SQUARES,
    measure_blocks,
)
from flowmon._meter.sorting import Sorted, Sorter
from flowmon._model import saved
from flowmon._model.sensor import MAX_CHANNELS, Floats

_KEPT = np.dtype([("block", "<u4"), ("blocked_s", "<f4"), ("transit_s", "<f4"), ("gap_s", "<f4")])
_BLOCK_BITS = BLOCK_RECORDS.bit_length() - 1
_TURN_BITS = 32 - (MAX_CHANNELS.bit_length() - 1)  # a block's name is its channel, then its turn
# Channels start on different turns, so that they are not all sampled at the same moments.
_FIRST_NUMBERS = np.arange(MAX_CHANNELS) * ((1 << _TURN_BITS) + 1) << _BLOCK_BITS
_SETTLED = 0.05  # a limit this near to the size that it gives needs no second try
_SEGMENT_RECORDS = 64
_PLENTY_BATCHES, _PLENTY_BYTES = 200, 1 << 19


@dataclass(frozen=True, slots=True)
class Blocks:
    """A column of shadow_sizes' sums for each block, with its channel."""

    sums: Floats
    channel: Indexes


@dataclass
class BlockSampler:
    """The records that wait, and how many each channel has had."""

    stride: int = 1  # one block in so many is kept; a power of two
    _counts: Indexes = saved.array(shape=(MAX_CHANNELS,), dtype=np.intp)
    _waiting: list[bytes] = field(default_factory=lambda: [b""])

    @property
    def has_news(self) -> bool:
        """Whether any record has come since blocks were last taken."""
        return len(self._waiting) > 1

    @property
    def has_plenty(self) -> bool:
        """For a caller that is in no hurry: sizing many blocks at once is quicker."""
        return len(self._waiting) > _PLENTY_BATCHES or len(self._waiting[-1]) > _PLENTY_BYTES

    def add(self, found: Sorted) -> None:
        records = found.records
        channels, bounds = records.channels, records.bounds
        firsts = (self._counts + _FIRST_NUMBERS)[channels]
        self._counts[channels] += bounds[1:] - bounds[:-1]
        block = (np.arange(bounds[-1]) + records.for_each_record(firsts - bounds[:-1])) >> _BLOCK_BITS
        chosen = (block & (self.stride - 1) == 0).nonzero()[0] if self.stride > 1 else slice(None)
        block = block[chosen]
        kept = np.empty(len(block), _KEPT)
        kept["block"] = block
        kept["blocked_s"], kept["transit_s"] = records.blocked_s[chosen], records.transit_s[chosen]
        kept["gap_s"] = found.gap_s[chosen]
        self._waiting.append(kept.tobytes())

    def take(self, size_mm: float, diameter_mm: float, dust_fraction: float) -> Blocks | None:
        """The blocks that are full. `size_mm` is a first guess, and the other two are the meter's own."""
        kept = self._take_full()
        if not len(kept):
            return None
        blocked_s, transit_s, gap_s = (
            kept[name].astype(float) for name in ("blocked_s", "transit_s", "gap_s")
        )
        for _ in range(4):
            found = measure_blocks(blocked_s, transit_s, gap_s, LIMIT_SHARE * size_mm)
            squares, cubes = found[SQUARES].sum(), found[CUBES].sum()
            if min(squares, cubes) <= 0 or abs(cubes / squares / size_mm - 1) < _SETTLED:
                break
            size_mm = cubes / squares
        found[PARTICLES] = _particles(blocked_s, transit_s, gap_s, diameter_mm, dust_fraction)
        found *= (found[RECORDS] > 0) & (found[SQUARES] > 0) & (found[CUBES] > 0)
        return Blocks(found, kept["block"][:, 0].astype(np.intp) >> _TURN_BITS)

    def _take_full(self) -> np.ndarray:
        if not self.has_news:
            return np.empty(0, _KEPT)
        kept = np.frombuffer(b"".join(self._waiting), _KEPT)
        kept = kept.take(kept["block"].argsort(kind="stable"))
        block = kept["block"]
        edges = np.concatenate(([0], (block[1:] != block[:-1]).nonzero()[0] + 1, [len(kept)]))
        lengths = np.diff(edges)
        is_full = (lengths == BLOCK_RECORDS).repeat(lengths)
        self._waiting = [kept.compress(~is_full).tobytes()]
        return kept.compress(is_full).reshape(-1, BLOCK_RECORDS)


def _particles(
    blocked_s: Floats, transit_s: Floats, gap_s: Floats, diameter_mm: float, dust_fraction: float
) -> Floats:
    """Â1 of each block, as the meter counts it, so that what it gets wrong cancels in the mass."""
    blocks, blocked_s = len(blocked_s), blocked_s.ravel()
    end_s = np.cumsum(blocked_s + np.where(gap_s > 0, gap_s, transit_s.clip(0) + 1e-6).ravel())
    records = Records(
        np.zeros(1, np.intp), np.array([0, len(end_s)]), blocked_s, transit_s.ravel(), end_s - blocked_s
    )
    sorter = Sorter()
    saved.widen(sorter, 1)
    terms = sorter.sort(records, [], diameter_mm, dust_fraction, has_times=True).terms
    segments = sums.no_sums(len(end_s) // _SEGMENT_RECORDS)
    segments[: len(terms)] = terms.reshape(len(terms), -1, _SEGMENT_RECORDS).sum(axis=2)
    return np.asarray(estimate(segments, diameter_mm).particles.reshape(blocks, -1).sum(axis=1))
