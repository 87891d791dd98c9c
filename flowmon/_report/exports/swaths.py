"""The as-applied swaths, as each map format gets them: a rectangle for each stretch, with its figures."""

import math
from collections.abc import Iterator
from itertools import pairwise

import msgspec

from flowmon._meter.states import rounded
from flowmon._report.earth import Line, metres_per_degree, step_m
from flowmon._report.exports.passes import iso_time
from flowmon._report.grades import Grade, deviation_percent, grade_stretch
from flowmon._report.records.record import Record

Ring = list[tuple[float, float]]  # longitude and latitude, anticlockwise

_DECIMALS = 8  # a millimetre, so that rounding cannot flatten the narrowest swath
_MIN_PART_DEGREES = 1e-7


class Properties(msgspec.Struct, gc=False):
    """The names are those in the GeoJSON file."""

    id: str
    source: str
    pass_number: int | None = msgspec.field(name="pass")
    start_elapsed_s: float
    duration_s: float
    status: Grade
    rate_kg_ha: float | None
    target_kg_ha: int | float | None
    deviation_percent: float | None
    swath_m: float
    area_ha: float
    mass_kg: float | None
    time: str | None
    job: str | None
    product: str | None


class Swath(msgspec.Struct, array_like=True, gc=False):
    """Its rings are closed. It has two where it crosses the antimeridian."""

    rings: list[Ring]
    properties: Properties


def swaths_of(record: Record) -> Iterator[Swath]:
    """For each stretch in which the gate was open or its state unknown."""
    job, product, band_percent = record.job_name, record.product, record.settings.job.band_percent
    for stretch in record.stretches:
        if stretch.path is None or stretch.swath_m is None or stretch.area_ha is None:
            continue
        grade = grade_stretch(stretch, band_percent)
        if grade is None or not (stretch.is_shown or stretch.is_leak):
            continue
        run, rate_kg_ha = record.parts[stretch.run].run, stretch.rate_kg_ha
        properties = Properties(
            run.settings.id,
            run.source,
            stretch.pass_number,
            round(stretch.start_s, 3),
            round(stretch.duration_s, 3),
            grade,
            rounded(rate_kg_ha, 3),
            stretch.target_kg_ha,
            rounded(deviation_percent(rate_kg_ha, stretch.target_kg_ha), 1),
            stretch.swath_m,
            round(stretch.area_ha, 7),
            rounded(stretch.mass_kg, 5) if stretch.is_placed or stretch.particles else None,
            iso_time(run.time_at(stretch.start_s)),
            job,
            product,
        )
        yield Swath(rings_of(stretch.path, stretch.swath_m), properties)


def rings_of(path: Line, width_m: float) -> list[Ring]:
    ring = _rectangle(path, width_m)
    longitudes = [longitude for longitude, _ in ring]
    if max(map(abs, longitudes)) <= 180:
        return [_closed(ring)]
    edge = math.copysign(180, max(longitudes, key=abs))
    beyond = [(longitude - 2 * edge, latitude) for longitude, latitude in _clip(ring, edge, edge)]
    return [_closed(part) for part in (_clip(ring, edge, -edge), beyond) if _has_width(part)]


def _rectangle(path: Line, width_m: float) -> Ring:
    """Its longitudes are not wrapped, so that it stays in one piece."""
    (latitude, longitude), (east_m, north_m) = path[0], step_m(path)
    per_east_m, per_north_m = metres_per_degree(latitude)
    to_left = width_m / 2 / math.hypot(east_m, north_m)
    return [
        (
            longitude + (ahead * east_m - side * north_m) / per_east_m,
            latitude + (ahead * north_m + side * east_m) / per_north_m,
        )
        for ahead, side in ((0, -to_left), (1, -to_left), (1, to_left), (0, to_left))
    ]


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


def _closed(ring: Ring) -> Ring:
    scale = 10**_DECIMALS
    points = [
        (round(longitude * scale) / scale, round(latitude * scale) / scale) for longitude, latitude in ring
    ]
    return [*dict.fromkeys(points), points[0]]
