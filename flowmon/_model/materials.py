"""Material presets. Each is a starting point for `flowmon calibrate`, not a measurement of your load."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Preset:
    description: str
    diameter_mm: float  # mean by count
    density_kg_m3: float
    size_cv: float

    @property
    def grain_mg(self) -> float:
        """The mean mass of spheres whose sizes are normally spread."""
        mean_cube_mm3 = self.diameter_mm**3 * (1 + 3 * self.size_cv**2)
        return round(math.pi / 6 * mean_cube_mm3 * self.density_kg_m3 / 1000, 1)


PRESETS = {
    "bb": Preset("steel BBs, as in the paper", 4.45, 7850, 0.0),
    "urea": Preset("granular urea", 2.8, 1260, 0.15),
    "prilled-urea": Preset("prilled urea", 1.6, 1310, 0.2),
}
