"""The last few seconds of positions, without those that leap. Times are on the receiver's clock."""

import math
from dataclasses import dataclass, field

from flowmon._field.plane import rough_step_m

SHORT_S, LONG_S = 0.9, 2.9  # spans to measure over: just under 1 and 3 s, so that 1 Hz fixes fit them
MAX_GROUND_SPEED_M_S = 150.0  # a position that moves faster has leapt

_MAX_ACCELERATION_M_S2 = 35.0  # 3.5 g, beyond the tightest turn
_SCATTER_M = 9.0  # the most from one fix to the next, if each is 2 m out by itself
_STILL_M = 4.0  # a step that any receiver shows
_NEAR_M = 100.0
# How long positions must keep to a new line before it is believed: one that the aircraft may have turned
# onto, and one far beyond its reach.
_NEAR_WAIT_S, _FAR_WAIT_S = 1.5, 10.0
_MAX_POINTS = 200


@dataclass
class Point:
    """One position."""

    clock_s: float = 0.0
    latitude: float = 0.0
    longitude: float = 0.0


@dataclass(frozen=True, slots=True)
class Chord:
    """The straight way from one point to a later one, as a velocity."""

    start: Point
    end: Point
    east_m_s: float
    north_m_s: float

    @property
    def span_s(self) -> float:
        return self.end.clock_s - self.start.clock_s

    @property
    def speed_m_s(self) -> float:
        return math.hypot(self.east_m_s, self.north_m_s)

    @property
    def course_deg(self) -> float:
        return math.degrees(math.atan2(self.east_m_s, self.north_m_s)) % 360


@dataclass
class Line:
    """Positions that follow from one another, oldest first."""

    points: list[Point] = field(default_factory=list)
    began_s: float = 0.0

    @property
    def lasted_s(self) -> float:
        return self.points[-1].clock_s - self.began_s

    def append(self, point: Point) -> None:
        points = self.points
        if not points:
            self.began_s = point.clock_s
        points.append(point)
        while len(points) > _MAX_POINTS or (len(points) > 3 and point.clock_s - points[1].clock_s >= LONG_S):
            del points[0]

    def chord(self, span_s: float, end: Point | None = None) -> Chord | None:
        """The shortest of at least this span that ends at `end`, or at the newest point."""
        for start in reversed(self.points):
            end = end or start
            if (apart_s := end.clock_s - start.clock_s) >= span_s:
                east_m, north_m = rough_step_m(start, end)
                return Chord(start, end, east_m / apart_s, north_m / apart_s)
        return None

    def miss_m(self, point: Point, resolution_m: float) -> tuple[float, bool]:
        """How far the point is from where the line leads, and whether an aircraft could be there."""
        ahead_s = point.clock_s - self.points[-1].clock_s
        east_m, north_m = rough_step_m(self.points[-1], point)
        distance_m, blur_m = math.hypot(east_m, north_m), _SCATTER_M + 1.5 * resolution_m
        in_reach = distance_m <= blur_m + MAX_GROUND_SPEED_M_S * ahead_s
        if (chord := self.chord(SHORT_S)) is None:
            return 0.0 if in_reach else distance_m, in_reach
        miss_m = math.hypot(east_m - chord.east_m_s * ahead_s, north_m - chord.north_m_s * ahead_s)
        swerve_m = _MAX_ACCELERATION_M_S2 * ahead_s * (ahead_s + chord.span_s) / 2
        return miss_m, in_reach and miss_m <= blur_m * (1 + ahead_s / chord.span_s) + swerve_m

    def beyond_reach_m(self, point: Point) -> float:
        """How much further off the point is than the line's own speed could carry it, in any direction."""
        last, chord = self.points[-1], self.chord(SHORT_S)
        flown_m = chord.speed_m_s * (point.clock_s - last.clock_s) if chord else 0.0
        return math.hypot(*rough_step_m(last, point)) - flown_m


@dataclass
class Track:
    """The line that is believed, and the rival line that the positions have leapt to, if they have."""

    believed: Line = field(default_factory=Line)
    rival: Line = field(default_factory=Line)
    leap_m: float = 0.0
    is_rival_far: bool = False
    resolution_m: float = 0.0

    @property
    def newest(self) -> Line:
        """The line that holds the last position."""
        return self.rival if self.rival.points else self.believed

    def add(self, point: Point, resolution_m: float) -> bool:
        """Whether the point is believed."""
        self.resolution_m = resolution_m
        miss_m, fits = self.believed.miss_m(point, resolution_m) if self.believed.points else (0.0, True)
        if fits and not (self.rival.points and miss_m > self.leap_m / 2 and self._fits_rival(point)):
            self.believed.append(point)
            if self.rival.points:
                self.rival = Line()
            return True
        if not self._fits_rival(point):
            self.rival, self.leap_m = Line(), miss_m
            self.is_rival_far = min(miss_m, self.believed.beyond_reach_m(point)) > _NEAR_M
        self.rival.append(point)
        wait_s = _FAR_WAIT_S if self.is_rival_far else _NEAR_WAIT_S
        if self.believed.lasted_s < LONG_S:  # the first fixes may be the wild ones
            wait_s = min(wait_s, self.believed.lasted_s)
        if self.rival.lasted_s <= wait_s:
            return False
        self.believed, self.rival = self.rival, Line()
        return True

    def is_stuck(self, point: Point, speed_m_s: float) -> bool:
        """Whether it repeats the last position, although at this speed its digits should have changed."""
        if not self.newest.points:
            return False
        last = self.newest.points[-1]
        is_same = (point.latitude, point.longitude) == (last.latitude, last.longitude)
        step_s = min(point.clock_s - last.clock_s, 1.0)
        return is_same and speed_m_s * step_s > _STILL_M + 1.5 * self.resolution_m

    def _fits_rival(self, point: Point) -> bool:
        return bool(self.rival.points) and self.rival.miss_m(point, self.resolution_m)[1]


def degrees_apart(one: float, other: float) -> float:
    return abs((one - other + 180) % 360 - 180)
