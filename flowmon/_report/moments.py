"""The time between two readings, judged with hindsight.

The monitor names a fault only once it has lasted a while, and repeats a GPS fix until the next comes. Here a
fault is dated back to its start, and the aircraft moves between its fixes.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from flowmon._meter.states import SILENT_S
from flowmon._model.reading import READING_PERIOD_S, ChannelReading, Reading
from flowmon._model.sensor import OBSTRUCTION_S
from flowmon._report.earth import Place, between, distance_m, is_mappable

Fault = Literal["silent", "quiet", "blocked", "saturated", "no_speed", "unread"]

_NOTICED_AFTER_S: dict[Fault, float] = {
    "silent": SILENT_S + READING_PERIOD_S,
    "blocked": OBSTRUCTION_S + READING_PERIOD_S,
    "no_speed": 0.8,
}
_UNREAD_S = 1.0  # readings further apart than this have a hole between them
_MAX_FIX_INTERVAL_S = 3.0
_MIN_MOVE_M = 1.0  # two sentences of one fix may differ in their rounding
_MAX_SPEED_M_S, _LEAP_SLACK_M = 150.0, 100.0
_HELD_S, _MAX_HELD = _MAX_FIX_INTERVAL_S + 0.5, 200


@dataclass(slots=True)
class Moment:
    start_s: float
    reading: Reading
    lost_clumps: int
    faults: dict[Fault, set[int]] = field(default_factory=dict)  # with the channels that have each
    path: tuple[Place, Place] | None = None
    has_fix: bool = False

    @property
    def end_s(self) -> float:
        return self.reading.elapsed_s

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s


class Hindsight:
    def __init__(self) -> None:
        self.lost_clumps = 0  # so far; a resumed run starts with some
        self._held: deque[Moment] = deque()
        self._end_s = 0.0
        self._fix: tuple[float, Place] | None = None  # the latest that moved, and when it came

    def add(self, reading: Reading) -> Iterator[Moment]:
        """The moments that no later reading can change."""
        lost_clumps = reading.lost_clumps or 0
        moment = Moment(self._end_s, reading, max(lost_clumps - self.lost_clumps, 0), _faults(reading))
        self._end_s, self.lost_clumps = reading.elapsed_s, lost_clumps
        if moment.duration_s > _UNREAD_S:
            moment.faults = {"unread": set()}
        self._date_back(moment)
        self._held.append(moment)
        self._locate(moment)
        while self._held[0].end_s < moment.end_s - _HELD_S or len(self._held) > _MAX_HELD:
            yield self._held.popleft()

    def finish(self) -> Iterator[Moment]:
        while self._held:
            yield self._held.popleft()

    def _date_back(self, moment: Moment) -> None:
        for fault, channels in moment.faults.items():
            for earlier in self._since(moment.end_s - _NOTICED_AFTER_S.get(fault, 0.0)):
                earlier.faults.setdefault(fault, set()).update(channels)

    def _locate(self, moment: Moment) -> None:
        reading = moment.reading
        if reading.latitude is None or reading.longitude is None or not is_mappable(reading.latitude):
            for earlier in self._since(moment.end_s - _MAX_FIX_INTERVAL_S):
                earlier.has_fix = earlier.path is not None
            self._fix = None
            return
        moment.has_fix = True
        place = Place(reading.latitude, reading.longitude)
        if self._fix is not None:
            fix_s, before = self._fix
            moved_m, span_s = distance_m(before, place), moment.end_s - fix_s
            if moved_m < _MIN_MOVE_M or span_s <= 0:
                return
            if span_s <= _MAX_FIX_INTERVAL_S and moved_m < _MAX_SPEED_M_S * span_s + _LEAP_SLACK_M:
                for flown in self._since(fix_s):
                    flown.path = (
                        between(before, place, (flown.start_s - fix_s) / span_s),
                        between(before, place, (flown.end_s - fix_s) / span_s),
                    )
        self._fix = moment.end_s, place

    def _since(self, time_s: float) -> Iterator[Moment]:
        for moment in reversed(self._held):
            if moment.end_s <= time_s + 1e-6:
                return
            yield moment


def _faults(reading: Reading) -> dict[Fault, set[int]]:
    is_text = reading.lost_clumps is None
    if is_text and reading.state == "no_signal":
        return {"quiet": set()}
    faults: dict[Fault, set[int]] = {} if reading.channels else {"silent": set()}
    without_speed = {alert.channel for alert in reading.alerts if alert.code == "no_speed"}
    for channel in reading.channels:
        if fault := _channel_fault(channel, is_text, channel.channel in without_speed):
            faults.setdefault(fault, set()).add(channel.channel)
    return faults


def _channel_fault(channel: ChannelReading, is_text: bool, lacks_speed: bool) -> Fault | None:
    match channel.state:
        case "no_signal":
            return None if is_text else "silent"  # a rig that prints text says nothing of an idle channel
        case "blocked" | "saturated":
            return channel.state
    return "no_speed" if lacks_speed else None
