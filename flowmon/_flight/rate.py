"""The application rate: mass flow over ground speed and swath."""

import math
from dataclasses import dataclass

from flowmon._flight.weigher import Weigher
from flowmon._meter.estimate import Z_95
from flowmon._meter.states import Flow
from flowmon._model.reading import Interval
from flowmon._model.units import M2_PER_HA

MIN_SPEED_M_S = 1.0  # below this a receiver's noise would be the whole of the rate


@dataclass(frozen=True, slots=True)
class Rate:
    """With its standard error from counting, and the time over which it was measured."""

    kg_ha: float
    se_kg_ha: float
    window_s: float
    margin: float = 0.0  # of the scale, as a share; 0 if that is not known

    @property
    def ci95_kg_ha(self) -> Interval:
        half_width = math.hypot(Z_95 * self.se_kg_ha, self.margin * self.kg_ha)
        return round(max(self.kg_ha - half_width, 0), 5), round(self.kg_ha + half_width, 5)


def rate_of(
    flow: Flow,
    kg_per_particle: float | None,
    weigher: Weigher,
    speed_m_s: float | None,
    swath_m: float | None,
) -> Rate | None:
    if kg_per_particle is None or swath_m is None or flow.particles_per_s is None:
        return None
    if speed_m_s is None or speed_m_s < MIN_SPEED_M_S:
        return None
    factor = kg_per_particle * M2_PER_HA / (speed_m_s * swath_m)
    se_per_s = math.sqrt(flow.flow_variance + (weigher.noise * flow.particles_per_s) ** 2)
    return Rate(flow.particles_per_s * factor, se_per_s * factor, flow.window_s, weigher.margin or 0.0)
