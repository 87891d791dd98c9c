"""A flat map around one point, in metres east and north."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np

from flowmon._model.sensor import Floats

_EQUATOR_RADIUS_M = 6_378_137.0  # WGS 84
_ECCENTRICITY_SQUARED = 6.69437999014e-3
_SPHERE_M_PER_DEGREE = 111_195.0

Values = TypeVar("Values", float, Floats)


@dataclass(frozen=True)
class Plane:
    """The sinusoidal projection of the ellipsoid, which keeps areas. It takes numbers or arrays."""

    latitude: float
    longitude: float

    def to_metres(self, latitude: Values, longitude: Values) -> tuple[Values, Values]:
        """East and north."""
        east_degrees = (longitude - self.longitude + 180) % 360 - 180
        north_m = (latitude - self.latitude) * self._north_m_per_degree
        return east_degrees * _east_m_per_degree(latitude), north_m

    def to_degrees(self, east_m: Values, north_m: Values) -> tuple[Values, Values]:
        """Latitude and longitude."""
        latitude = self.latitude + north_m / self._north_m_per_degree
        return latitude, (self.longitude + east_m / _east_m_per_degree(latitude) + 180) % 360 - 180

    @cached_property
    def _north_m_per_degree(self) -> float:
        squeeze = 1 - _ECCENTRICITY_SQUARED * math.sin(math.radians(self.latitude)) ** 2
        return math.radians(_EQUATOR_RADIUS_M * (1 - _ECCENTRICITY_SQUARED) / squeeze**1.5)


class Placed(Protocol):
    @property
    def latitude(self) -> float: ...

    @property
    def longitude(self) -> float: ...


def rough_step_m(start: Placed, end: Placed) -> tuple[float, float]:
    """East and north, on a sphere: within 0.6% anywhere, which will do for a check and not for an area."""
    east_degrees = (end.longitude - start.longitude + 180) % 360 - 180
    return (
        east_degrees * _SPHERE_M_PER_DEGREE * math.cos(math.radians(start.latitude)),
        (end.latitude - start.latitude) * _SPHERE_M_PER_DEGREE,
    )


def _east_m_per_degree(latitude: Values) -> Values:
    angle = latitude * (math.pi / 180)
    cosine = np.cos(angle) if isinstance(angle, np.ndarray) else math.cos(angle)
    radius_m: Values = _EQUATOR_RADIUS_M * cosine / (1 - _ECCENTRICITY_SQUARED * (1 - cosine * cosine)) ** 0.5
    return radius_m * (math.pi / 180)
