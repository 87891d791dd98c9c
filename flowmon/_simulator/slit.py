"""Two arrays behind a slit, and their electronics: granules in, the edges of A and B out."""

import math
from dataclasses import dataclass

import numpy as np

from flowmon._model.sensor import ARRAY_SPACING_MM, Floats
from flowmon._simulator.granules import Duct, Lot, draw_grains, draw_speeds_mm_s
from flowmon._simulator.particles import Profile, Shadows, value_at

_REACH_CVS = 4.5  # larger grains hold under a thousandth of the mass
_LEAD_MM = 20.0  # more than a grain's edge, or its group, can be ahead of its centre


@dataclass(frozen=True)
class Slit:
    """The optics of one channel. A threshold lengthens every shadow by a constant, as dirt does."""

    width_mm: float = 10.0  # across the flow; 0 is a pencil beam
    a_extra_mm: Profile = 0.0
    b_extra_mm: Profile = 0.0
    dead_time_s: float = 0.0  # a shorter gap is not seen
    b_lag_s: float = 0.0
    spacing_mm: float = ARRAY_SPACING_MM
    times_both_edges: bool = True  # Δt_f is the mean of the dark and the light edges' transits


@dataclass(frozen=True, slots=True)
class Edges:
    """What the two comparators put out, each in order of time, and the truth behind it."""

    a_dark_s: Floats
    a_light_s: Floats
    b_dark_s: Floats
    b_light_s: Floats
    true_count: int  # grains that shaded A, fines too
    true_kg: float  # through the whole duct


def flow_for_load(duct: Duct, slit: Slit, speed_m_s: float, load: float) -> float:
    """The kg/s that put about this many granules' shadows on each point of the stream."""
    lot = duct.lot
    shaded_mm2 = slit.width_mm * lot.mean_mm + math.pi / 4 * lot.mean_mm**2 * (1 + lot.size_cv**2)
    return load * 1000 * speed_m_s * duct.width_mm / (shaded_mm2 * lot.grains_per_kg()[0])


def cast_shadows(
    duct: Duct, slit: Slit, from_s: float, to_s: float, rng: np.random.Generator
) -> tuple[Shadows, float]:
    """Each grain's shadows, none before `from_s`, and the duct's kilograms. B's may have no length."""
    grains = draw_grains(duct, slit.width_mm + _largest_mm(duct.lot), from_s, to_s, rng)
    outside_mm = np.maximum(np.abs(grains.across_mm) - slit.width_mm / 2, 0)
    seen = np.flatnonzero(2 * outside_mm < grains.diameter_mm)
    time_s, diameter_mm = grains.time_s[seen], grains.diameter_mm[seen]
    chord_mm = np.sqrt(diameter_mm**2 - 4 * outside_mm[seen] ** 2)
    speed_mm_s = draw_speeds_mm_s(duct, time_s, diameter_mm, rng)
    half_a_s = (chord_mm + value_at(slit.a_extra_mm, time_s)) / (2 * speed_mm_s)
    half_b_s = (chord_mm + value_at(slit.b_extra_mm, time_s)) / (2 * speed_mm_s)
    at_a_s = time_s + _LEAD_MM / (1000 * value_at(duct.speed_m_s, time_s))
    at_a_s = np.maximum(at_a_s, from_s + half_a_s)
    at_b_s = at_a_s + slit.spacing_mm / speed_mm_s + slit.b_lag_s
    shadows = Shadows(
        at_a_s - half_a_s,
        at_a_s + half_a_s,
        at_b_s - half_b_s,
        at_b_s + half_b_s,
        np.ones(len(seen), np.int64),
    )
    order = np.argsort(shadows.a_dark_s)
    return shadows[order[half_a_s[order] > 0]], grains.duct_kg


def draw_edges(duct: Duct, slit: Slit, from_s: float, to_s: float, seed: int = 0) -> Edges:
    """As a logic analyser would capture them. Each array merges the shadows for itself."""
    shadows, true_kg = cast_shadows(duct, slit, from_s, to_s, np.random.default_rng(seed))
    on_b = shadows[shadows.b_light_s > shadows.b_dark_s]
    on_b = on_b[np.argsort(on_b.b_dark_s)]
    return Edges(
        *unbroken(shadows.a_dark_s, shadows.a_light_s, slit.dead_time_s),
        *unbroken(on_b.b_dark_s, on_b.b_light_s, slit.dead_time_s),
        len(shadows),
        true_kg,
    )


def unbroken(dark_s: Floats, light_s: Floats, dead_time_s: float) -> tuple[Floats, Floats]:
    if not len(dark_s):
        return dark_s, light_s
    dark_until_s = np.maximum.accumulate(light_s)
    breaks = dark_s[1:] > dark_until_s[:-1] + dead_time_s
    return dark_s[np.append(True, breaks)], dark_until_s[np.append(breaks, True)]


def _largest_mm(lot: Lot) -> float:
    return 1.1 * lot.mean_mm * math.exp(_REACH_CVS * math.sqrt(math.log1p(lot.size_cv**2)))
