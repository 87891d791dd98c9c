"""The maps: north up, with each swath a stroke as wide as the swath was."""

import io
import math
from collections import defaultdict
from dataclasses import dataclass

from flowmon._model import formats
from flowmon._model.units import Unit
from flowmon._report.earth import Place, wrapped
from flowmon._report.flight import Flight
from flowmon._report.grades import AGAINST_TARGET, Grade, grade_stretch
from flowmon._report.page import words
from flowmon._report.page.fields import Extent, find_fields
from flowmon._report.stretches import with_passes

Point = tuple[int, int]

WIDTH = 5000
MAX_STEPS = 100_000  # stretches drawn on all maps together: about 14 hours
_MIN_SHAPE, _MAX_SHAPE = 0.3, 0.75  # height over width
_MARGIN_SHARE, _MIN_MARGIN_M = 0.14, 30.0
_LINE_WIDTH = 24  # where no swath is set
_LABEL_LEAD, _LABEL_ROOM, _LABEL_ROOM_ON_PHONE = 75, 100, 270
_MAX_LABELS = 60
_DRAWING_ORDER: tuple[Grade, ...] = ("no_target", *AGAINST_TARGET, "unknown")


@dataclass(frozen=True, slots=True)
class PassLabel:
    number: int
    x: int
    y: int
    is_crowded: bool  # left out on a small screen


@dataclass(frozen=True, slots=True, kw_only=True)
class TrackMap:
    width: int = WIDTH
    height: int
    swath_width: float
    swaths: dict[Grade, str]  # SVG path data, as are the next three
    outline: str
    track: str
    lost_track: str
    labels: list[PassLabel]
    scale_percent: float
    scale_label: str
    centre: str
    drawn_until: str | None  # if the rest did not fit


def track_maps(flight: Flight) -> list[TrackMap]:
    maps, steps_left = [], MAX_STEPS
    for field in find_fields(flight):
        drawing = _Drawing(flight, field)
        maps.append(drawing.draw(steps_left))
        steps_left -= drawing.steps
    return maps


class _Path:
    def __init__(self) -> None:
        self._data = io.StringIO()
        self._at: Point | None = None

    def add(self, start: Point, end: Point) -> None:
        if start != self._at:
            self._data.write(f"M{start[0]} {start[1]}")
        self._data.write(f"l{end[0] - start[0]} {end[1] - start[1]}")
        self._at = end

    def __str__(self) -> str:
        return self._data.getvalue()


class _Drawing:
    def __init__(self, flight: Flight, field: Extent) -> None:
        self.steps = 0
        self._flight, self._plane = flight, field.plane
        across_m, along_m = field.east_m - field.west_m, field.north_m - field.south_m
        swath_m = flight.settings.spreader.swath_m
        margin_m = max(_MARGIN_SHARE * max(across_m, along_m), swath_m or 0, _MIN_MARGIN_M)
        height_m = along_m + 2 * margin_m
        self._width_m = max(across_m + 2 * margin_m, height_m / _MAX_SHAPE)
        self._per_m = WIDTH / self._width_m
        self._height = round(max(height_m * self._per_m, _MIN_SHAPE * WIDTH))
        self._centre_m = (field.west_m + field.east_m) / 2, (field.south_m + field.north_m) / 2
        self._swath_width = _LINE_WIDTH if swath_m is None else round(swath_m * self._per_m, 2)
        self._labels: list[PassLabel] = []

    def draw(self, max_steps: int) -> TrackMap:
        flight = self._flight
        swaths = defaultdict[Grade, _Path](_Path)
        outline, track, lost_track = _Path(), _Path(), _Path()
        last: Point | None = None
        last_pass = drawn_until = None
        for stretch, number in with_passes(flight.stretches, flight.passes):
            if stretch.path is None:
                continue
            start, end = map(self._point, stretch.path)
            before, last = last, end
            if before and before != start and (self._shows(before) or self._shows(start)):
                lost_track.add(before, start)
                self.steps += 1
            if start == end or not (self._shows(start) or self._shows(end)):
                continue
            if self.steps >= max_steps:
                drawn_until = formats.clock(stretch.start_s)
                break
            self.steps += 1
            track.add(start, end)
            if grade := grade_stretch(stretch, flight.settings):
                swaths[grade].add(start, end)
                outline.add(start, end)
            if number is not None and number != last_pass:
                self._label(number, start, end)
                last_pass = number
        scale_percent, scale_label = self._scale(words.units_of(flight.settings).length)
        return TrackMap(
            height=self._height,
            swath_width=self._swath_width,
            swaths={grade: str(swaths[grade]) for grade in _DRAWING_ORDER if grade in swaths},
            outline=str(outline),
            track=str(track),
            lost_track=str(lost_track),
            labels=self._labels,
            scale_percent=scale_percent,
            scale_label=scale_label,
            centre=_position(self._plane.place(*self._centre_m)),
            drawn_until=drawn_until,
        )

    def _point(self, place: Place) -> Point:
        east_m, north_m = self._plane.offset_m(place)
        return (
            round(WIDTH / 2 + (east_m - self._centre_m[0]) * self._per_m),
            round(self._height / 2 - (north_m - self._centre_m[1]) * self._per_m),
        )

    def _shows(self, point: Point) -> bool:
        return 0 <= point[0] <= WIDTH and 0 <= point[1] <= self._height

    def _label(self, number: int, start: Point, end: Point) -> None:
        """Just before the start of the pass, if there is room."""
        widening = max(len(str(number)) / 2, 1)
        back = _LABEL_LEAD * widening / math.dist(start, end)
        x, y = (round(begin - (finish - begin) * back) for begin, finish in zip(start, end, strict=True))

        def room(labels: list[PassLabel]) -> float:
            return min((max(abs(x - one.x) / widening, abs(y - one.y)) for one in labels), default=math.inf)

        if len(self._labels) < _MAX_LABELS and self._shows((x, y)) and room(self._labels) >= _LABEL_ROOM:
            on_phone = [label for label in self._labels if not label.is_crowded]
            self._labels.append(PassLabel(number, x, y, room(on_phone) < _LABEL_ROOM_ON_PHONE))

    def _scale(self, unit: Unit) -> tuple[float, str]:
        length = words.round_step(unit.from_metric(self._width_m) / 9)
        return 100 * unit.to_metric(length) / self._width_m, f"{length:,.0f} {unit.label}"


def _position(place: Place) -> str:
    latitude, longitude = place.latitude, wrapped(place.longitude)
    return f"{abs(latitude):.4f}° {'NS'[latitude < 0]}, {abs(longitude):.4f}° {'EW'[longitude < 0]}"
