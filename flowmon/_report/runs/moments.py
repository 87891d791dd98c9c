"""The time between two readings, judged with hindsight.

The monitor names a fault only once it has lasted a while, and repeats a GPS fix until the next comes. Here a
fault is dated back to its start, and the aircraft moves between its fixes.
"""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import msgspec

from flowmon._flight.track import MAX_GROUND_SPEED_M_S
from flowmon._meter.states import SILENT_S
from flowmon._model.reading import READING_PERIOD_S
from flowmon._model.sensor import OBSTRUCTION_S
from flowmon._report.earth import Line, Place, along, is_mappable, length_m
from flowmon._report.runs.samples import DuctSample, Sample

Fault = Literal["silent", "quiet", "blocked", "saturated", "no_speed", "unread"]
Gate = Literal["open", "shut", "unknown"]

_NOTICED_AFTER_S: dict[Fault, float] = {
    "silent": SILENT_S + READING_PERIOD_S,
    "blocked": OBSTRUCTION_S + READING_PERIOD_S,
    "no_speed": 0.8,
}
_UNREAD_S = 1.0  # readings further apart than this have a hole between them
_MAX_FIX_INTERVAL_S = 3.0
_MAX_EXTENSION_S = 1.2  # of the track before a run's first fix and after its last: a slow receiver's period
_MIN_MOVE_M = 1.0  # two sentences of one fix may differ in their rounding
_LEAP_SLACK_M = 100.0
_HELD_S, _MAX_HELD = _MAX_FIX_INTERVAL_S + 0.5, 200


class _Fix(NamedTuple):
    place: Place
    arrived_s: float
    read_s: float  # the time of the first reading that showed it


class Leg(NamedTuple):
    """The straight flight from one fix to the next."""

    line: Line
    start_s: float
    duration_s: float
    speed_m_s: float

    def place_at(self, time_s: float) -> Place:
        return along(self.line, (time_s - self.start_s) / self.duration_s)


class Moment(msgspec.Struct, gc=False):
    """From one reading to the next."""

    start_s: float
    end_s: float
    before: Sample  # the totals at its start
    sample: Sample
    particles: float  # at first what the running sums gained; `Bursts` then moves it to when it passed
    mass_kg: float
    lost_clumps: int
    faults: dict[Fault, set[int]]  # with the channels that have each
    leg: Leg | None = None
    has_fix: bool = False
    gate: Gate = "shut"
    is_placed: bool = True  # False if its particles may have passed at another moment of a gap


class Hindsight:
    """Holds each moment back until no later reading can change it."""

    def __init__(self, on_moment: Callable[[Moment], None]) -> None:
        self._on_moment = on_moment
        self._held: deque[Moment] = deque()
        self._fix: _Fix | None = None  # the latest that moved
        self._leg: Leg | None = None

    def add(self, before: Sample, sample: Sample) -> None:
        end_s, held = sample.elapsed_s, self._held
        moment = Moment(
            before.elapsed_s,
            end_s,
            before,
            sample,
            sample.a1 - before.a1,
            0.0 if sample.mass_kg is None else sample.mass_kg - (before.mass_kg or 0.0),
            max((sample.lost_clumps or 0) - (before.lost_clumps or 0), 0),
            {"unread": set()} if end_s - before.elapsed_s > _UNREAD_S else _faults(sample),
        )
        for fault, channels in moment.faults.items():
            for earlier in self._since(end_s - _NOTICED_AFTER_S.get(fault, 0.0)):
                earlier.faults.setdefault(fault, set()).update(channels)
        held.append(moment)
        self._locate(moment)
        while held[0].end_s < end_s - _HELD_S or len(held) > _MAX_HELD:
            self._on_moment(held.popleft())

    def finish(self) -> None:
        if self._leg and self._fix and self._held[-1].end_s - self._fix.read_s < _MAX_EXTENSION_S:
            for moment in self._since(self._fix.read_s):
                moment.leg = self._leg
        while self._held:
            self._on_moment(self._held.popleft())

    def _locate(self, moment: Moment) -> None:
        latitude, longitude = moment.sample.latitude, moment.sample.longitude
        if latitude is None or longitude is None or not is_mappable(latitude):
            if self._fix:
                for earlier in self._since(moment.end_s - _MAX_FIX_INTERVAL_S):
                    earlier.has_fix = earlier.leg is not None
            self._fix = self._leg = None
            return
        moment.has_fix, place = True, (latitude, longitude)
        age_s = moment.sample.position_age_s or 0.0
        fix, before = _Fix(place, moment.end_s - age_s, moment.end_s), self._fix
        if before is not None:
            line, span_s = (before.place, place), fix.arrived_s - before.arrived_s
            if place == before.place or span_s <= 0 or (moved_m := length_m(line)) < _MIN_MOVE_M:
                return
            last_leg, self._leg = self._leg, None
            is_first = last_leg is None and before.read_s < _MAX_EXTENSION_S
            if span_s <= _MAX_FIX_INTERVAL_S and moved_m < MAX_GROUND_SPEED_M_S * span_s + _LEAP_SLACK_M:
                if is_first and (speed_m_s := moment.sample.ground_speed_m_s):
                    span_s = moved_m / speed_m_s  # the first fix may have waited in the port for some time
                leg = Leg(line, fix.arrived_s - span_s, span_s, moved_m / span_s)
                speed_m_s = moment.sample.ground_speed_m_s or leg.speed_m_s
                self._leg = _between_readings(leg, last_leg, before.read_s, fix.read_s, speed_m_s)
                for flown in self._since(0.0 if is_first else before.read_s):
                    flown.leg = self._leg
        self._fix = fix

    def _since(self, time_s: float) -> Iterator[Moment]:
        for moment in reversed(self._held):
            if moment.end_s <= time_s + 1e-6:
                return
            yield moment


def _between_readings(leg: Leg, earlier: Leg | None, from_s: float, to_s: float, speed_m_s: float) -> Leg:
    """From where the leg before ended, to the last fix carried on by its age. So the track has no seams."""
    if to_s <= from_s:
        return leg
    age_s = to_s - (leg.start_s + leg.duration_s)
    end = along(leg.line, 1 + age_s * speed_m_s / (leg.speed_m_s * leg.duration_s))
    line = (earlier or leg).place_at(from_s), end
    return Leg(line, from_s, to_s - from_s, length_m(line) / (to_s - from_s))


def _faults(sample: Sample) -> dict[Fault, set[int]]:
    if not sample.alerts and sample.channels:
        states = {duct.state for duct in sample.channels}
        if states <= {"flowing", "no_flow"}:
            return {}
    is_text = sample.lost_clumps is None
    if is_text and sample.state == "no_signal":
        return {"quiet": set()}
    faults: dict[Fault, set[int]] = {} if sample.channels else {"silent": set()}
    without_speed = {alert.channel for alert in sample.alerts if alert.code == "no_speed"}
    for duct in sample.channels:
        if fault := _duct_fault(duct, is_text, duct.channel in without_speed):
            faults.setdefault(fault, set()).add(duct.channel)
    return faults


def _duct_fault(duct: DuctSample, is_text: bool, lacks_speed: bool) -> Fault | None:
    match duct.state:
        case "no_signal":
            return None if is_text else "silent"  # a rig that prints text says nothing of an idle channel
        case "blocked" | "saturated":
            return duct.state
    return "no_speed" if lacks_speed else None
