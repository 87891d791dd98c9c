"""Decides when the gate was open, and when the particles of each burst of flow passed.

The running sums are exact, but gain in jerks as frames arrive, and late after a dropout. The readings' flow
is smooth, but trails the gate. So the sums give a burst its total and its two ends, and the flow shares the
total out in between. Nothing is added or lost: the moments of a burst keep the sum that they came with.
"""

import copy
from collections.abc import Callable, Sequence
from itertools import groupby

from flowmon._meter.states import TRICKLE_SHARE
from flowmon._report.runs.moments import Gate, Moment
from flowmon._report.runs.restored import MADE_UP_MOMENTS

_MOST_HELD, _KEPT = 600, 200  # moments; a longer burst is shared out in parts
_RAMP = 4  # moments in which a gate opens or shuts
_SETTLED = 2  # and after which the flow has caught up with it
_TAIL = 15  # moments within which the monitor sees that the flow has ended
_LIKE_FLOW = (0.7, 1.4)  # a gap with so much of the flow around it had the gate open throughout
_LIKE_SPEED = (0.5, 2.0)


class Bursts:
    """Takes moments in order, and passes them on with their gate and their share."""

    def __init__(self, on_moment: Callable[[Moment], None]) -> None:
        self._on_moment = on_moment
        self._held: list[Moment] = []
        self._was_shut = False
        self._peak_per_s = 0.0

    def add(self, moment: Moment) -> None:
        held, moment.gate = self._held, self._gate(moment)
        if moment.gate == "shut" or "quiet" in moment.faults:
            if held:
                self._release(len(held), shuts=True)
            self._was_shut = True
            self._on_moment(moment)
            return
        if held and _owner(moment) != _owner(held[-1]):
            self._release(len(held), shuts=False)
        held.append(moment)
        if len(held) == _MOST_HELD:
            self._release(_MOST_HELD - _KEPT, shuts=False)

    def finish(self) -> None:
        if held := self._held:
            has_ended = held[-1].gate == "open" and not any(one.particles > 0 for one in held[-3:])
            self._release(len(held), shuts=has_ended)

    def _gate(self, moment: Moment) -> Gate:
        sample, faults = moment.sample, moment.faults
        if faults:
            blind = faults.get("silent", set()) | faults.get("blocked", set())
            if "unread" in faults or len(blind) >= len(sample.channels):
                return "unknown"
        if sample.state == "no_flow":
            self._peak_per_s = 0.0
            return "unknown" if moment.lost_clumps else "shut"
        if sample.state not in ("flowing", "saturated"):
            return "unknown"
        if (per_s := sample.particles_per_s) is not None:
            if per_s < TRICKLE_SHARE * self._peak_per_s and not moment.lost_clumps:
                return "shut"
            if len(self._held) > _TAIL and 0 < self._peak_per_s < TRICKLE_SHARE * per_s:
                self._release(len(self._held), shuts=False)  # that was a leak, and the gate opens now
                self._was_shut = True
            self._peak_per_s = max(self._peak_per_s, per_s)
        return "open"

    def _release(self, count: int, shuts: bool) -> None:
        moments = self._held[:count]
        del self._held[:count]
        flows = _flows(moments)
        particles, mass_kg = sum(one.particles for one in moments), sum(one.mass_kg for one in moments)
        _fill_gaps(moments, flows)
        before = _trim(moments, flows, at_start=True) if self._was_shut else []
        after = _trim(moments, flows, at_start=False) if shuts else []
        weights = [flow * _ground_time_s(one) for one, flow in zip(moments, flows, strict=True)]
        if (whole := sum(weights)) > 0:
            for moment, weight in zip(moments, weights, strict=True):
                moment.particles, moment.mass_kg = particles * weight / whole, mass_kg * weight / whole
        self._was_shut = False
        for moment in (*before, *moments, *after):
            self._on_moment(moment)


def _owner(moment: Moment) -> tuple[object, ...]:
    """Kilograms never move between jobs or loads."""
    sample = moment.sample
    return sample.job_id, sample.last_load and sample.last_load.number, sample.mass_kg is None


def _flows(moments: Sequence[Moment]) -> list[float]:
    """Particles a second. A moment just after a lost frame has none of its own, and takes its neighbour's."""
    known = (one.sample.particles_per_s for one in moments if one.gate == "open")
    flow, flows = next(filter(None, known), 0.0), []
    for one in moments:
        if one.gate == "open" and one.sample.particles_per_s is not None:
            flow = one.sample.particles_per_s
        flows.append(flow if one.gate == "open" else 0.0)
    return flows


def _fill_gaps(moments: Sequence[Moment], flows: list[float]) -> None:
    """What the sums gained around a gap, beyond the flow that was seen, is spread evenly over it."""
    stop = 0
    for is_gap, group in groupby(moments, lambda one: one.gate == "unknown" or bool(one.faults)):
        gap = list(group)
        start, stop = stop, stop + len(gap)
        if not is_gap or (gap_s := gap[-1].end_s - gap[0].start_s) <= 0:
            continue
        unseen = 0.0
        for index in range(start, min(stop + MADE_UP_MOMENTS, len(moments))):
            one = moments[index]
            if index >= stop and (one.gate == "unknown" or one.faults):
                break
            unseen += one.particles - flows[index] * (one.end_s - one.start_s)
        added = max(unseen, 0.0) / gap_s
        around = 0.0
        if stop < len(moments) and (start or gap[0].start_s == 0):
            around = (flows[start - 1 if start else stop] + flows[stop]) / 2
        was_open = around > 0 and _LIKE_FLOW[0] < added / around < _LIKE_FLOW[1]
        for index in range(start, stop):
            flows[index] += added
            moments[index].is_placed = was_open or moments[index].gate == "open"


def _trim(moments: list[Moment], flows: list[float], at_start: bool) -> list[Moment]:
    """Moves an end of the burst to where an instant gate would have passed as much, and gives the rest.

    The first or last particles are packed together at the flow that was measured next to them.
    """
    step = 1 if at_start else -1
    outer, outer_flows = moments[::step][: _TAIL + _RAMP + _SETTLED + 1], flows[::step]
    least = TRICKLE_SHARE * max(one.particles for one in outer)
    ramp = next((index for index, one in enumerate(outer) if one.particles > least), len(outer)) + _RAMP
    if ramp + _SETTLED >= len(outer) or any(one.gate != "open" for one in outer[: ramp + _SETTLED + 1]):
        return []
    particles, level = sum(one.particles for one in outer[:ramp]), outer_flows[ramp + _SETTLED]
    ramp_s = sum(one.end_s - one.start_s for one in outer[:ramp])
    if particles <= 0 or level <= 0 or ramp_s <= 0:
        return []
    open_s = min(particles / level, ramp_s)
    edge_s = outer[ramp].start_s - open_s if at_start else outer[ramp].end_s + open_s
    shut = []
    for one in outer[:ramp]:
        rest = copy.copy(one)
        rest.gate, rest.particles, rest.mass_kg = "shut", 0.0, 0.0
        cut_s = min(max(edge_s, one.start_s), one.end_s)
        if at_start:
            rest.end_s = one.start_s = cut_s
        else:
            rest.start_s = one.end_s = cut_s
        shut.append(rest)
    flows[slice(ramp) if at_start else slice(-ramp, None)] = [particles / open_s] * ramp
    return shut[::step]


def _ground_time_s(moment: Moment) -> float:
    """Its duration, as the track has it. A fix that comes late then moves a swath's edge, not its rate."""
    duration_s, speed_m_s = moment.end_s - moment.start_s, moment.sample.ground_speed_m_s
    if moment.leg and speed_m_s and _LIKE_SPEED[0] < moment.leg.speed_m_s / speed_m_s < _LIKE_SPEED[1]:
        return duration_s * moment.leg.speed_m_s / speed_m_s
    return duration_s
