"""From a file's rings to valid polygons in metres, and from those to zones that do not overlap."""

import numpy as np
import shapely
from numpy.typing import NDArray

from flowmon._field.field_map import Shapes
from flowmon._field.plane import Plane
from flowmon._jobs.maps.layer import Layer, MapError
from flowmon._jobs.maps.projection import in_degrees
from flowmon._model.sensor import Floats

Indices = NDArray[np.intp]

_MAX_REACH_M = 50_000  # from the middle of the field
_MAX_NEIGHBOURS = 3_000_000  # pairs of shapes whose bounding boxes meet
_MAX_OVERLAPS = 200_000
_MAX_TANGLE = 400  # an invalid outline's length over its width: mending takes the square of this in time
_SLIVER_M = 0.05  # rounded coordinates make neighbours overlap or part by less than this


def place(layer: Layer, crs_key: str, plane: Plane | None) -> tuple[Plane, Floats]:
    """The vertices of all rings in metres, on `plane` or else on one around the map's middle."""
    if not layer.rings:
        raise MapError("holds no polygons. Export the field or its zones as polygons, not points or lines.")
    latitudes, longitudes = in_degrees(np.concatenate(layer.rings), layer.crs, crs_key)
    first = Plane(float(latitudes[0]), float(longitudes[0]))
    east_m, north_m = first.to_metres(latitudes, longitudes)
    if max(np.ptp(east_m), np.ptp(north_m)) > 2 * _MAX_REACH_M:
        raise MapError(
            f"is over {2 * _MAX_REACH_M // 1000} km across, too large for one job. Export the field alone, "
            f"or if its coordinates are not degrees, name their system with {crs_key}."
        )
    middle = first.to_degrees(*(float(values.min() + values.max()) / 2 for values in (east_m, north_m)))
    plane = plane or Plane(round(middle[0], 6), round(middle[1], 6))
    # Steps of a millimetre, as binary fractions, which pack into half the space.
    return plane, np.round(np.column_stack(plane.to_metres(latitudes, longitudes)) * 1024) / 1024


def build_polygons(layer: Layer, points_m: Floats) -> tuple[Shapes, Indices, int]:
    """Valid polygons, the feature of each, and the number of features that had to be mended."""
    numbers = np.arange(len(layer.rings))
    rings = shapely.linearrings(points_m, indices=np.repeat(numbers, [len(ring) for ring in layer.rings]))
    owners = np.array(layer.owners)
    shells = _find_shells(rings, owners) if layer.shells is None else np.array(layer.shells)
    order = np.lexsort((shells != numbers, shells))  # each shell, then its holes
    firsts, groups = np.unique(shells[order], return_inverse=True)
    polygons = shapely.polygons(rings[order], indices=groups)
    invalid = ~shapely.is_valid(polygons)
    polygons[invalid] = _mend(polygons[invalid])
    parts, of = polygons_in(polygons)
    if not len(parts):
        raise MapError("has outlines that enclose no ground. Export the field or its zones as polygons.")
    return parts, owners[firsts][of], len(set(owners[firsts][invalid].tolist()))


def polygons_in(shapes: Shapes) -> tuple[Shapes, Indices]:
    """The parts that have an area, and the shape that each came from."""
    parts, of = shapely.get_parts(shapes, return_index=True)
    parts, within = shapely.get_parts(parts, return_index=True)  # a collection may hold a multipolygon
    kept = shapely.area(parts) > 0
    return parts[kept], of[within][kept]


def outline(polygons: Shapes) -> shapely.Geometry:
    """All the ground that they cover, without the hairlines between them.

    An edge that two neighbours share is never on the outline. Dropping those first is several times faster
    than a union of thousands of zones.
    """
    _neighbours(polygons, polygons)
    edges = shapely.line_merge(shapely.multilinestrings(shapely.linestrings(_unshared_edges(polygons))))
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all(shapely.get_parts(edges))]))
    kept = 2 * shapely.area(faces) < _SLIVER_M * shapely.length(faces)
    kept[shapely.STRtree(polygons).query(shapely.point_on_surface(faces), predicate="intersects")[0]] = True
    return shapely.coverage_union_all(faces[kept])


def _unshared_edges(polygons: Shapes) -> Floats:
    points, ring = shapely.get_coordinates(
        shapely.get_rings(shapely.orient_polygons(polygons)), return_index=True
    )
    corners, numbers = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True)
    is_edge = ring[1:] == ring[:-1]
    starts, ends = numbers[:-1][is_edge], numbers[1:][is_edge]
    edges = np.setdiff1d(starts * len(corners) + ends, ends * len(corners) + starts)
    pairs = corners[np.column_stack(np.divmod(edges, len(corners)))]
    return np.stack([pairs.real, pairs.imag], axis=-1)


def without_overlaps(zones: Shapes) -> tuple[Shapes, Indices, Indices]:
    """Each zone less those that win over it, and the pairs that overlapped, as losers and winners.

    The smaller wins, since it was drawn to make an exception; of two of one size, the later.
    """
    rank = np.empty(len(zones), int)
    rank[np.lexsort((np.arange(len(zones)), -shapely.area(zones).round(1)))] = np.arange(len(zones))
    cores = shapely.buffer(zones, -_SLIVER_M, join_style="bevel")
    losers, winners = _neighbours(cores, cores)
    losers, winners = (side[rank[losers] < rank[winners]] for side in (losers, winners))
    shapely.prepare(cores)
    meet = shapely.intersects(cores[losers], cores[winners])
    losers, winners = losers[meet], winners[meet]
    if len(losers) > _MAX_OVERLAPS:
        raise _piled_up()
    trimmed = zones.copy()
    beaten, starts = np.unique(losers, return_index=True)
    for loser, over in zip(beaten, np.split(winners, starts)[1:], strict=True):
        trimmed[loser] = zones[loser].difference(shapely.union_all(zones[over]))
    return trimmed, losers, winners


def clipped(zones: Shapes, boundary: shapely.Geometry) -> Shapes:
    shapely.prepare(boundary)
    inside = zones.copy()
    meets = shapely.intersects(boundary, zones)
    crosses = meets & ~shapely.contains_properly(boundary, zones)
    inside[crosses] = shapely.intersection(zones[crosses], boundary)
    inside[~meets] = shapely.Polygon()
    return inside


def _find_shells(rings: Shapes, owners: Indices) -> Indices:
    """For each ring, itself or the ring that it is a hole in.

    A shapefile should wind its holes against its shells, but not every writer does. So a ring is a hole if
    it lies wholly in a shell of its own feature, or lies partly in one and is wound against it.
    """
    shells = np.arange(len(rings))
    for numbers in np.split(shells.copy(), np.flatnonzero(np.diff(owners)) + 1):
        if len(numbers) == 1:
            continue
        discs = _mend(shapely.polygons(rings[numbers]))
        areas, winding = shapely.area(discs), shapely.is_ccw(rings[numbers])
        spots = shapely.point_on_surface(discs)
        inner, outer = _neighbours(spots, discs)
        inner, outer = (side[areas[inner] < areas[outer]] for side in (inner, outer))
        shapely.prepare(discs)
        within = shapely.covers(
            discs[outer], np.where(winding[inner] == winding[outer], discs[inner], spots[inner])
        )
        inner, outer = inner[within], outer[within]
        tightest_last = np.argsort(-areas[outer])
        around = dict(zip(inner[tightest_last].tolist(), outer[tightest_last].tolist(), strict=True))
        for ring in sorted(around, key=lambda ring: -areas[ring]):
            parent = numbers[around[ring]]
            if shells[parent] == parent:  # a ring in a hole is an island
                shells[numbers[ring]] = parent
    return shells


def _mend(polygons: Shapes) -> Shapes:
    west, south, east, north = shapely.bounds(polygons).T
    tangled = shapely.length(polygons) > _MAX_TANGLE * np.hypot(east - west, north - south)
    if not shapely.is_valid(polygons[tangled]).all():
        raise MapError("has an outline that crosses itself beyond mending. Draw or export it again.")
    return np.asarray(shapely.make_valid(polygons, method="structure", keep_collapsed=False))


def _neighbours(shapes: Shapes, others: Shapes) -> tuple[Indices, Indices]:
    """The pairs whose bounding boxes meet, in the order of `shapes`."""
    tree, found, pairs = shapely.STRtree(others), [], 0
    step = max(_MAX_NEIGHBOURS // len(others), 1)
    for start in range(0, len(shapes), step):
        found.append(tree.query(shapes[start : start + step]) + np.array([[start], [0]]))
        pairs += found[-1].shape[1]
        if pairs > _MAX_NEIGHBOURS:
            raise _piled_up()
    first, second = np.concatenate(found, axis=1)
    return first, second


def _piled_up() -> MapError:
    return MapError("has thousands of shapes on top of one another. Merge them in your farm software.")
