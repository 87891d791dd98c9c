"""The particles in a stretch that is known only from the device's counters.

The counters give N and ΣΔt_b, which is all that the estimator needs, given a speed and a steady flow.
The speed is borrowed from both sides. What else might have happened unseen widens the interval.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flowmon._meter import sums
from flowmon._meter.estimate import LOST_BOUND, Z_95, estimate
from flowmon._meter.records import Loss
from flowmon._model.saved import array
from flowmon._model.sensor import ARRAY_SPACING_MM, OBSTRUCTION_S, Floats

_UNSTEADY_BOUND = 0.04  # of a stretch whose length shows that the gate moved
_SUSPECT_LENGTH_FACTOR = 1.5
_ENOUGH_NEIGHBOURS = 4
_RECORDS_AFTER = 400
_SOON_AFTER_S = 0.5


@dataclass(frozen=True, slots=True)
class Recovered:
    """What a loss adds to its channel's tally. The names are the tally's."""

    particles: float
    variance: float = 0.0
    bias_bound: float = 0.0
    allowance: float = 0.0
    without_speed: float = 0.0


@dataclass
class Dropout:
    """A long loss, waiting for the records that follow it. Until they have come its value is provisional."""

    loss: Loss
    before: Floats = array(sums.NAMES, shape=())  # of the last known flow
    is_settled: bool = False
    _after: Floats = array(sums.NAMES, shape=())
    _wanted: int = _RECORDS_AFTER
    _value: Recovered | None = None

    @property
    def has_speed(self) -> bool:
        return bool(self.before[sums.WEIGHT] or self._after[sums.WEIGHT])

    def see(self, terms: Floats, start_s: Floats) -> None:
        """The next records. Those that come much later belong to another pass."""
        late = start_s[: self._wanted] > self.loss.end_s + _SOON_AFTER_S
        taken = int(late.argmax()) if self.has_speed and late.any() else len(late)
        self._after = self._after + sums.sum_records(terms[:, :taken])
        self._wanted -= taken
        self._value = None if len(late) else self._value
        self.is_settled = taken < len(late) or not self._wanted
        if self.is_settled and not self.has_speed:
            self.is_settled, self._wanted = False, _RECORDS_AFTER

    def value(self, diameter_mm: float) -> Recovered:
        if not self.has_speed:
            return Recovered(self.loss.clumps, without_speed=self.loss.clumps)
        self._value = self._value or _recover(self.loss, self.before, self._after, diameter_mm)
        return self._value


def holds_obstruction(loss: Loss) -> bool:
    """A shadow that began before the loss ended in it, or its ΣΔt_b is more than its time can hold."""
    return loss.clumps > 0 and (
        loss.dark_before_s > OBSTRUCTION_S or loss.blocked_s > max(OBSTRUCTION_S, loss.span_s + 0.25)
    )


def _recover(loss: Loss, before: Floats, after: Floats, diameter_mm: float) -> Recovered:
    """`before` and `after` are the sums of the nearest records; `before` has a speed, or `after` has."""
    sides = [after] if after[sums.WEIGHT] >= _ENOUGH_NEIGHBOURS or before[sums.WEIGHT] == 0 else []
    if before[sums.WEIGHT] > 0 and (loss.idle_before_s < OBSTRUCTION_S or not sides):
        sides.append(before)
    near = estimate(np.stack(sides, axis=1), diameter_mm)
    neighbours = np.sum(sides, axis=0)
    transit_s = _borrowed_transit_s(sides, near.transit_s)
    lengths_s = np.array([side[sums.BLOCKED] / side[sums.SEEN] for side in sides])
    lengths_s *= transit_s / near.transit_s

    def count(blocked_s: float, with_transit_s: float = transit_s) -> _Count:
        return _count(loss.clumps, blocked_s, with_transit_s, neighbours, diameter_mm)

    pooled = count(loss.blocked_s)
    usual_s = loss.clumps * float(lengths_s.max())
    suspect = loss.blocked_s > max(usual_s + OBSTRUCTION_S, usual_s * _SUSPECT_LENGTH_FACTOR)
    if holds_obstruction(loss) or suspect:
        # An obstruction, or heavier flow for part of the time: the counters cannot tell which.
        usual = count(min(usual_s, loss.blocked_s))
        besides = usual.particles * (loss.blocked_s / usual_s - 1) / 2
        most = max(pooled.particles - usual.particles, besides, 0)
        return Recovered(usual.particles, usual.variance, 2 * _UNSTEADY_BOUND * usual.particles, most)

    particles = pooled.particles
    steady = abs(pooled.duration_s / max(loss.span_s, 1e-9) - 1) < 0.03 + 4 / math.sqrt(loss.clumps)
    bias_bound = particles * (LOST_BOUND if steady else _UNSTEADY_BOUND)
    if len(sides) == 2:
        slow, quick = (count(loss.blocked_s, float(side_s)).particles for side_s in near.transit_s)
        step = _step_excess(loss, pooled, [count(loss.clumps * float(length_s)) for length_s in lengths_s])
        particles += step
        bias_bound += step / 2 + abs(slow - quick) / 2
    return Recovered(particles, pooled.variance, bias_bound)


def most_particles_per_s(before: Floats, diameter_mm: float) -> float:
    """The upper end of the flow's interval."""
    last = estimate(before[:, None], diameter_mm)
    load = float(last.load[0] + Z_95 * np.sqrt(last.load_variance[0]))
    return _particles_per_s(load, float(last.transit_s[0]), diameter_mm)


def _particles_per_s(load: float, transit_s: float, diameter_mm: float) -> float:
    return max(load, 1e-3) * ARRAY_SPACING_MM / (diameter_mm * transit_s)


class _Count(NamedTuple):
    """The estimate for a loss, on one guess at its speed and ΣΔt_b."""

    particles: float
    variance: float
    blocked_s: float
    duration_s: float  # that so many clumps would take in steady flow


def _count(clumps: int, blocked_s: float, transit_s: float, neighbours: Floats, diameter_mm: float) -> _Count:
    # Like the neighbours in dust and in the precision of its speed, but with none of their clumps.
    stretch = sums.no_sums(1)
    records = neighbours[sums.SEEN] + neighbours[sums.DUST]
    stretch[sums.DUST] = neighbours[sums.DUST] / records
    stretch[sums.LOST], stretch[sums.LOST_BLOCKED] = clumps, blocked_s
    stretch[sums.WEIGHT] = weight = max(neighbours[sums.WEIGHT], 1.0)
    stretch[sums.TRANSIT] = weight * transit_s
    scatter = neighbours[sums.TRANSIT_SQUARED] * neighbours[sums.WEIGHT] / neighbours[sums.TRANSIT] ** 2
    stretch[sums.TRANSIT_SQUARED] = weight * transit_s**2 * scatter
    found = estimate(stretch, diameter_mm)
    particles = float(found.particles[0])
    per_s = _particles_per_s(float(found.load[0]), transit_s, diameter_mm)
    return _Count(particles, float(found.variance[0]), blocked_s, particles / per_s)


def _borrowed_transit_s(sides: list[Floats], transits_s: Floats) -> float:
    """By precision if the two sides agree, and midway if the speed has changed."""
    weights = np.array([side[sums.WEIGHT] for side in sides])
    scatter = max(
        side[sums.TRANSIT_SQUARED] * side[sums.WEIGHT] / side[sums.TRANSIT] ** 2 - 1 for side in sides
    )
    chance = 2 * Z_95 * math.sqrt(max(scatter, 0) * (1 / weights).sum())
    agree = np.ptp(transits_s) <= chance * transits_s.mean()
    return float(np.average(transits_s, weights=weights if agree else None))


def _step_excess(loss: Loss, pooled: _Count, levels: list[_Count]) -> float:
    """Pooling two loads reads low. The duration tells how far the stretch was a step between them."""
    light, heavy = sorted(levels, key=lambda level: level.blocked_s)
    if not light.blocked_s < pooled.blocked_s < heavy.blocked_s:
        return 0.0
    share = (pooled.blocked_s - light.blocked_s) / (heavy.blocked_s - light.blocked_s)
    excess = light.particles + share * (heavy.particles - light.particles) - pooled.particles
    extra_s = light.duration_s + share * (heavy.duration_s - light.duration_s) - pooled.duration_s
    if excess <= 0 or extra_s <= 0:
        return 0.0
    return excess * min(max((loss.span_s - pooled.duration_s) / extra_s, 0.0), 1.0)
