"""Adds up what fell on each pixel of a map.

The pixels are counted row after row, and kept as runs over which nothing changes. So the work follows the
length of the swaths' edges, and not the area.
"""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from flowmon._field.cells import Indices
from flowmon._field.field_map import Shapes
from flowmon._model.sensor import Floats
from flowmon._report.page.maps.frames import Frame
from flowmon._report.records.record import Record
from flowmon._report.records.swaths import corners, polygons

_MIN_WIDTH_PIXELS = 1.5
_LINE_PIXELS = 10  # where no swath is set
_BATCH = 2000  # shapes, whose edges are listed at once


@dataclass(frozen=True)
class Deposit:
    """An entry for each run of pixels."""

    lengths: Indices
    is_spread: NDArray[np.bool_]
    is_unknown: NDArray[np.bool_]  # flown over while something was not measured
    is_inside: NDArray[np.bool_]  # the boundary
    density: Floats  # kg/ha, or particles/ha if there is no mass; NaN without an area
    target_kg_ha: Floats  # NaN where there is none


def deposit_on(frame: Frame, record: Record) -> Deposit:
    swaths, grid, field = record.swaths, frame.grid, record.field_map
    near = frame.shows(frame.pixels(frame.ends)).all(axis=0) & swaths.is_shown
    chosen = frame.is_own | (near & swaths.is_unmeasured)
    chosen &= swaths.was_spreading | swaths.is_unmeasured
    width_m = swaths.width_m[chosen]
    width_m = np.where(width_m > 0, width_m, _LINE_PIXELS * grid.cell_m)
    quads = corners(frame.ends[:, chosen], np.maximum(width_m, _MIN_WIDTH_PIXELS * grid.cell_m))
    density, target_kg_ha = swaths.density[chosen], swaths.target_kg_ha[chosen]
    zones, zone_rates_kg_ha = (field.zones, field.rates_kg_ha) if field else (frame.parcels, np.empty(0))
    is_seen = frame.shows(frame.pixels(shapely.bounds(zones).reshape(-1, 2, 2) @ (1, 1j))).all(axis=1)
    runs = _Runs(frame, polygons(quads), frame.parcels, zones[is_seen])
    targets = runs.sums(0, ~np.isnan(target_kg_ha)).round()
    flown_target = runs.sums(0, np.nan_to_num(target_kg_ha)) / np.where(targets > 0, targets, np.nan)
    is_zoned = runs.covers(2, np.ones(is_seen.sum(), bool))
    zone_target = runs.sums(2, zone_rates_kg_ha[is_seen]).round(6)
    return Deposit(
        np.diff(runs.edges),
        runs.covers(0, swaths.was_spreading[chosen]),
        runs.covers(0, swaths.is_unmeasured[chosen]),
        runs.covers(1, np.ones(len(frame.parcels), bool)),
        np.where(runs.covers(0, np.isnan(density)), np.nan, runs.sums(0, np.nan_to_num(density))),
        np.where(is_zoned, zone_target, flown_target.round(6)),
    )


class _Runs:
    """The runs into which some layers of polygons cut the pixels."""

    def __init__(self, frame: Frame, *layers: Shapes) -> None:
        size = frame.grid.columns * frame.grid.rows
        spans = [_spans(frame, layer) for layer in layers]
        self.edges = np.unique(np.concatenate([[0, size], *(one[:2].ravel().clip(0, size) for one in spans)]))
        self._spans = [(self.edges.searchsorted(one[:2].clip(0, size)), one[2]) for one in spans]

    def sums(self, layer: int, values: Floats | NDArray[np.bool_]) -> Floats:
        """For each run, of the values of that layer's polygons over it."""
        (starts, stops), owners = self._spans[layer]
        weights, count = values[owners].astype(float), len(self.edges)
        steps = np.bincount(starts, weights, count) - np.bincount(stops, weights, count)
        return np.asarray(steps.cumsum()[:-1], float)

    def covers(self, layer: int, chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return self.sums(layer, chosen) > 0.5


def _spans(frame: Frame, shapes: Shapes) -> Indices:
    """Three rows: the first pixel of each span, the one after its last, and its shape."""
    found = [np.empty((3, 0), np.int64)]
    for first in range(0, len(shapes), _BATCH):
        starts, stops, owners = frame.grid.spans(shapes[first : first + _BATCH])
        found.append(np.stack([starts, stops, owners + first]))
    return np.concatenate(found, axis=1)
