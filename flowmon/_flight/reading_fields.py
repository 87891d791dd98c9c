"""The fields of a reading, rounded as they are published. Nothing here changes any state."""

from datetime import UTC, datetime
from typing import Any

from flowmon._flight.advice import Advised
from flowmon._flight.position import Position
from flowmon._flight.rate import Rate
from flowmon._flight.state import FlightState
from flowmon._meter.meter import Measured, Meter
from flowmon._meter.states import Flow, cv_percent, measurement_fields, rounded
from flowmon._meter.totals import Totals
from flowmon._model.reading import ChannelReading

# A board with no clock battery starts in 1970, which is no time to publish.
_BELIEVABLE_UNIX_TIMES_S = (1.6e9, 3e10)


def count_fields(flight: FlightState, meter: Meter, now: Measured, flow: Flow) -> dict[str, Any]:
    scale = meter.scale.diameter_mm, not meter.intake.has_bare_lengths
    rates = [one.particles_per_s for one in now.flows.values() if one.particles_per_s is not None]
    return {
        **measurement_fields(flow, now.whole, *scale),
        "channels": tuple(
            ChannelReading.of(number, measurement_fields(now.flows[number], totals, *scale))
            for number, totals in now.each.items()
        ),
        "uncounted": now.whole.uncounted or flight.silence.hides_flow or flight.mass.leaves_some_out,
        "bad_frames": meter.bad_frames,
        "diameter_mm": round(meter.scale.diameter_mm, 6),
        "implied_diameter_mm": rounded(flight.watch.gaps.implied_diameter_mm, 4),
        "duct_cv_percent": cv_percent(rates),
    }


def mass_fields(flight: FlightState, meter: Meter, totals: Totals, flow: Flow) -> dict[str, Any]:
    mass, loads, kg_per_particle = flight.mass, flight.loads, meter.scale.kg_per_particle
    fields: dict[str, Any] = {
        "mass_kg": rounded(mass.kg, 9),
        "last_load": loads.last,
        "question": loads.question,
    }
    if (margin := flight.weigher.margin) is not None:
        fields["mass_margin_percent"] = round(100 * margin, 2)
        fields["mass_ci95_kg"] = mass.ci95_kg(totals, loads.misses)
        fields["mass_margin_sum_kg"] = round(mass.margin_sum_kg, 9)
    if kg_per_particle is not None:
        fields["allowance_kg"] = round(mass.allowance_kg, 3)
        fields["hopper_kg"] = rounded(flight.hopper.left_kg(mass.kg), 3)
        if flow.particles_per_s is not None:
            fields["mass_flow_kg_s"] = round(flow.particles_per_s * kg_per_particle, 9)
    return fields


def rate_fields(rate: Rate | None) -> dict[str, Any]:
    return {} if rate is None else {"rate_kg_ha": round(rate.kg_ha, 5), "rate_ci95_kg_ha": rate.ci95_kg_ha}


def advice_fields(advised: Advised, target_kg_ha: float | None, band_percent: float) -> dict[str, Any]:
    return {
        "target_kg_ha": target_kg_ha,
        "band_percent": None if target_kg_ha is None else band_percent,
        "advice": advised.advice,
        "gate_change_percent": advised.change_percent,
        "advice_withheld": advised.withheld,
    }


def position_fields(position: Position, elapsed_s: float) -> dict[str, Any]:
    if not (place := position.place(elapsed_s)):
        return {}
    return {
        "latitude": round(place[0], 9),
        "longitude": round(place[1], 9),
        "position_age_s": rounded(position.age_s(elapsed_s), 3),
    }


def iso_time(unix_time_s: float | None) -> str | None:
    if unix_time_s is None or not _BELIEVABLE_UNIX_TIMES_S[0] < unix_time_s < _BELIEVABLE_UNIX_TIMES_S[1]:
        return None
    return datetime.fromtimestamp(unix_time_s, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
