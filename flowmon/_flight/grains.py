"""How the grains look: just now, lately, and over the whole load."""

import math
from dataclasses import dataclass, replace

import numpy as np

from flowmon._meter import gap_check, shadow_sizes
from flowmon._meter.block_sampler import BlockSampler
from flowmon._meter.meter import Meter
from flowmon._meter.segments import SEGMENT_RECORDS
from flowmon._meter.shadow_sizes import LOAD, PARTICLES, RECORDS, SHADOWS
from flowmon._model.saved import array, passing
from flowmon._model.sensor import Floats
from flowmon.stats._load import log_length_slope

NOW, LATELY, THIS_LOAD = range(3)
_MEMORY_RECORDS = np.array([4000.0, 25_000.0, math.inf])  # for each sampled channel: about 1 s and 7 s
_KEPT_AT_REFILL_RECORDS = 200.0  # the next load is likely to be like the last, but no more than likely
_SAMPLED_CHANNELS = 4  # more add work, and no precision that matters
_MIN_SEGMENTS = 8
_BLIND_BLOCKS = 6
_LEAST_SPREAD = 0.02  # spreads are compared as ratios, and that of equal grains is zero
_MASS_NOISE = 1.45  # the standard error of the mass from one record, by simulation


@dataclass(frozen=True, slots=True)
class Shadows:
    """What the single grains' shadows are like."""

    area_mm2: float  # Σ of their squares for each particle of Â1
    size_mm: float  # Σ of their cubes over Σ of their squares
    spread: float
    small_share: float
    load: float
    bunching: float
    records: float = math.inf  # that it was measured from

    @classmethod
    def of(cls, sums: Floats) -> "Shadows | None":
        records, shadows, squares, _, small, _, load, bunching, limits, _, _, particles = sums.tolist()
        if min(records, particles, squares, limits, shadows - small) <= 0:
            return None
        squares, cubes, shortfall = shadow_sizes.at_own_limit(sums)
        if min(squares, cubes) <= 0:
            return None
        spread = math.hypot(shortfall / (shadows - small), _LEAST_SPREAD)
        means = small / shadows, load / shadows, bunching / shadows
        return cls(squares / particles, cubes / squares, spread, *means, records)


@dataclass(frozen=True, slots=True)
class Gaps:
    """What the gaps alone say."""

    diameter_mm: float
    diameter_se_mm: float
    cv2: float

    @classmethod
    def of(cls, sums: Floats) -> "Gaps | None":
        segments, cv2, _, steady, diameter, variance = sums.tolist()
        if steady < max(_MIN_SEGMENTS, segments / 2):
            return None
        return cls(diameter / steady, math.sqrt(variance) / steady, cv2 / segments)


@dataclass(frozen=True, slots=True)
class Look:
    """Either part is unknown where the data cannot tell."""

    shadows: Shadows | None = None
    gaps: Gaps | None = None


@dataclass
class Grains:
    """Sums with a column for each memory. A run that resumes goes on with them."""

    sampler: BlockSampler = passing(BlockSampler)
    _shadow_sums: Floats = array(shadow_sizes.NAMES, shape=(len(_MEMORY_RECORDS),))
    _gap_sums: Floats = array(gap_check.NAMES, shape=(len(_MEMORY_RECORDS),))
    _gap_sums_seen: Floats = array(gap_check.NAMES, shape=())
    _unusable_blocks: int = 0  # in a row
    _channels: int = 1

    @property
    def is_blind(self) -> bool:
        """Grains pass, and their shadows cannot be sized."""
        return self._unusable_blocks >= _BLIND_BLOCKS

    @property
    def is_unsure(self) -> bool:
        return bool(self._shadow_sums[RECORDS, NOW] < _MEMORY_RECORDS[NOW] / 2)

    @property
    def noise_now(self) -> float:
        """Of a particle's mass, as a share. A fading memory averages twice the records that it holds."""
        return _MASS_NOISE / math.sqrt(
            2 * max(self._shadow_sums.item(RECORDS, NOW), _MEMORY_RECORDS.item(NOW))
        )

    def shadows(self, memory: int) -> Shadows | None:
        return Shadows.of(self._shadow_sums[:, memory])

    def shadows_now(self) -> Shadows | None:
        """The bunching is that of lately, since one second tells too little of it."""
        now, lately = self.shadows(NOW), self.shadows(LATELY)
        return now and lately and replace(now, bunching=lately.bunching, records=lately.records)

    def look(self, memory: int) -> Look:
        return Look(self.shadows(memory), Gaps.of(self._gap_sums[:, memory]))

    def catch_up(self, meter: Meter) -> None:
        """Take in all that the meter has counted."""
        gap_sums = meter.gap_sums
        new, self._gap_sums_seen = gap_sums - self._gap_sums_seen, gap_sums
        records = SEGMENT_RECORDS * new[gap_check.SEGMENTS] / self._channels
        self._gap_sums = _remembering(self._gap_sums, new, records)
        diameter_mm, lately = meter.scale.diameter_mm, self.shadows(LATELY)
        size_mm = lately.size_mm if lately else diameter_mm
        blocks = self.sampler.take(size_mm, diameter_mm, meter.settings.material.dust_fraction)
        if blocks:
            new = blocks.sums.sum(axis=1)
            self._unusable_blocks = 0 if new[RECORDS] else self._unusable_blocks + len(blocks.channel)
            records = new[RECORDS] * self.sampler.stride / self._channels
            self._shadow_sums = _remembering(self._shadow_sums, new, records)
        self._channels = max(len(meter.intake.ledgers), 1)
        stride = 1 << ((self._channels - 1) // _SAMPLED_CHANNELS).bit_length()
        if stride != self.sampler.stride:
            self.sampler = BlockSampler(stride)

    def begin_load(self) -> None:
        self.sampler = BlockSampler(self.sampler.stride)  # so that no block spans two loads
        records = np.maximum(self._shadow_sums[RECORDS], _KEPT_AT_REFILL_RECORDS)
        self._shadow_sums *= _KEPT_AT_REFILL_RECORDS / records
        self._shadow_sums[:, THIS_LOAD] = self._gap_sums[:] = 0.0

    def forget(self, meter: Meter) -> None:
        """They were another product's."""
        self.sampler = BlockSampler(self.sampler.stride)
        self._shadow_sums[:] = self._gap_sums[:] = self._unusable_blocks = 0
        self._gap_sums_seen = meter.gap_sums

    def change_diameter(self, factor: float) -> None:
        """What Â1 would have been lately. The load's own stays as it was counted."""
        sums = self._shadow_sums[:, :THIS_LOAD]
        if sums[SHADOWS].all():
            sums[PARTICLES] *= factor ** (-1 / log_length_slope(sums[LOAD] / sums[SHADOWS]))


def _remembering(sums: Floats, new: Floats, records: float) -> Floats:
    kept = np.exp(-records / _MEMORY_RECORDS)
    return np.asarray(sums * kept + new[:, None] * (1 + kept) / 2)
