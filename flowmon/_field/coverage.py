"""Which of a field's cells have been flown over with the gate open."""

import zlib
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from flowmon._field.cells import Cells, Grid, Indices, cells_of
from flowmon._field.field_map import FieldMap
from flowmon._field.plane import Plane
from flowmon._model.job import CoveredGround
from flowmon._model.job_folder import FieldPicture, Ground

Point = tuple[float, float]  # metres east and north

_MAX_UNPACKED_BYTES = 16 << 20


class Coverage:
    """Its sums are of whole numbers, so they are the same after a restart as without one."""

    def __init__(self, field: FieldMap, earlier: CoveredGround | None) -> None:
        """Raises ValueError if `earlier` is damaged."""
        self.field, self._cells = field, cells_of(field)
        self._covered = np.zeros(len(self._cells.keys), bool)
        self._whole = self._left = self._cells.needs.sum(axis=1)
        self._first, self._end = len(self._covered), 0  # no place beyond these is covered
        self._saved = earlier
        if earlier:
            self._cover(np.flatnonzero(self._covered_in(earlier)))
            self._saved = earlier

    def add_swath(self, start: Point, end: Point, width_m: float) -> None:
        places = self._cells.under(start, end, width_m)
        self._cover(places[~self._covered[places]])

    @property
    def done_share(self) -> float | None:
        """Of the ground that is to get any. None if there is no such ground."""
        return 1 - int(self._left[0]) / int(self._whole[0]) if self._whole[0] else None

    def needed_kg(self, target_kg_ha: float | None) -> float | None:
        """For what is not covered. Before the first pass it is the field's exact figure."""
        if self.field.needed_kg(target_kg_ha) is None:
            return None
        _, zoned, unzoned = (self._left / np.maximum(self._whole, 1)).tolist()
        return float(zoned * self.field.zoned_kg + unzoned * self.field.unzoned_ha * (target_kg_ha or 0.0))

    def saved(self) -> CoveredGround:
        if self._saved is None:
            cells, covered = self._cells, self._covered
            places = slice(self._first, self._end)
            keys, covered, is_start = cells.keys[places], covered[places], cells.begins_run[places].copy()
            is_start[:1] = True
            is_start[1:] |= covered[1:] != covered[:-1]
            starts = np.flatnonzero(is_start)  # of runs that are alike, with no key left out
            ends = np.append(starts[1:], len(covered))[: len(starts)]
            kept = covered[starts]
            edges = np.column_stack((keys[starts[kept]], keys[ends[kept] - 1] + 1)).ravel()
            runs = zlib.compress(np.diff(edges, prepend=0).astype("<u8").tobytes(), 1)
            grid, plane = cells.grid, self.field.plane
            self._saved = CoveredGround(
                (plane.latitude, plane.longitude),
                (grid.west_m, grid.south_m),
                grid.cell_m,
                grid.columns,
                runs,
            )
        return self._saved

    def picture(self, columns: int, rows: int, aircraft: Point | None) -> FieldPicture:
        """Each square shows what most of it holds. Any thread may ask."""
        grid, chosen, squares, blank = _blank_picture(self._cells, max(columns, 1), max(rows, 1))
        covered = np.bincount(squares, self._covered[chosen], len(blank))
        is_done = (2 * covered > np.bincount(squares, minlength=len(blank))) & (blank == Ground.TO_DO)
        cells = np.where(is_done, Ground.COVERED, blank).astype(np.uint8).reshape(grid.rows, grid.columns)
        spot = None
        if aircraft:
            column = int((aircraft[0] - grid.west_m) // grid.cell_m)
            row = grid.rows - 1 - int((aircraft[1] - grid.south_m) // grid.cell_m)
            spot = (row, column) if 0 <= row < grid.rows and 0 <= column < grid.columns else None
        return FieldPicture(cells[::-1], grid.cell_m, spot)

    def _cover(self, places: Indices) -> None:
        """They ascend."""
        if len(places):
            self._covered[places], self._saved = True, None
            self._first, self._end = min(self._first, int(places[0])), max(self._end, int(places[-1]) + 1)
            self._left = self._left - self._cells.needs[:, places].sum(axis=1)

    def _covered_in(self, earlier: CoveredGround) -> NDArray[np.bool_]:
        """The map may have been mended since, and so have other cells."""
        try:
            steps = np.frombuffer(zlib.decompressobj().decompress(earlier.runs, _MAX_UNPACKED_BYTES), "<i8")
        except zlib.error as error:
            raise ValueError("the covered ground is damaged") from error
        grid, keys, plane = self._cells.grid, self._cells.keys, Plane(*earlier.origin)
        same = self.field.plane, (grid.west_m, grid.south_m), grid.cell_m, grid.columns
        if (plane, earlier.corner_m, earlier.cell_m, earlier.columns) != same:
            rows, columns = np.divmod(keys, grid.columns)
            middles = grid.west_m + (columns + 0.5) * grid.cell_m, grid.south_m + (rows + 0.5) * grid.cell_m
            then_m = np.array(plane.to_metres(*self.field.plane.to_degrees(*middles)))
            columns, rows = np.floor((then_m.T - earlier.corner_m) / earlier.cell_m).astype(np.int64).T
            keys = np.where(
                (columns >= 0) & (columns < earlier.columns), rows * earlier.columns + columns, -1
            )
        return np.asarray(steps.cumsum().searchsorted(keys, "right") & 1, bool)


@lru_cache(maxsize=2)
def _blank_picture(cells: Cells, columns: int, rows: int) -> tuple[Grid, Indices, Indices, NDArray[np.int64]]:
    """The squares, some of the cells that are to get product, the square of each, and what each holds."""
    grid, chosen, squares = cells.squares(columns, rows)
    is_wanted = cells.rates_kg_ha[chosen] != 0
    inside = np.bincount(squares, minlength=grid.rows * grid.columns)
    wanted = np.bincount(squares, is_wanted, len(inside))
    is_outside = 3 * inside <= inside.max()
    blank = np.select([is_outside, 2 * wanted < inside], [Ground.OUTSIDE, Ground.ZERO_ZONE], Ground.TO_DO)
    return grid, chosen[is_wanted], squares[is_wanted], blank
