"""Where an aircraft has flown, in few points: a straight stretch keeps only its ends."""

import cmath
import math
from collections import deque
from collections.abc import Iterable
from itertools import takewhile
from typing import NamedTuple

from flowmon._field.plane import rough_step_m
from flowmon._ground.records import Report

MAX_TRACK_POINTS = 1500  # about a hundred passes with their turns
_PERIOD_S = 0.9
_MAX_SILENCE_S = 10.0
_MIN_STEP_M = 15.0
_STRAIGHT_RADIANS = math.radians(4)


class Point(NamedTuple):
    """`spreading` and `joined` are of the stretch that ends here."""

    number: int
    latitude: float
    longitude: float
    spreading: bool
    joined: bool  # False after a silence: the way here is not known


def offset_m(start: Point, end: Point) -> complex:
    """East is real and north is imaginary."""
    return complex(*rough_step_m(start, end))


class Track:
    def __init__(self, points: Iterable[Point] = ()) -> None:
        self.points = deque(points, maxlen=MAX_TRACK_POINTS)
        self._unsaved_from: int | None = None
        self._noted_at_s = -math.inf
        self._was_spreading = False

    def note(self, report: Report, now_s: float) -> None:
        latitude, longitude = report.latitude, report.longitude
        if latitude is None or longitude is None or abs(latitude) > 90 or abs(longitude) > 180:
            return
        if now_s - self._noted_at_s < _PERIOD_S and report.is_spreading == self._was_spreading:
            return
        joined = now_s - self._noted_at_s < _MAX_SILENCE_S
        number = self.points[-1].number + 1 if self.points else 0
        point = Point(number, latitude, longitude, report.is_spreading and self._was_spreading, joined)
        self._noted_at_s, self._was_spreading = now_s, report.is_spreading
        if joined and abs(offset_m(self.points[-1], point)) < _MIN_STEP_M:
            return
        if self._goes_straight_on(point):
            point = point._replace(number=self.points.pop().number)
        self.points.append(point)
        if self._unsaved_from is None:
            self._unsaved_from = point.number

    def take_unsaved(self) -> list[Point]:
        first, self._unsaved_from = self._unsaved_from, None
        return (
            []
            if first is None
            else list(takewhile(lambda point: point.number >= first, reversed(self.points)))
        )

    def _goes_straight_on(self, point: Point) -> bool:
        if len(self.points) < 2 or not point.joined:
            return False
        start, end = self.points[-2], self.points[-1]
        if not end.joined or end.spreading != point.spreading:
            return False
        return abs(cmath.phase(offset_m(end, point) * offset_m(start, end).conjugate())) < _STRAIGHT_RADIANS
