"""Granules in a duct: spheres with a place across the flow, and sizes and speeds that go together.

Nothing here knows of a beam or of a mean diameter to be found. The gate lets out kilograms.
"""

import math
from dataclasses import dataclass

import numpy as np

from flowmon._model.sensor import Floats
from flowmon._simulator.particles import Profile, value_at

_FINES_MM, _FINES_CV = 0.6, 0.25
_NOMINAL_MM = 2.8  # the size that flies at the duct's speed
_GROUP_GRAINS, _GROUP_MM = 4, 5.0
_STEP_S = 0.0005  # a twentieth of the quickest pulse


@dataclass(frozen=True)
class Lot:
    """One delivery of fertilizer. Its sizes are lognormal, and their mean is by count."""

    mean_mm: float = 2.8
    size_cv: float = 0.2
    fines_share: float = 0.0  # of the mass
    density_kg_m3: float = 1260.0

    def grain_kg(self, diameter_mm: Floats | float) -> Floats:
        return np.asarray(math.pi / 6 * 1e-9 * self.density_kg_m3 * diameter_mm * diameter_mm * diameter_mm)

    def grains_per_kg(self) -> tuple[float, float]:
        """Of granules, and of fines."""
        granule_kg = float(self.grain_kg(self.mean_mm * (1 + self.size_cv**2)))
        fine_kg = float(self.grain_kg(_FINES_MM * (1 + _FINES_CV**2)))
        return (1 - self.fines_share) / granule_kg, self.fines_share / fine_kg


@dataclass(frozen=True)
class Duct:
    """What one duct carries, spread evenly over its width."""

    lot: Lot = Lot()
    flow_kg_s: Profile = 1.0
    speed_m_s: Profile = 25.0
    width_mm: float = 100.0
    size_factor: Profile = 1.0  # on the lot's sizes, as a load settles in the hopper
    speed_spread: float = 0.08  # among grains of one size, over their mean
    speed_exponent: float = -0.4  # small grains fly faster
    pulsing: float = 0.0  # the amplitude, over the mean flow
    pulsing_hz: float = 25.0
    grouped_share: float = 0.0  # of the grains: they travel in groups


@dataclass(frozen=True, slots=True)
class Grains:
    """Those in a strip along the middle of the duct, in no order."""

    time_s: Floats  # when the centre passes
    diameter_mm: Floats
    across_mm: Floats  # from the middle of the strip
    duct_kg: float  # all that the whole duct carried meanwhile


def draw_grains(duct: Duct, strip_mm: float, from_s: float, to_s: float, rng: np.random.Generator) -> Grains:
    """The rest of the duct is not drawn grain by grain: it adds its share of what the gate let out."""
    edges_s = np.linspace(from_s, to_s, max(round((to_s - from_s) / _STEP_S), 1) + 1)
    step_s = edges_s[1] - edges_s[0]
    middles_s = edges_s[:-1] + step_s / 2
    pulse = 1 + duct.pulsing * np.sin(2 * np.pi * duct.pulsing_hz * middles_s)
    step_kg = value_at(duct.flow_kg_s, middles_s) * pulse * step_s
    strip_share = strip_mm / duct.width_mm
    factor = value_at(duct.size_factor, middles_s)
    granules_per_kg, fines_per_kg = duct.lot.grains_per_kg()
    expected = step_kg * strip_share * (granules_per_kg / factor**3 + fines_per_kg)

    def scatter(mean_counts: Floats) -> tuple[np.ndarray, Floats, Floats]:
        step = np.repeat(np.arange(len(middles_s)), rng.poisson(mean_counts))
        within, across = rng.random((2, len(step)))
        return step, edges_s[step] + step_s * within, strip_mm * across

    step, time_s, across_mm = scatter(expected * (1 - duct.grouped_share))
    if duct.grouped_share:
        centres = scatter(expected * duct.grouped_share / _GROUP_GRAINS)
        sizes = 1 + rng.poisson(_GROUP_GRAINS - 1, len(centres[0]))
        group_step, group_s, group_mm = (np.repeat(column, sizes) for column in centres)
        along_mm, beside_mm = _GROUP_MM * (rng.random((2, len(group_s))) - 0.5)
        step = np.concatenate((step, group_step))
        time_s = np.concatenate((time_s, group_s + along_mm / (1000 * value_at(duct.speed_m_s, group_s))))
        across_mm = np.concatenate((across_mm, (group_mm + beside_mm) % strip_mm))

    diameter_mm = _lognormal(duct.lot.mean_mm, duct.lot.size_cv, len(step), rng) * factor[step]
    if fines_per_kg:
        fines_by_count = fines_per_kg / (granules_per_kg / factor**3 + fines_per_kg)
        fines = np.flatnonzero(rng.random(len(step)) < fines_by_count[step])
        diameter_mm[fines] = _lognormal(_FINES_MM, _FINES_CV, len(fines), rng)
    duct_kg = float(duct.lot.grain_kg(diameter_mm).sum() + step_kg.sum() * (1 - strip_share))
    return Grains(time_s, diameter_mm, across_mm - strip_mm / 2, duct_kg)


def draw_speeds_mm_s(duct: Duct, time_s: Floats, diameter_mm: Floats, rng: np.random.Generator) -> Floats:
    own = _lognormal(1000, duct.speed_spread, len(time_s), rng)
    by_size: Floats = (diameter_mm / _NOMINAL_MM) ** duct.speed_exponent
    return value_at(duct.speed_m_s, time_s) * by_size * own


def _lognormal(mean: float, cv: float, count: int, rng: np.random.Generator) -> Floats:
    log_variance = math.log1p(cv**2)
    return mean * np.exp(math.sqrt(log_variance) * rng.standard_normal(count) - log_variance / 2)
