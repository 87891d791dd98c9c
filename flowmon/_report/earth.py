"""Steps on the ground that are short enough for it to be flat."""

import math
from functools import lru_cache

from flowmon._field.plane import Plane

Place = tuple[float, float]  # latitude and longitude
Line = tuple[Place, Place]

_MAX_LATITUDE = 89.9  # at a pole there is no east


def is_mappable(latitude: float) -> bool:
    return abs(latitude) < _MAX_LATITUDE


def wrapped(longitude: float) -> float:
    """From −180 up to 180."""
    return (longitude + 180) % 360 - 180


def along(line: Line, share: float) -> Place:
    """The short way round. A share outside 0 to 1 goes on past the line's end."""
    (latitude, longitude), end = line
    return latitude + share * (end[0] - latitude), wrapped(longitude + share * wrapped(end[1] - longitude))


def step_m(line: Line) -> tuple[float, float]:
    """East and north."""
    start, end = line
    east_m, north_m = metres_per_degree(start[0])
    return wrapped(end[1] - start[1]) * east_m, (end[0] - start[0]) * north_m


def length_m(line: Line) -> float:
    return math.hypot(*step_m(line))


def metres_per_degree(latitude: float) -> tuple[float, float]:
    """East and north."""
    return _metres_per_degree(round(latitude * 1000))


@lru_cache(maxsize=1024)
def _metres_per_degree(millidegrees: int) -> tuple[float, float]:
    latitude = millidegrees / 1000
    plane = Plane(latitude, 0.0)
    return plane.to_metres(latitude, 1.0)[0], plane.to_metres(latitude + 1, 0.0)[1]
