"""Positions on the WGS 84 ellipsoid, over distances short enough for the ground to be flat."""

import math
from typing import NamedTuple

_EQUATOR_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 0.00669437999014
_MAX_LATITUDE = 89.9  # at a pole there is no east


class Place(NamedTuple):
    latitude: float
    longitude: float


def wrapped(longitude: float) -> float:
    """From −180 up to 180."""
    return (longitude + 180) % 360 - 180


def between(start: Place, end: Place, share: float) -> Place:
    """The short way round."""
    return Place(
        start.latitude + share * (end.latitude - start.latitude),
        wrapped(start.longitude + share * wrapped(end.longitude - start.longitude)),
    )


def is_mappable(latitude: float) -> bool:
    return abs(latitude) < _MAX_LATITUDE


class Plane:
    """Metres east and north of an origin."""

    def __init__(self, origin: Place) -> None:
        self.origin = origin
        latitude = math.radians(origin.latitude)
        bulge = 1 - _ECCENTRICITY_SQUARED * math.sin(latitude) ** 2
        degree_m = math.radians(_EQUATOR_RADIUS_M)
        self._east_m_per_degree = degree_m * math.cos(latitude) / math.sqrt(bulge)
        self._north_m_per_degree = degree_m * (1 - _ECCENTRICITY_SQUARED) / bulge**1.5

    def offset_m(self, place: Place) -> tuple[float, float]:
        return (
            wrapped(place.longitude - self.origin.longitude) * self._east_m_per_degree,
            (place.latitude - self.origin.latitude) * self._north_m_per_degree,
        )

    def place(self, east_m: float, north_m: float) -> Place:
        """Its longitude is not wrapped, so that a shape near the antimeridian stays in one piece."""
        return Place(
            self.origin.latitude + north_m / self._north_m_per_degree,
            self.origin.longitude + east_m / self._east_m_per_degree,
        )


def distance_m(start: Place, end: Place) -> float:
    return math.hypot(*Plane(start).offset_m(end))
