"""A record's swaths as arrays, for its map and its field's figures."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from flowmon._field.plane import Plane
from flowmon._model.sensor import Floats
from flowmon._report.runs.stretches import Stretch

Points = NDArray[np.complex128]  # east + north·i, in metres

_JOINED_M = 0.5
_SHARPEST_JOINT = np.radians(45)


class Swaths:
    """Stretches that have a path, as columns. Neighbours share an edge, so a bend has no gap or overlap."""

    def __init__(self, stretches: Iterable[Stretch], has_mass: bool) -> None:
        columns: Floats = np.fromiter(_rows(stretches, has_mass), np.dtype((float, 14))).view(float).T
        self.latitudes, self.longitudes = columns[0:4:2], columns[1:4:2]  # of the starts, and of the ends
        # The density is in kg/ha, or in particles/ha if the record has no mass.
        self.width_m, self.mass_kg, self.density, self.target_kg_ha, self.pass_number = columns[4:9]
        self.was_spreading, self.is_unmeasured, self.is_placed, self.is_shown = columns[9:13] > 0
        self.follows = columns[13] > 0  # it was flown next after the one before, and on no other errand

    def __len__(self) -> int:
        return len(self.width_m)

    def ends(self, plane: Plane) -> Points:
        """A row of starts and a row of ends."""
        east_m, north_m = plane.to_metres(self.latitudes, self.longitudes)
        return np.asarray(east_m + 1j * north_m)


def _rows(stretches: Iterable[Stretch], has_mass: bool) -> Iterator[tuple[float, ...]]:
    follows = False
    for one in stretches:
        if one.path:
            amount = one.mass_kg if has_mass else one.particles
            lacks_mass = amount is None and one.was_spreading
            yield (
                *one.path[0],
                *one.path[1],
                one.swath_m or 0.0,
                one.mass_kg or 0.0,
                max(amount or 0.0, 0.0) / one.area_ha if one.area_ha else np.nan,
                np.nan if one.target_kg_ha is None else one.target_kg_ha,
                one.pass_number or 0,
                one.was_spreading,
                one.gate == "unknown" or not one.is_measured or lacks_mass,
                one.is_placed,
                one.is_shown,
                follows,
            )
        follows = one.is_shown and (follows or one.path is not None)


def polygons(rings: Points) -> Any:
    return shapely.polygons(np.stack([rings.real, rings.imag], axis=-1))


def corners(ends: Points, width_m: Floats) -> Points:
    """Four for each swath, anticlockwise from the right of its start."""
    steps = ends[1] - ends[0]
    left = 1j * steps / np.maximum(np.abs(steps), 1e-9)
    at_start, at_end = left.copy(), left.copy()
    joined = np.flatnonzero(joins_next(ends))
    mitre = left[joined] + left[joined + 1]
    at_end[joined] = at_start[joined + 1] = 2 * mitre / np.abs(mitre) ** 2
    at_start, at_end = at_start * width_m / 2, at_end * width_m / 2
    return np.stack([ends[0] - at_start, ends[1] - at_end, ends[1] + at_end, ends[0] + at_start], axis=1)


def joins_next(ends: Points) -> NDArray[np.bool_]:
    steps = ends[1] - ends[0]
    bends = np.abs(np.angle(steps[1:] * steps[:-1].conj()))
    return np.asarray((np.abs(ends[0, 1:] - ends[1, :-1]) < _JOINED_M) & (bends < _SHARPEST_JOINT))
