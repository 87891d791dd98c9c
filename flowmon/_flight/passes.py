"""Finds the passes, the stretches with the gate open, and sums each up.

A pass outlasts a short dropout, and so also a restart of the monitor while the sensor keeps counting.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from flowmon._meter.states import TRICKLE_SHARE, Flow, cv_percent, rounded
from flowmon._model.reading import READING_PERIOD_S, Pass
from flowmon._model.units import M2_PER_HA

_SHUT_S = 1.0
_UNSEEN_S = 10.0  # a pass outlasts a dropout this long
_NOTABLE_DROPOUT_S = 0.3
_MIN_DURATION_S = 1.0
_MIN_PARTICLES = 30
_OPENING_READINGS = 5
_MIN_SHARE_WITH_SPEED = 0.9
_NOTABLE_ALLOWANCE = 0.005  # of a pass's particles


@dataclass(frozen=True, slots=True)
class SoFar:
    """The running totals at one reading. A pass's figures are the differences of two."""

    a1_by_channel: dict[int, float] = field(default_factory=dict)
    mass_kg: float | None = None
    unweighed_particles: float = 0.0
    allowance: float = 0.0
    outages: int = 0
    lost_clumps: int | None = 0  # None for text, which has no counters
    device_clock_s: float = 0.0
    margin_sum_kg: float = 0.0
    unmargined_kg: float = 0.0

    def margin_percent_since(self, before: "SoFar") -> float | None:
        """Of the scale, over the kilograms between the two. None unless all of them had one."""
        mass_kg = (self.mass_kg or 0.0) - (before.mass_kg or 0.0)
        if mass_kg <= 0 or self.unmargined_kg > before.unmargined_kg:
            return None
        return round(100 * (self.margin_sum_kg - before.margin_sum_kg) / mass_kg, 2)


class Moment(NamedTuple):
    """What the finder needs of a reading."""

    elapsed_s: float
    flow: Flow
    so_far: SoFar
    sees_all: bool  # every channel can measure
    area_ha_s: float | None  # ground speed times swath
    target_kg_ha: float | None
    job: tuple[str, str] | None = None  # the id and name of the active one


@dataclass(slots=True)
class _Open:
    """The pass under way. Its times are on this run's clock, and below zero if an earlier run began it."""

    start_s: float
    end_s: float  # of its last flow so far
    before: SoFar
    complete: bool
    began_unseen: bool = False  # and its first particles are not among its own
    job: tuple[str, str] | None = None
    is_shut: bool = False
    peak_per_s: float = 0.0
    readings: int = 0
    area_readings: int = 0
    area_sum_ha_s: float = 0.0
    target_readings: int = 0
    target_sum_kg_ha: float = 0.0

    @property
    def area_ha(self) -> float | None:
        if not self.area_readings or self.area_readings < _MIN_SHARE_WITH_SPEED * self.readings:
            return None
        return self.area_sum_ha_s / self.area_readings * (self.end_s - self.start_s)

    def extend(self, now: Moment) -> None:
        self.end_s = max(self.end_s, now.elapsed_s - now.flow.idle_s)
        self.readings += 1
        self.peak_per_s = max(self.peak_per_s, now.flow.particles_per_s or 0.0)
        if now.area_ha_s is not None:
            self.area_readings += 1
            self.area_sum_ha_s += now.area_ha_s
        if now.target_kg_ha is not None:
            self.target_readings += 1
            self.target_sum_kg_ha += now.target_kg_ha

    def shift(self, by_s: float) -> None:
        self.start_s += by_s
        self.end_s += by_s


@dataclass
class PassFinder:
    """The count and area of the finished passes, the open one, and the totals at the last reading."""

    finished: int = 0
    finished_ha: float | None = 0.0  # unknown once a pass has had no area
    _open: _Open | None = None
    _last: SoFar = field(default_factory=SoFar)
    _last_s: float = 0.0
    _last_heard: SoFar = field(default_factory=SoFar)  # at the last reading that had a signal
    _awaits_sensor: bool = False  # after resuming: only the sensor's clock can tell how long the break was

    @property
    def area_ha(self) -> float | None:
        """Of all passes so far."""
        open_ha = self._open.area_ha if self._open else 0.0
        return None if self.finished_ha is None or open_ha is None else self.finished_ha + open_ha

    def open_for(self, job_id: str | None) -> tuple[float | None, float | None]:
        """The hectares of that job's open pass, and its kilograms if it is still being flown."""
        current = self._open
        if current is None or current.job is None or current.job[0] != job_id:
            return 0.0, None
        so_far_kg = (self._last.mass_kg or 0.0) - (current.before.mass_kg or 0.0)
        return current.area_ha, None if current.is_shut else so_far_kg

    def resume(self) -> None:
        """The state is an earlier run's, and this run's clock begins at zero."""
        if self._open:
            self._open.shift(-self._last_s)
            self._open.complete, self._awaits_sensor = False, True
        self._last_s = 0.0

    def update(self, now: Moment, is_final: bool) -> list[Pass]:
        """The passes that have just ended."""
        ended = []
        if self._awaits_sensor:
            if now.flow.state == "no_signal" and now.elapsed_s < _UNSEEN_S and not is_final:
                return []
            ended.append(self._bridge_break(now))
        if self._open and self._open.job != now.job:  # a pass belongs to one job, or to none
            is_unseen = not self._open.is_shut and now.flow.state in ("no_signal", "blocked")
            ended.append(self._finish(self._last, ends_unseen=is_unseen))
        ended.append(self._follow(now, is_final))
        self._last, self._last_s = now.so_far, now.elapsed_s
        if now.flow.state != "no_signal":
            self._last_heard = now.so_far
        return [one for one in ended if one]

    def cut_short(self) -> list[Pass]:
        """The open pass as far as it got, for a file that ends in it. It stays open for a later run."""
        if self._open is None:
            return []
        found = self._sum_up(self._open, self._last, ends_unseen=not self._open.is_shut)
        return [found] if found else []

    def _bridge_break(self, now: Moment) -> Pass | None:
        """The pass that an earlier run left open goes on only if the counters cover a short break."""
        assert self._open is not None
        self._awaits_sensor = False
        if now.flow.state != "no_signal" and now.so_far.outages == self._last.outages:
            self._open.shift(now.elapsed_s - (now.so_far.device_clock_s - self._last.device_clock_s))
            if now.elapsed_s - self._open.end_s <= (_SHUT_S if self._open.is_shut else _UNSEEN_S):
                return None
        return self._finish(self._last, ends_unseen=not self._open.is_shut)

    def _follow(self, now: Moment, is_final: bool) -> Pass | None:
        flow, per_s, current = now.flow, now.flow.particles_per_s, self._open
        if current and per_s and current.readings > _OPENING_READINGS:
            was_trickle = 0 < current.peak_per_s < TRICKLE_SHARE * per_s
            current = None if was_trickle else current  # and the pass begins now
        if current is None:
            if not flow.is_running:
                return None
            current = self._open = self._begin(now)
            current.job = now.job
        is_trickle = per_s is not None and per_s < TRICKLE_SHARE * current.peak_per_s
        if flow.is_running and not is_trickle:
            current.extend(now)
        is_quiet_text = now.so_far.lost_clumps is None and flow.state == "no_signal"
        is_opening = flow.is_running and current.readings < _OPENING_READINGS
        current.complete &= now.sees_all or is_quiet_text or is_opening
        current.is_shut = flow.state == "no_flow" or is_trickle or is_quiet_text
        if is_final or now.elapsed_s - current.end_s > (_SHUT_S if current.is_shut else _UNSEEN_S):
            return self._finish(now.so_far, ends_unseen=not current.is_shut and not flow.is_running)
        return None

    def _begin(self, now: Moment) -> _Open:
        start_s, heard = max(now.elapsed_s - READING_PERIOD_S / 2, 0.0), self._last_heard
        away_s = now.so_far.device_clock_s - heard.device_clock_s
        had_outage = now.so_far.outages > heard.outages
        had_dropout = away_s > _NOTABLE_DROPOUT_S and (now.so_far.lost_clumps or 0) > (heard.lost_clumps or 0)
        if had_outage or (had_dropout and away_s > _UNSEEN_S):  # what was missed may be other passes
            return _Open(start_s, start_s, now.so_far, complete=False, began_unseen=True)
        return _Open(start_s, start_s, heard if had_dropout else self._last, complete=not had_dropout)

    def _finish(self, after: SoFar, ends_unseen: bool) -> Pass | None:
        assert self._open is not None
        ended, self._open = self._open, None
        if found := self._sum_up(ended, after, ends_unseen):
            self.finished += 1
            is_known = self.finished_ha is not None and ended.area_ha is not None
            self.finished_ha = (self.finished_ha or 0.0) + (ended.area_ha or 0.0) if is_known else None
        return found

    def _sum_up(self, ended: _Open, after: SoFar, ends_unseen: bool) -> Pass | None:
        before = ended.before
        by_duct = [a1 - before.a1_by_channel.get(number, 0.0) for number, a1 in after.a1_by_channel.items()]
        particles, duration_s = sum(by_duct), ended.end_s - ended.start_s
        if duration_s < _MIN_DURATION_S or particles < _MIN_PARTICLES:
            return None
        uncounted = (
            ends_unseen
            or ended.began_unseen
            or after.outages > before.outages
            or after.allowance - before.allowance > _NOTABLE_ALLOWANCE * particles
        )
        complete = ended.complete and not uncounted
        mass_kg, area_ha = None, ended.area_ha
        if after.mass_kg is not None and after.unweighed_particles <= before.unweighed_particles:
            mass_kg = after.mass_kg - (before.mass_kg or 0.0)
        rate_kg_ha = mass_kg / area_ha if mass_kg is not None and area_ha and complete else None
        target_kg_ha = ended.target_sum_kg_ha / ended.target_readings if ended.target_readings else None
        return Pass(
            number=self.finished + 1,
            start_elapsed_s=round(max(ended.start_s, 0.0), 2),
            duration_s=round(duration_s, 2),
            earlier_s=round(min(max(-ended.start_s, 0.0), duration_s), 2),
            particles=round(particles, 1),
            mass_kg=rounded(mass_kg, 6),
            area_ha=rounded(area_ha, 4),
            mean_rate_kg_ha=rounded(rate_kg_ha, 3),
            target_kg_ha=rounded(target_kg_ha, 3),
            duct_cv_percent=cv_percent(by_duct) if complete else None,
            complete=complete,
            uncounted=uncounted,
            mass_margin_percent=None if mass_kg is None else after.margin_percent_since(before),
            job_id=ended.job[0] if ended.job else None,
            job_name=ended.job[1] if ended.job else None,
        )


def area_ha_s(speed_m_s: float | None, swath_m: float | None) -> float | None:
    return None if speed_m_s is None or swath_m is None else speed_m_s * swath_m / M2_PER_HA
