"""From particles to the pilot's figures: mass, hopper, ground speed, rate and advice."""

import math
from collections.abc import Iterator
from typing import Any

from flowmon._flight.advice import Advisor, Rate
from flowmon._flight.alerts import Cause
from flowmon._flight.position import Position
from flowmon._flight.sensor_watch import START_UP_S, cause
from flowmon._meter.estimate import Z_95
from flowmon._meter.states import Flow, rounded
from flowmon._model.inputs import GpsBytes
from flowmon._model.settings import Settings
from flowmon._model.units import M2_PER_HA

_MIN_SPEED_M_S = 1.0  # below this a receiver's noise would be the whole of the rate
_LOW_HOPPER_SHARE = 0.1


class Job:
    def __init__(self, settings: Settings, uses_gps: bool) -> None:
        self.target_kg_ha = settings.job.target_kg_ha
        self._settings = settings
        self._advisor = Advisor(settings.job.band_percent)
        self._gps = Position() if uses_gps else None
        self._load_kg = settings.spreader.hopper_kg
        self._a1_at_refill = 0.0

    def add_gps(self, received: GpsBytes) -> None:
        if self._gps:
            self._gps.add(received.data, received.elapsed_s)

    def refill(self, load_kg: float | None, a1: float) -> None:
        self._load_kg = self._settings.spreader.hopper_kg if load_kg is None else load_kg
        self._a1_at_refill = a1

    def causes(self, a1: float, elapsed_s: float) -> Iterator[Cause]:
        if self._gps and elapsed_s > START_UP_S and (trouble := self._gps.trouble(elapsed_s)):
            yield cause("no_gps", "caution", trouble)
        left_kg = self._hopper_kg(a1)
        if left_kg is not None and self._load_kg and left_kg < _LOW_HOPPER_SHARE * self._load_kg:
            yield cause(
                "hopper_low", "caution", "Under a tenth of the load is left in the hopper.", clear_s=0.0
            )

    def fields(self, flow: Flow, a1: float, trusted: bool, elapsed_s: float) -> dict[str, Any]:
        """The job's fields of a Reading."""
        kg_per_particle = self._settings.kg_per_particle
        speed_m_s = self._ground_speed_m_s(elapsed_s)
        position = self._gps.place(elapsed_s) if self._gps else None
        rate = self._rate(flow, speed_m_s)
        advice, change = self._advisor.advise(rate if trusted else None, self.target_kg_ha, elapsed_s)
        fields: dict[str, Any] = {
            "hopper_kg": rounded(self._hopper_kg(a1), 3),
            "target_kg_ha": self.target_kg_ha,
            "band_percent": None if self.target_kg_ha is None else self._settings.job.band_percent,
            "advice": advice,
            "gate_change_percent": change,
            "ground_speed_m_s": rounded(speed_m_s, 4),
        }
        if position is not None:
            fields.update(latitude=round(position[0], 9), longitude=round(position[1], 9))
        if kg_per_particle is not None:
            fields["mass_kg"] = round(a1 * kg_per_particle, 9)
            if flow.particles_per_s is not None:
                fields["mass_flow_kg_s"] = round(flow.particles_per_s * kg_per_particle, 9)
        if rate is not None:
            half_width = Z_95 * rate.se_kg_ha
            fields["rate_kg_ha"] = round(rate.kg_ha, 5)
            fields["rate_ci95_kg_ha"] = (
                round(max(rate.kg_ha - half_width, 0), 5),
                round(rate.kg_ha + half_width, 5),
            )
        return fields

    def checkpoint(self) -> dict[str, Any]:
        # A target is kept only if the pilot set it, so that a new one in the settings takes effect.
        set_by_pilot = self.target_kg_ha != self._settings.job.target_kg_ha
        return {
            "target_kg_ha": self.target_kg_ha if set_by_pilot else None,
            "load_kg": self._load_kg,
            "a1_at_refill": self._a1_at_refill,
        }

    def resume(self, checkpoint: dict[str, Any]) -> None:
        if checkpoint["target_kg_ha"] is not None:
            self.target_kg_ha = float(checkpoint["target_kg_ha"])
        if checkpoint["load_kg"] is not None:
            self.refill(float(checkpoint["load_kg"]), float(checkpoint["a1_at_refill"]))

    def _ground_speed_m_s(self, elapsed_s: float) -> float | None:
        if self._gps is None:
            return self._settings.job.ground_speed_m_s
        return self._gps.speed_m_s(elapsed_s)

    def _hopper_kg(self, a1: float) -> float | None:
        kg_per_particle = self._settings.kg_per_particle
        if kg_per_particle is None or self._load_kg is None:
            return None
        return max(self._load_kg - (a1 - self._a1_at_refill) * kg_per_particle, 0.0)

    def _rate(self, flow: Flow, speed_m_s: float | None) -> Rate | None:
        kg_per_particle, swath_m = self._settings.kg_per_particle, self._settings.spreader.swath_m
        if kg_per_particle is None or swath_m is None or flow.particles_per_s is None:
            return None
        if speed_m_s is None or speed_m_s < _MIN_SPEED_M_S:
            return None
        scale = kg_per_particle * M2_PER_HA / (speed_m_s * swath_m)
        return Rate(flow.particles_per_s * scale, math.sqrt(flow.flow_variance) * scale, flow.window_s)
