"""Finds the fields: the places, far from each other, where the gate was open. Each gets its own map."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from flowmon._report.earth import Place, Plane
from flowmon._report.flight import Flight
from flowmon._report.stretches import with_passes

_MAX_FIELDS = 8
_APART_M = 1000.0


@dataclass(slots=True)
class Extent:
    """A box on a plane, in metres from its origin."""

    plane: Plane
    west_m: float = 0.0
    east_m: float = 0.0
    south_m: float = 0.0
    north_m: float = 0.0

    def distance_m(self, place: Place) -> float:
        east_m, north_m = self.plane.offset_m(place)
        return math.hypot(
            max(self.west_m - east_m, east_m - self.east_m, 0),
            max(self.south_m - north_m, north_m - self.north_m, 0),
        )

    def include(self, place: Place) -> None:
        east_m, north_m = self.plane.offset_m(place)
        self.west_m, self.east_m = min(self.west_m, east_m), max(self.east_m, east_m)
        self.south_m, self.north_m = min(self.south_m, north_m), max(self.north_m, north_m)


def find_fields(flight: Flight) -> list[Extent]:
    """Where nothing was spread, the whole track is the one field."""
    spread = (
        place
        for stretch, number in with_passes(flight.stretches, flight.passes)
        if stretch.gate == "open" or number is not None
        for place in stretch.path or ()
    )
    flown = (place for stretch in flight.stretches for place in stretch.path or ())
    return _gather(spread, _MAX_FIELDS) or _gather(flown, 1)


def _gather(places: Iterable[Place], most: int) -> list[Extent]:
    fields: list[Extent] = []
    for place in places:
        nearest = min(fields, key=lambda field: field.distance_m(place), default=None)
        if nearest is None or (len(fields) < most and nearest.distance_m(place) > _APART_M):
            fields.append(Extent(Plane(place)))
        else:
            nearest.include(place)
    return fields
