"""The totals of some stretches: a pass, a load or a whole record."""

import math
from dataclasses import dataclass, field

from flowmon._report.runs.stretches import Stretch, Tally

_NEGLIGIBLE_SHARE = 0.01
_MOSTLY = 0.8


@dataclass(slots=True)
class Sums:
    """Area and time are those with the gate known to be open."""

    particles: float = 0.0
    mass_kg: float | None = None
    measured_kg: float | None = None  # before the weighed loads corrected it
    unmeasured_kg: float = 0.0  # that only a weighed load tells of
    margin_kg: float = 0.0
    unweighed_kg: float = 0.0
    unscaled_particles: float = 0.0  # that have no mass
    open_s: float = 0.0
    active_s: float = 0.0  # with the gate open or unknown
    area_ha: float | None = None
    particles_on_area: float = 0.0
    mass_on_area_kg: float = 0.0
    targeted_s: float = 0.0
    target_time_sum: float = 0.0
    has_one_target: bool = True
    uncounted: bool = False
    tally: Tally = field(default_factory=Tally)

    def add(self, stretch: Stretch) -> None:
        mass_kg = stretch.mass_kg
        self.particles += stretch.particles
        self.uncounted |= stretch.uncounted
        if stretch.tally:
            self.tally.add(stretch.tally)
        if mass_kg is None:
            self.unscaled_particles += stretch.particles
        else:
            self.mass_kg = (self.mass_kg or 0.0) + mass_kg
            if stretch.margin_percent is None:
                self.unweighed_kg += mass_kg
            else:
                self.margin_kg += mass_kg * stretch.margin_percent / 100
        if stretch.measured_kg is not None:
            self.measured_kg = (self.measured_kg or 0.0) + stretch.measured_kg
        elif mass_kg:
            self.unmeasured_kg += mass_kg
        if stretch.gate != "shut":
            self.active_s += stretch.end_s - stretch.start_s
            if stretch.was_spreading:
                self._add_spreading(stretch)

    def _add_spreading(self, stretch: Stretch) -> None:
        duration_s, target_kg_ha = stretch.end_s - stretch.start_s, stretch.target_kg_ha
        self.open_s += duration_s
        if target_kg_ha is not None:
            self.has_one_target &= math.isclose(target_kg_ha * self.targeted_s, self.target_time_sum)
            self.targeted_s += duration_s
            self.target_time_sum += target_kg_ha * duration_s
        if stretch.area_ha is not None:
            self.area_ha = (self.area_ha or 0.0) + stretch.area_ha
            self.particles_on_area += stretch.particles
            self.mass_on_area_kg += stretch.mass_kg or 0.0

    @property
    def lacks_some_mass(self) -> bool:
        return self.mass_kg is not None and self.unscaled_particles > 1e-3 * self.particles

    @property
    def has_whole_area(self) -> bool | None:
        """Whether next to all of the flow fell on a known area. None if none did."""
        if not self.area_ha:
            return None
        return self.particles_on_area >= (1 - _NEGLIGIBLE_SHARE) * self.particles

    @property
    def rate_kg_ha(self) -> float | None:
        """Mass over area; without the whole area, of the mass that fell on it."""
        if self.mass_kg is None or not self.area_ha or self.lacks_some_mass:
            return None
        return (self.mass_kg if self.has_whole_area else self.mass_on_area_kg) / self.area_ha

    @property
    def target_kg_ha(self) -> float | None:
        """The mean, unless much of the time had none."""
        has_target = self.targeted_s > 0 and self.targeted_s >= _MOSTLY * self.open_s
        return self.target_time_sum / self.targeted_s if has_target else None

    @property
    def margin_percent(self) -> float | None:
        """Of the scale."""
        if not self.mass_kg or self.unweighed_kg > 1e-3 * self.mass_kg:
            return None
        return 100 * self.margin_kg / self.mass_kg

    @property
    def count_ci95(self) -> tuple[float, float] | None:
        below, above = self.count_arms
        return (max(self.particles - below, 0.0), self.particles + above) if below or above else None

    @property
    def count_arms(self) -> tuple[float, float]:
        """How far the count's 95% interval reaches below and above it."""
        return math.sqrt(max(self.tally.below_squared, 0)), math.sqrt(max(self.tally.above_squared, 0))
