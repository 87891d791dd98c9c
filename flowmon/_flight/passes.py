"""Finds the passes, the stretches with the gate open, and sums each up."""

from dataclasses import dataclass

from flowmon._meter.states import TRICKLE_SHARE, Flow, cv_percent, rounded
from flowmon._model.reading import READING_PERIOD_S, Pass, Reading
from flowmon._model.settings import Settings
from flowmon._model.units import M2_PER_HA

_SHUT_S = 1.0
_UNSEEN_S = 10.0  # a pass outlasts a dropout this long
_MIN_DURATION_S = 1.0
_MIN_PARTICLES = 30
_OPENING_READINGS = 5
_MIN_SHARE_WITH_SPEED = 0.9


@dataclass(slots=True)
class _Open:
    start_s: float
    end_s: float
    a1_before: dict[int, float]
    complete: bool
    peak_per_s: float = 0.0
    readings: int = 0
    speed_readings: int = 0
    speed_sum_m_s: float = 0.0
    target_sum_kg_ha: float = 0.0
    target_readings: int = 0


class PassFinder:
    def __init__(self, settings: Settings) -> None:
        self.finished = 0
        self._settings = settings
        self._open: _Open | None = None
        self._previous: Reading | None = None
        self._a1_at_start: dict[int, float] = {}

    def start_from(self, finished: int, a1_by_channel: dict[int, float]) -> None:
        self.finished, self._a1_at_start = finished, a1_by_channel

    def update(self, reading: Reading, flow: Flow, final: bool) -> Pass | None:
        """The pass that has just ended, if one has."""
        previous, self._previous = self._previous, reading
        per_s = flow.particles_per_s
        if (
            self._open
            and per_s
            and self._open.readings > _OPENING_READINGS
            and 0 < self._open.peak_per_s < TRICKLE_SHARE * per_s
        ):
            self._open = None  # that was a trickle, and the pass begins now
        if self._open is None:
            if not flow.is_running:
                return None
            before = _a1_by_channel(previous) if previous else self._a1_at_start
            began_unseen = bool(reading.lost_clumps) and (
                previous is None or previous.particles_per_s is None
            )
            start_s = max(reading.elapsed_s - READING_PERIOD_S / 2, 0.0)
            self._open = _Open(start_s, start_s, before, complete=not began_unseen)
        current = self._open
        is_trickle = per_s is not None and per_s < TRICKLE_SHARE * current.peak_per_s
        if flow.is_running and not is_trickle:
            self._extend(current, reading, flow)
        is_quiet_text = reading.lost_clumps is None and flow.state == "no_signal"
        current.complete &= (
            _sees_all(reading) or is_quiet_text or (flow.is_running and current.readings < _OPENING_READINGS)
        )
        is_shut = flow.state == "no_flow" or is_trickle or is_quiet_text
        if final or reading.elapsed_s - current.end_s > (_SHUT_S if is_shut else _UNSEEN_S):
            self._open = None
            return self._sum_up(current, reading)
        return None

    @staticmethod
    def _extend(current: _Open, reading: Reading, flow: Flow) -> None:
        current.end_s = max(current.end_s, reading.elapsed_s - flow.idle_s)
        current.readings += 1
        current.peak_per_s = max(current.peak_per_s, flow.particles_per_s or 0.0)
        if reading.ground_speed_m_s is not None:
            current.speed_readings += 1
            current.speed_sum_m_s += reading.ground_speed_m_s
        if reading.target_kg_ha is not None:
            current.target_readings += 1
            current.target_sum_kg_ha += reading.target_kg_ha

    def _sum_up(self, ended: _Open, reading: Reading) -> Pass | None:
        by_duct = [a1 - ended.a1_before.get(number, 0.0) for number, a1 in _a1_by_channel(reading).items()]
        particles, duration_s = sum(by_duct), ended.end_s - ended.start_s
        if duration_s < _MIN_DURATION_S or particles < _MIN_PARTICLES:
            return None
        kg_per_particle, swath_m = self._settings.kg_per_particle, self._settings.spreader.swath_m
        mass_kg = None if kg_per_particle is None else particles * kg_per_particle
        area_ha = None
        if swath_m is not None and ended.speed_readings >= _MIN_SHARE_WITH_SPEED * ended.readings:
            area_ha = ended.speed_sum_m_s / ended.speed_readings * duration_s * swath_m / M2_PER_HA
        rate_kg_ha = mass_kg / area_ha if mass_kg is not None and area_ha and ended.complete else None
        self.finished += 1
        return Pass(
            number=self.finished,
            start_elapsed_s=round(ended.start_s, 2),
            duration_s=round(duration_s, 2),
            particles=round(particles, 1),
            mass_kg=rounded(mass_kg, 6),
            area_ha=rounded(area_ha, 4),
            mean_rate_kg_ha=rounded(rate_kg_ha, 3),
            target_kg_ha=round(ended.target_sum_kg_ha / ended.target_readings, 3)
            if ended.target_readings
            else None,
            duct_cv_percent=cv_percent(by_duct) if ended.complete else None,
            complete=ended.complete,
        )


def _sees_all(reading: Reading) -> bool:
    blind = any(channel.state in ("blocked", "no_signal") for channel in reading.channels)
    return not blind and not any(alert.code == "no_speed" for alert in reading.alerts)


def _a1_by_channel(reading: Reading) -> dict[int, float]:
    return {channel.channel: channel.a1 for channel in reading.channels}
