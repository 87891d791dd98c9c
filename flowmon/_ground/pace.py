"""When the hopper will be empty, if the passes and turns go on as the last few did."""

import math
from collections import deque
from dataclasses import dataclass

from flowmon._ground.records import Report

_CYCLES_KEPT = 3
_MIN_FLOW_S = 3.0  # to give a rate of flow
_MIN_TURN_S = 3.0  # a shorter break is part of the pass
_MAX_TURN_S = 150.0  # a longer one is a trip to the strip
_MAX_SILENCE_S = 15.0


@dataclass(frozen=True, slots=True)
class Forecast:
    """`empty_in_s` counts the turns too. It is None until one is seen, and while the aircraft is away."""

    spreading_s: float
    empty_in_s: float | None


@dataclass(slots=True)
class _Pass:
    began_at_s: float
    ended_at_s: float
    is_whole: bool  # its start was seen
    flow_s: float = 0.0
    mass_kg: float = 0.0
    turn_s: float | None = None  # after it


class Pace:
    def __init__(self) -> None:
        self._passes: deque[_Pass] = deque(maxlen=_CYCLES_KEPT + 1)
        self._last: tuple[float, Report] | None = None

    def note(self, report: Report, now_s: float) -> None:
        before_s, before = self._last or (-math.inf, report)
        self._last = now_s, report
        gain_kg = (report.mass_kg or 0) - (before.mass_kg or 0)
        is_unbroken = (
            now_s - before_s < _MAX_SILENCE_S and before.run == report.run and report.seq > before.seq
        )
        if not is_unbroken:
            self._passes.clear()
        latest = self._passes[-1] if self._passes else None
        edge_s = (before_s + now_s) / 2 if is_unbroken else now_s  # the gate moved between the two reports
        if not report.is_spreading:
            if latest and before.is_spreading:
                latest.ended_at_s = edge_s
            return
        if latest is None or (not before.is_spreading and edge_s - latest.ended_at_s >= _MIN_TURN_S):
            if latest and edge_s - latest.ended_at_s < _MAX_TURN_S:
                latest.turn_s = edge_s - latest.ended_at_s
            self._passes.append(_Pass(edge_s, now_s, is_whole=is_unbroken))
            return
        latest.ended_at_s = now_s
        if before.is_spreading:
            latest.flow_s += now_s - before_s
            latest.mass_kg += gain_kg

    def forecast(self) -> Forecast | None:
        if self._last is None:
            return None
        now_s, report = self._last
        flow_s, mass_kg = sum(one.flow_s for one in self._passes), sum(one.mass_kg for one in self._passes)
        if report.hopper_kg is None or flow_s < _MIN_FLOW_S or mass_kg < 1e-6:
            return None
        if report.state in ("blocked", "no_signal"):
            return None
        spreading_s = max(report.hopper_kg, 0) * flow_s / mass_kg
        return Forecast(spreading_s, self._with_turns_s(spreading_s, report.is_spreading, now_s))

    def _with_turns_s(self, spreading_s: float, is_spreading: bool, now_s: float) -> float | None:
        cycles = [
            (one.ended_at_s - one.began_at_s, one.turn_s)
            for one in self._passes
            if one.is_whole and one.turn_s
        ]
        if not cycles:
            return None
        pass_s, turn_s = (sum(spans_s) / len(cycles) for spans_s in zip(*cycles, strict=True))
        latest = self._passes[-1]
        if is_spreading:
            rest_of_pass_s = max(pass_s - (now_s - latest.began_at_s), 0)
            return spreading_s + turn_s * math.ceil(max(spreading_s - rest_of_pass_s, 0) / max(pass_s, 1))
        turning_s = now_s - latest.ended_at_s
        if turning_s > 2 * turn_s + _MIN_TURN_S:
            return None
        return spreading_s + max(turn_s - turning_s, 0) + turn_s * math.floor(spreading_s / max(pass_s, 1))
