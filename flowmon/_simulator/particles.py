"""Particles that arrive at random, each with its own size and speed, and the shadows that they cast."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from flowmon._model.sensor import ARRAY_SPACING_MM, Floats

Profile = float | Callable[[Floats], Floats]  # a constant, or a function of the time in seconds

_STEP_S = 0.005


@dataclass(frozen=True)
class Stream:
    """What passes one beam. `load` is λμ. The spreads are standard deviations over the mean."""

    diameter_mm: float = 2.8
    load: Profile = 1.0
    speed_m_s: Profile = 25.0
    size_spread: float = 0.15
    speed_spread: float = 0.0
    obstructions_s: tuple[tuple[float, float], ...] = ()  # (from, to): the beam is covered and nothing passes


@dataclass(frozen=True, slots=True)
class Shadows:
    """Particles or clumps in order of arrival: when each array is dark, and how many particles each is."""

    a_dark_s: Floats
    a_light_s: Floats
    b_dark_s: Floats
    b_light_s: Floats
    particles: NDArray[np.int64]

    def columns(self) -> tuple[np.ndarray, ...]:
        return self.a_dark_s, self.a_light_s, self.b_dark_s, self.b_light_s, self.particles

    def __len__(self) -> int:
        return len(self.particles)

    def __getitem__(self, which: slice | np.ndarray) -> "Shadows":
        return Shadows(*(column[which] for column in self.columns()))


def no_shadows() -> Shadows:
    none = np.empty(0)
    return Shadows(none, none, none, none, np.empty(0, np.int64))


def join(*parts: Shadows) -> Shadows:
    return Shadows(*map(np.concatenate, zip(*(part.columns() for part in parts), strict=True)))


def value_at(profile: Profile, time_s: Floats) -> Floats:
    return np.broadcast_to(profile(time_s) if callable(profile) else profile, time_s.shape)


def draw_particles(stream: Stream, from_s: float, to_s: float, rng: np.random.Generator) -> Shadows:
    """The particles that reach A in this time. An obstruction is a shadow of no particles."""
    edges_s = np.linspace(from_s, to_s, max(round((to_s - from_s) / _STEP_S), 1) + 1)
    step_s = edges_s[1] - edges_s[0]
    middles_s = edges_s[:-1] + step_s / 2
    step_speed_mm_s = 1000 * value_at(stream.speed_m_s, middles_s)
    counts = rng.poisson(value_at(stream.load, middles_s) / stream.diameter_mm * step_speed_mm_s * step_s)
    total = int(counts.sum())
    arrival_s = np.sort(np.repeat(edges_s[:-1], counts) + step_s * rng.random(total))
    speed_mm_s = np.repeat(step_speed_mm_s, counts) * _scatter(stream.speed_spread, total, rng)
    passage_s = stream.diameter_mm * _scatter(stream.size_spread, total, rng) / speed_mm_s
    at_b_s = arrival_s + ARRAY_SPACING_MM / speed_mm_s
    found = Shadows(arrival_s, arrival_s + passage_s, at_b_s, at_b_s + passage_s, np.ones(total, np.int64))
    for start_s, end_s in stream.obstructions_s:
        before, after = found[found.a_dark_s < start_s], found[found.a_dark_s >= end_s]
        times_s = np.array([[start_s], [end_s], [start_s + 1e-4], [end_s]])
        cover = Shadows(times_s[0], times_s[1], times_s[2], times_s[3], np.zeros(1, np.int64))
        found = join(before, cover if from_s <= start_s < to_s else no_shadows(), after)
    return found


def merge(shadows: Shadows, dead_time_s: float = 0.0) -> Shadows:
    """Overlapping shadows on A become one clump, which darkens B as soon as any of its particles does."""
    if not len(shadows):
        return shadows
    dark_until_s = np.maximum.accumulate(shadows.a_light_s)
    starts = np.flatnonzero(np.concatenate(([True], shadows.a_dark_s[1:] > dark_until_s[:-1] + dead_time_s)))
    return Shadows(
        shadows.a_dark_s[starts],
        np.maximum.reduceat(shadows.a_light_s, starts),
        np.minimum.reduceat(shadows.b_dark_s, starts),
        np.maximum.reduceat(shadows.b_light_s, starts),
        np.add.reduceat(shadows.particles, starts),
    )


def _scatter(spread: float, count: int, rng: np.random.Generator) -> Floats:
    """Normal about 1, and cut off on both sides so that the mean stays 1."""
    return 1 + np.clip(spread * rng.standard_normal(count), -0.8, 0.8) if spread else np.ones(count)
