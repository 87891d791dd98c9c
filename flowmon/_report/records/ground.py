"""What fell where: a record's swaths laid over its field."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from flowmon._field.field_map import FieldMap
from flowmon._model.sensor import Floats
from flowmon._model.units import M2_PER_HA
from flowmon._report.records.swaths import Points, Swaths, corners, joins_next, polygons

_MOST_TURN = np.radians(90)  # within one strip, so that none can lie over itself
_MOST_JOINED = 400
_WHOLLY = 0.999


@dataclass(frozen=True)
class Ground:
    """Areas are of the field. Masses are None without a scale, and leave out what has no known place."""

    field_ha: float
    covered_ha: float  # at least once
    overlap_ha: float  # more than once
    spared_ha: float  # not covered, and meant to get nothing
    unknown_ha: float  # flown over while the gate's state was unknown, and not otherwise covered
    mass_inside_kg: float | None
    mass_outside_kg: float | None

    @property
    def missed_ha(self) -> float:
        return max(self.field_ha - self.covered_ha - self.spared_ha - self.unknown_ha, 0.0)


def survey(field: FieldMap, swaths: Swaths, has_mass: bool) -> Ground:
    ends, boundary = swaths.ends(field.plane), field.boundary
    wide = swaths.width_m > 0
    once, twice = _coverage(list(_strips(ends, swaths.width_m, wide & swaths.was_spreading)))
    covered = shapely.intersection(once, boundary)
    is_unknown = wide & swaths.is_unmeasured & ~swaths.was_spreading & swaths.is_shown
    unknown = shapely.union_all(list(_strips(ends, swaths.width_m, is_unknown)))
    spared = shapely.union_all(field.zones[field.rates_kg_ha == 0])
    inside_kg = outside_kg = None
    if has_mass:
        inside_kg, outside_kg = _masses_kg(field, swaths, ends)
    return Ground(
        field.area_ha,
        covered.area / M2_PER_HA,
        shapely.intersection(twice, boundary).area / M2_PER_HA,
        spared.difference(once).area / M2_PER_HA,
        unknown.intersection(boundary).difference(once).difference(spared).area / M2_PER_HA,
        inside_kg,
        outside_kg,
    )


def _strips(ends: Points, width_m: Floats, chosen: NDArray[np.bool_]) -> Iterator[Any]:
    """A polygon for each nearly straight line of swaths."""
    ends, width_m = ends[:, chosen], width_m[chosen]
    quads, steps = corners(ends, width_m), ends[1] - ends[0]
    breaks = (np.flatnonzero(~joins_next(ends)) + 1).tolist()
    for start, stop in zip([0, *breaks], [*breaks, len(steps)], strict=True):
        while start < stop:
            ahead = steps[start : min(stop, start + _MOST_JOINED)]
            turned = np.flatnonzero(np.abs(np.angle(ahead * ahead[0].conj())) > _MOST_TURN)
            own = quads[start : start + (turned[0] if len(turned) else len(ahead))]
            ring = np.concatenate([own[:1, 0], own[:, 1], own[::-1, 2], own[:1, 3]])
            yield shapely.make_valid(polygons(ring), method="structure", keep_collapsed=False)
            start += len(own)


def _coverage(strips: list[Any]) -> tuple[Any, Any]:
    """The ground under at least one strip, and under more than one. Halving keeps the work near linear."""
    if len(strips) < 2:
        return strips[0] if strips else shapely.Polygon(), shapely.Polygon()
    half = len(strips) // 2
    (once, twice), (other_once, other_twice) = _coverage(strips[:half]), _coverage(strips[half:])
    both = shapely.get_parts(shapely.intersection(once, other_once))
    return shapely.union(once, other_once), shapely.union_all(
        [twice, other_twice, *both[shapely.area(both) > 0]]
    )


def _masses_kg(field: FieldMap, swaths: Swaths, ends: Points) -> tuple[float, float]:
    """Inside and outside. A gap's mass has a side only if all of the gap was flown on that side."""
    chosen = (swaths.mass_kg != 0) | ~swaths.is_placed
    ends, mass_kg, is_placed = ends[:, chosen], swaths.mass_kg[chosen], swaths.is_placed[chosen]
    shares = _shares_inside(field, ends, swaths.width_m[chosen])
    inside_kg = float(mass_kg[is_placed] @ shares[is_placed])
    outside_kg = float(mass_kg[is_placed].sum()) - inside_kg
    unplaced = np.flatnonzero(~is_placed)
    for gap in np.split(unplaced, np.flatnonzero(np.diff(unplaced) > 1) + 1) if len(unplaced) else ():
        inside_kg += float(mass_kg[gap].sum() * (shares[gap].min() > _WHOLLY))
        outside_kg += float(mass_kg[gap].sum() * (shares[gap].max() < 1 - _WHOLLY))
    return inside_kg, max(outside_kg, 0.0)


def _shares_inside(field: FieldMap, ends: Points, width_m: Floats) -> Floats:
    steps = ends[1] - ends[0]
    left = 1j * steps / np.abs(steps) * np.maximum(width_m, 0.01) / 2
    boxes = polygons(np.stack([ends[0] - left, ends[1] - left, ends[1] + left, ends[0] + left], axis=1))
    shapely.prepare(field.boundary)
    shares = shapely.contains_properly(field.boundary, boxes).astype(float)
    crossing = np.flatnonzero(shapely.intersects(field.boundary, boxes) & (shares == 0))
    inside = shapely.area(shapely.intersection(boxes[crossing], field.boundary))
    shares[crossing] = inside / shapely.area(boxes[crossing])
    return np.asarray(shares)
