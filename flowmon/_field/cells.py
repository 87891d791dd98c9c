"""A field as square cells, so that covered ground can be marked and summed in microseconds.

Only the cells whose middles lie inside the boundary are kept, row after row from the south-west. So their
size follows the field's area, however far apart its pieces lie.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely
from numpy.typing import NDArray

from flowmon._field.field_map import FieldMap, Shapes, batches
from flowmon._model.sensor import Floats

Indices = NDArray[np.int64]

_CELLS = 300_000
_MIN_CELL_M = 0.5
_MAX_ROWS = 20_000


@dataclass(frozen=True)
class Grid:
    """Cells over a field's bounding box. A cell's key is its row times `columns`, plus its column."""

    west_m: float
    south_m: float
    cell_m: float
    columns: int
    rows: int

    def spans(self, polygons: Shapes) -> tuple[Indices, Indices, Indices]:
        """Each run of cells along a row of a polygon: its first key, the key after its last, its polygon."""
        rings, polygon_of_ring = shapely.get_rings(polygons, return_index=True)
        points, ring = shapely.get_coordinates(rings, return_index=True)
        x, y = ((points - (self.west_m, self.south_m)) / self.cell_m - 0.5).T
        row_above = np.ceil(y).astype(np.int64)
        edges = np.flatnonzero((ring[1:] == ring[:-1]) & (row_above[1:] != row_above[:-1]))
        ends = row_above[edges], row_above[edges + 1]
        rows = ranges(np.minimum(*ends), np.maximum(*ends))
        edges = np.repeat(edges, np.abs(ends[0] - ends[1]))
        crossings = x[edges] + (rows - y[edges]) * (x[edges + 1] - x[edges]) / (y[edges + 1] - y[edges])
        keys = rows * self.columns + np.ceil(crossings).astype(np.int64)
        owners = polygon_of_ring[ring[edges]]
        order = np.lexsort((keys, owners))  # along a row, crossings lead into a polygon and out by turns
        return keys[order[::2]], keys[order[1::2]], owners[order[::2]]


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells of one field."""

    grid: Grid
    keys: Indices  # ascending
    rates_kg_ha: Floats  # NaN where there is no zone
    begins_run: NDArray[np.bool_]  # its key does not follow on from the last
    # Three rows: 1 if it is to get any product; its zone's rate in g/ha; 1 if it has no zone.
    needs: NDArray[np.int32]

    def under(self, start_m: tuple[float, float], end_m: tuple[float, float], width_m: float) -> Indices:
        """The places in `keys` of the cells under a straight swath."""
        grid = self.grid
        x, y = (start_m[0] - grid.west_m) / grid.cell_m - 0.5, (start_m[1] - grid.south_m) / grid.cell_m - 0.5
        dx, dy = (end_m[0] - start_m[0]) / grid.cell_m, (end_m[1] - start_m[1]) / grid.cell_m
        length, half = math.hypot(dx, dy), width_m / grid.cell_m / 2
        first = max(math.ceil(min(y, y + dy) - half), 0)
        rows = np.arange(first, min(math.floor(max(y, y + dy) + half) + 1, grid.rows))
        if not length or not len(rows):
            return rows[:0]
        # Each row enters and leaves two bands: that between the swath's ends, and that between its sides.
        east, north = dx / length or 1e-12, dy / length or 1e-12
        above = rows - y
        along = [(edge - above * north) / east for edge in ((0, length) if east > 0 else (length, 0))]
        across = [(edge + above * east) / north for edge in ((-half, half) if north > 0 else (half, -half))]
        columns = np.ceil(np.array([np.maximum(along[0], across[0]), np.minimum(along[1], across[1])]) + x)
        keys = np.minimum(np.maximum(columns, 0), grid.columns).astype(np.int64) + rows * grid.columns
        starts, stops = self.keys.searchsorted(keys)
        return ranges(starts, np.maximum(starts, stops))

    def squares(self, columns: int, rows: int) -> tuple[Grid, Indices, Indices]:
        """A coarser grid of at most that size, some of the cells, and the key of each in that grid."""
        fine = self.grid
        scale = max(fine.columns / columns, fine.rows / rows, 1.0)
        wide, high = (
            min(math.ceil(n / scale - 1e-9), most) for n, most in ((fine.columns, columns), (fine.rows, rows))
        )
        chosen = np.arange(0, len(self.keys), max(int(scale / 2), 1))
        row, column = np.divmod(self.keys[chosen], fine.columns)
        keys = (row / scale).astype(np.int64) * wide + (column / scale).astype(np.int64)
        return Grid(fine.west_m, fine.south_m, fine.cell_m * scale, wide, high), chosen, keys


@lru_cache(maxsize=2)
def cells_of(field: FieldMap) -> Cells:
    west, south, east, north = field.boundary.bounds
    cell_m = max(math.sqrt(field.boundary.area / _CELLS), (north - south) / _MAX_ROWS, _MIN_CELL_M)
    grid = Grid(west, south, cell_m, int((east - west) / cell_m) + 1, int((north - south) / cell_m) + 1)
    starts, stops, _ = grid.spans(shapely.get_parts(field.boundary))
    order = np.argsort(starts)
    keys = ranges(starts[order], stops[order])
    rates_kg_ha = np.full(len(keys), math.nan)
    for zones, their_kg_ha in zip(batches(field.zones), batches(field.rates_kg_ha), strict=True):
        starts, stops, owners = grid.spans(zones)
        starts, stops = keys.searchsorted(starts), keys.searchsorted(stops)
        rates_kg_ha[ranges(starts, stops)] = np.repeat(their_kg_ha[owners], stops - starts)
    needs = np.array([rates_kg_ha != 0, np.nan_to_num(rates_kg_ha) * 1000, np.isnan(rates_kg_ha)], np.int32)
    return Cells(grid, keys, rates_kg_ha, np.diff(keys, prepend=-2) != 1, needs)


def ranges(starts: Indices, stops: Indices) -> Indices:
    """Every number from each start up to its stop, in one array."""
    lengths = stops - starts
    steps: Indices = (stops - lengths.cumsum()).repeat(lengths)
    return steps + np.arange(len(steps))
