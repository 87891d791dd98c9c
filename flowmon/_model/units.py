"""The units in which figures are shown. Everything stored or published is metric."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Unit:
    label: str
    metric_per_unit: float = 1.0

    def from_metric(self, value: float) -> float:
        return value / self.metric_per_unit

    def to_metric(self, value: float) -> float:
        return value * self.metric_per_unit


@dataclass(frozen=True, slots=True)
class Units:
    mass: Unit
    mass_flow: Unit
    rate: Unit
    area: Unit
    ground_speed: Unit
    particle_speed: Unit
    length: Unit


M2_PER_HA = 10_000
_POUND_KG = 0.45359237
_ACRE_HA = 0.40468564224
_FOOT_M = 0.3048

UNITS = {
    "metric": Units(Unit("kg"), Unit("kg/s"), Unit("kg/ha"), Unit("ha"), Unit("m/s"), Unit("m/s"), Unit("m")),
    "us": Units(
        mass=Unit("lb", _POUND_KG),
        mass_flow=Unit("lb/min", _POUND_KG / 60),
        rate=Unit("lb/ac", _POUND_KG / _ACRE_HA),
        area=Unit("ac", _ACRE_HA),
        ground_speed=Unit("mph", 0.44704),
        particle_speed=Unit("ft/s", _FOOT_M),
        length=Unit("ft", _FOOT_M),
    ),
}
