"""Divides a record's ground among maps: places that lie far apart get one each."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from flowmon._field.cells import Grid
from flowmon._field.field_map import Shapes
from flowmon._field.plane import Plane
from flowmon._model.sensor import Floats
from flowmon._report.records.record import Record
from flowmon._report.records.swaths import Points, joins_next

COLUMNS = 2000  # pixels across a map: 280 to the inch, in print
MAX_MAPS = 8
_APART_M = 1000.0
_MIN_SHAPE, _MAX_SHAPE = 0.3, 0.9  # height over width
_MARGIN_SHARE, _MIN_MARGIN_M = 0.1, 30.0
_NO_SHAPES: Shapes = np.empty(0, object)


@dataclass(frozen=True)
class Frame:
    """One map's view. Its swaths and its parts of the boundary lie wholly inside it."""

    plane: Plane
    grid: Grid
    ends: Points  # of all the record's swaths, on this plane
    is_own: NDArray[np.bool_]  # for each of them
    parcels: Shapes

    def pixels(self, points: Points) -> Points:
        """From the top left, as SVG has them."""
        grid = self.grid
        return ((points - complex(grid.west_m, grid.south_m)) / grid.cell_m).conj() + 1j * grid.rows

    def shows(self, pixels: Points) -> NDArray[np.bool_]:
        x, y = pixels.real, pixels.imag
        return (x >= 0) & (x <= self.grid.columns) & (y >= 0) & (y <= self.grid.rows)

    @property
    def centre(self) -> tuple[float, float]:
        """Latitude and longitude."""
        grid = self.grid
        return self.plane.to_degrees(
            grid.west_m + grid.columns * grid.cell_m / 2, grid.south_m + grid.rows * grid.cell_m / 2
        )


def frames_of(record: Record) -> Iterator[Frame]:
    """Where nothing was spread, the whole track is the one place."""
    swaths, field = record.swaths, record.field_map
    if field is None and not swaths.is_shown.any():
        return
    drawn = swaths.is_shown & (swaths.was_spreading | (swaths.pass_number > 0))
    most = MAX_MAPS
    if field is None and not drawn.any():
        drawn, most = swaths.is_shown, 1
    plane = field.plane if field else Plane(swaths.latitudes[0, drawn][0], swaths.longitudes[0, drawn][0])
    parcels = shapely.get_parts(field.boundary) if field else _NO_SHAPES
    ends, chosen = swaths.ends(plane), np.flatnonzero(drawn)
    lines = np.split(chosen, np.flatnonzero(~joins_next(ends[:, chosen])) + 1) if len(chosen) else []
    places = _places([*shapely.bounds(parcels), *(_bounds(ends[:, line]) for line in lines)], most)
    for place in range(max(places) + 1):
        own_parcels = parcels[np.array(places[: len(parcels)], int) == place]
        is_own = np.zeros(len(swaths), bool)
        for line, its_place in zip(lines, places[len(parcels) :], strict=True):
            is_own[line] = its_place == place
        if not len(own_parcels):  # far from its origin, a plane's north is no longer up
            plane = Plane(swaths.latitudes[0, is_own][0], swaths.longitudes[0, is_own][0])
        elif field:
            plane = field.plane
        ends = swaths.ends(plane)
        points = np.concatenate([ends[:, is_own].ravel(), shapely.get_coordinates(own_parcels) @ (1, 1j)])
        grid = _grid_around(_bounds(points), float(swaths.width_m.max(initial=0)))
        yield Frame(plane, grid, ends, is_own, own_parcels)


def _bounds(points: Points) -> Floats:
    return np.array([points.real.min(), points.imag.min(), points.real.max(), points.imag.max()])


def _places(boxes: list[Floats], most: int) -> list[int]:
    """A number for each box, shared by those that lie near each other."""
    extents: list[Floats] = []
    numbers = []
    for box in boxes:
        gaps_m = [
            math.hypot(*np.maximum(np.maximum(one[:2] - box[2:], box[:2] - one[2:]), 0)) for one in extents
        ]
        if not gaps_m or (min(gaps_m) > _APART_M and len(extents) < most):
            extents.append(box)
            gaps_m.append(0.0)
        number = gaps_m.index(min(gaps_m))
        extent = extents[number]
        extents[number] = np.concatenate([np.minimum(extent, box)[:2], np.maximum(extent, box)[2:]])
        numbers.append(number)
    return numbers


def _grid_around(bounds: Floats, swath_m: float) -> Grid:
    west_m, south_m, east_m, north_m = bounds.tolist()
    margin_m = max(_MARGIN_SHARE * max(east_m - west_m, north_m - south_m), 1.5 * swath_m, _MIN_MARGIN_M)
    height_m = north_m - south_m + 2 * margin_m
    cell_m = max(east_m - west_m + 2 * margin_m, height_m / _MAX_SHAPE) / COLUMNS
    rows = math.ceil(max(height_m / cell_m, _MIN_SHAPE * COLUMNS))
    corner_m = (west_m + east_m - COLUMNS * cell_m) / 2, (south_m + north_m - rows * cell_m) / 2
    return Grid(*corner_m, cell_m, COLUMNS, rows)
