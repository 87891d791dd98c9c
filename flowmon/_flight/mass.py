"""The kilograms so far: a running sum, so that no later change of the scale restates them."""

from dataclasses import dataclass

from flowmon._meter.totals import Totals


@dataclass
class Mass:
    """Each particle is added at the scale in force when it passed."""

    kg: float | None = None  # unknown until there has been a scale
    allowance_kg: float = 0.0  # the meter's allowance, weighed in the same way
    unweighed_particles: float = 0.0  # those that passed while there was no scale
    _a1: float = 0.0  # as far as it is added
    _allowance: float = 0.0

    @property
    def leaves_some_out(self) -> bool:
        return self.kg is not None and self.unweighed_particles > 0

    def add_up_to(self, totals: Totals, kg_per_particle: float | None) -> None:
        particles, self._a1 = totals.a1 - self._a1, totals.a1
        allowance, self._allowance = totals.allowance - self._allowance, totals.allowance
        if kg_per_particle is None:
            self.unweighed_particles += particles
        else:
            self.kg = (self.kg or 0.0) + particles * kg_per_particle
            # It shrinks again when a silent channel's counters arrive.
            self.allowance_kg = max(self.allowance_kg + allowance * kg_per_particle, 0.0) * bool(
                totals.allowance
            )
