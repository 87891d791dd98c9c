"""The application rate: mass flow over ground speed and swath."""

import math
from dataclasses import dataclass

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

    @property
    def ci95_kg_ha(self) -> Interval:
        half_width = Z_95 * self.se_kg_ha
        return round(max(self.kg_ha - half_width, 0), 5), round(self.kg_ha + half_width, 5)


def rate_of(
    flow: Flow, kg_per_particle: float | None, speed_m_s: float | None, swath_m: float | None
) -> Rate | None:
    if kg_per_particle is None or swath_m is None or flow.particles_per_s is None:
        return None
    if speed_m_s is None or speed_m_s < MIN_SPEED_M_S:
        return None
    factor = kg_per_particle * M2_PER_HA / (speed_m_s * swath_m)
    return Rate(flow.particles_per_s * factor, math.sqrt(flow.flow_variance) * factor, flow.window_s)
