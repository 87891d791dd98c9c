"""The lines and labels over a map's picture: the boundary, the track, the passes' numbers and the scale."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from flowmon._model.units import Unit
from flowmon._report.earth import wrapped
from flowmon._report.page import words
from flowmon._report.page.maps.frames import Frame
from flowmon._report.records.swaths import Points, Swaths

_CLOSE_PIXELS = 0.7  # a line may be simplified by so much
_LEAP_M = 1.0
_LABEL_LEAD, _LABEL_ROOM, _LABEL_ROOM_ON_PHONE = 32, 42, 108  # pixels
_MAX_LABELS = 60
_CROWDED_PIXELS = 14  # over narrower swaths the track would muddy their colours


@dataclass(frozen=True, slots=True)
class PassLabel:
    """In pixels."""

    number: int
    x: float
    y: float
    is_crowded: bool  # left out on a small screen


@dataclass(frozen=True, slots=True, kw_only=True)
class Drawing:
    """All of a map but its picture."""

    width: int
    height: int
    boundary: str  # SVG path data, as are the next two
    track: str
    lost_track: str
    labels: list[PassLabel]
    scale_percent: float
    scale_label: str
    centre: str


def drawing_of(frame: Frame, swaths: Swaths, unit: Unit) -> Drawing:
    grid, pixels = frame.grid, frame.pixels(frame.ends)
    is_seen = frame.shows(pixels).any(axis=0) & swaths.is_shown
    is_crowded = (swaths.width_m < _CROWDED_PIXELS * grid.cell_m) & (swaths.width_m > 0)
    leaps = np.abs(frame.ends[0, 1:] - frame.ends[1, :-1]) > _LEAP_M
    tracked = np.flatnonzero(is_seen & ~(is_crowded & swaths.was_spreading))
    lines = np.split(tracked, np.flatnonzero((np.diff(tracked) > 1) | leaps[tracked[:-1]]) + 1)
    lost = np.flatnonzero(leaps & swaths.follows[1:] & is_seen[1:] & is_seen[:-1])
    rings = (shapely.get_coordinates(ring) @ (1, 1j) for ring in shapely.get_rings(frame.parcels))
    width_m = grid.columns * grid.cell_m
    scale_length = words.round_step(unit.from_metric(width_m) / 9)
    latitude, longitude = frame.centre
    longitude = wrapped(longitude)
    return Drawing(
        width=grid.columns,
        height=grid.rows,
        boundary="".join(_path(frame.pixels(ring)) + "Z" for ring in rings),
        track="".join(_path(np.append(pixels[0, line], pixels[1, line[-1]])) for line in lines if len(line)),
        lost_track="".join(_path(np.array([pixels[1, index], pixels[0, index + 1]])) for index in lost),
        labels=_labels(frame, swaths, pixels),
        scale_percent=100 * unit.to_metric(scale_length) / width_m,
        scale_label=f"{scale_length:,.0f} {unit.label}",
        centre=f"{abs(latitude):.4f}° {'NS'[bool(latitude < 0)]}, "
        f"{abs(longitude):.4f}° {'EW'[bool(longitude < 0)]}",
    )


def _path(pixels: Points) -> str:
    line = shapely.linestrings(pixels.real, pixels.imag).simplify(_CLOSE_PIXELS, preserve_topology=False)
    return "M" + "L".join(f"{x:.0f} {y:.0f}" for x, y in line.coords)


def _labels(frame: Frame, swaths: Swaths, pixels: Points) -> list[PassLabel]:
    """Just before the start of each pass, if there is room."""
    in_pass = np.flatnonzero(frame.is_own & (swaths.pass_number > 0))
    numbers, firsts = np.unique(swaths.pass_number[in_pass].astype(int), return_index=True)
    labels: list[PassLabel] = []
    for number, (start, end) in zip(numbers.tolist(), pixels[:, in_pass[firsts]].T.tolist(), strict=True):
        widening = max(len(str(number)) / 2, 1)
        at = start - (end - start) / abs(end - start) * _LABEL_LEAD * widening
        rooms = [(max(abs(at.real - one.x) / widening, abs(at.imag - one.y)), one) for one in labels]
        if min((room for room, _ in rooms), default=math.inf) >= _LABEL_ROOM:
            on_phone = min((room for room, one in rooms if not one.is_crowded), default=math.inf)
            labels.append(PassLabel(number, at.real, at.imag, on_phone < _LABEL_ROOM_ON_PHONE))
        if len(labels) == _MAX_LABELS:
            break
    return labels
