"""The kilograms so far: a running sum, so that no later change of the scale restates them."""

import math
from dataclasses import dataclass

from flowmon._meter.totals import Totals
from flowmon._model.reading import Interval

_NEGLIGIBLE_SHARE = 0.002


@dataclass(frozen=True, slots=True)
class Misses:
    """What weighed loads have shown of the kilograms before them, which only the interval can follow."""

    checked_kg: float = 0.0  # of those that had no margin
    below_kg: float = 0.0  # how much further the truth may lie
    above_kg: float = 0.0

    def __add__(self, other: "Misses") -> "Misses":
        return Misses(
            self.checked_kg + other.checked_kg, self.below_kg + other.below_kg, self.above_kg + other.above_kg
        )


@dataclass
class Mass:
    """Each particle is added at the scale in force when it passed."""

    kg: float | None = None  # unknown until there has been a scale
    allowance_kg: float = 0.0  # the meter's allowance, weighed in the same way
    unweighed_particles: float = 0.0  # those that passed while there was no scale
    margin_sum_kg: float = 0.0  # each kilogram times its margin: errors of the scale do not average out
    unmargined_kg: float = 0.0  # those that were added at a scale that was never weighed
    _a1: float = 0.0  # as far as it is added
    _allowance: float = 0.0

    @property
    def leaves_some_out(self) -> bool:
        return self.kg is not None and self.unweighed_particles > 0

    def add_up_to(self, totals: Totals, kg_per_particle: float | None, margin: float | None) -> float:
        """Gives the particles that were added. `margin` is the scale's, as a share."""
        particles, self._a1 = totals.a1 - self._a1, totals.a1
        allowance, self._allowance = totals.allowance - self._allowance, totals.allowance
        if kg_per_particle is None:
            self.unweighed_particles += particles
            return particles
        self.kg = (self.kg or 0.0) + particles * kg_per_particle
        # It shrinks again when a silent channel's counters arrive.
        self.allowance_kg = max(self.allowance_kg + allowance * kg_per_particle, 0.0) * bool(totals.allowance)
        if margin is None:
            self.unmargined_kg += particles * kg_per_particle
        else:
            self.margin_sum_kg += particles * kg_per_particle * margin
        return particles

    def ci95_kg(self, totals: Totals, misses: Misses) -> Interval | None:
        """None if part of the total has neither a margin nor a weighed load to check it by."""
        if self.kg is None or self.unmargined_kg - misses.checked_kg > _NEGLIGIBLE_SHARE * self.kg:
            return None
        if totals.a1_ci95 is None:
            return None
        counting_kg = self.kg * (1 - totals.a1_ci95[0] / totals.a1) if totals.a1 else 0.0
        half_kg = math.hypot(counting_kg, self.margin_sum_kg)
        low_kg, high_kg = self.kg - half_kg - misses.below_kg, self.kg + half_kg + misses.above_kg
        return round(max(low_kg, 0.0), 9), round(high_kg + self.allowance_kg, 9)
