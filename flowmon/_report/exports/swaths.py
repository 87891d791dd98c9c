"""The as-applied swaths as GeoJSON (RFC 7946): one rectangle for each stretch, as wide as the swath."""

import json
import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, TextIO

from flowmon._meter.states import rounded
from flowmon._model.units import M2_PER_HA
from flowmon._report.earth import Place, Plane, distance_m
from flowmon._report.flight import Flight
from flowmon._report.grades import deviation_percent, grade_stretch
from flowmon._report.stretches import with_passes

Ring = list[tuple[float, float]]  # longitude and latitude, anticlockwise, the first not repeated

_DECIMALS = 8  # a millimetre, so that rounding cannot flatten the narrowest swath
_MIN_LENGTH_M = 0.1
_MIN_PART_DEGREES = 1e-7


def write_swaths(file: TextIO, flight: Flight) -> int:
    """Gives the number of features."""
    count = 0
    file.write('{"type":"FeatureCollection","features":[')
    for count, feature in enumerate(_features(flight), 1):
        file.write(",\n" if count > 1 else "\n")
        file.write(json.dumps(feature, allow_nan=False, separators=(",", ":")))
    file.write("\n]}\n")
    return count


def swath_geometry(start: Place, end: Place, width_m: float) -> dict[str, Any]:
    """Cut in two where it crosses the antimeridian."""
    ring = _rectangle(start, end, width_m)
    longitudes = [longitude for longitude, _ in ring]
    if max(map(abs, longitudes)) <= 180:
        parts = [ring]
    else:
        edge = math.copysign(180, max(longitudes, key=abs))
        beyond = [(longitude - 2 * edge, latitude) for longitude, latitude in _clip(ring, edge, edge)]
        parts = [part for part in (_clip(ring, edge, -edge), beyond) if _has_width(part)]
    polygons = [[_closed(part)] for part in parts]
    if len(polygons) == 1:
        return {"type": "Polygon", "coordinates": polygons[0]}
    return {"type": "MultiPolygon", "coordinates": polygons}


def _features(flight: Flight) -> Iterator[dict[str, Any]]:
    swath_m, source = flight.settings.spreader.swath_m, flight.source
    if swath_m is None:
        return
    for stretch, number in with_passes(flight.stretches, flight.passes):
        grade = grade_stretch(stretch, flight.settings)
        if grade is None or stretch.path is None or (length_m := distance_m(*stretch.path)) < _MIN_LENGTH_M:
            continue
        area_ha, rate_kg_ha = length_m * swath_m / M2_PER_HA, stretch.rate_kg_ha
        properties = {
            "id": flight.settings.id,
            "source": source,
            "pass": number,
            "start_elapsed_s": stretch.start_s,
            "duration_s": round(stretch.duration_s, 3),
            "status": grade,
            "rate_kg_ha": rounded(rate_kg_ha, 3),
            "target_kg_ha": stretch.target_kg_ha,
            "deviation_percent": rounded(deviation_percent(rate_kg_ha, stretch.target_kg_ha), 1),
            "swath_m": swath_m,
            "area_ha": round(area_ha, 7),
            "mass_kg": None if rate_kg_ha is None else round(rate_kg_ha * area_ha, 5),
        }
        yield {
            "type": "Feature",
            "geometry": swath_geometry(*stretch.path, swath_m),
            "properties": properties,
        }


def _rectangle(start: Place, end: Place, width_m: float) -> Ring:
    plane = Plane(start)
    east_m, north_m = plane.offset_m(end)
    to_left = width_m / 2 / math.hypot(east_m, north_m)
    corners = (
        plane.place(along * east_m - side * north_m, along * north_m + side * east_m)
        for along, side in ((0, -to_left), (1, -to_left), (1, to_left), (0, to_left))
    )
    return [(round(corner.longitude, _DECIMALS), round(corner.latitude, _DECIMALS)) for corner in corners]


def _clip(ring: Ring, edge: float, side: float) -> Ring:
    """The part of a convex ring that lies east of `edge` if `side` is positive, and west if not."""
    kept = []
    for (x0, y0), (x1, y1) in pairwise([*ring, ring[0]]):
        if (x0 - edge) * side >= 0:
            kept.append((x0, y0))
        if (x0 - edge) * (x1 - edge) < 0:
            kept.append((edge, y0 + (y1 - y0) * (edge - x0) / (x1 - x0)))
    return kept


def _has_width(ring: Ring) -> bool:
    return len(ring) >= 3 and all(
        max(axis) - min(axis) > _MIN_PART_DEGREES for axis in zip(*ring, strict=True)
    )


def _closed(ring: Ring) -> list[list[float]]:
    return [
        [round(longitude, _DECIMALS), round(latitude, _DECIMALS)] for longitude, latitude in [*ring, ring[0]]
    ]
