"""A simulated job: a sensor, and for a flight the gate, the ducts and a GPS track over a field."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from operator import xor

import numpy as np

from flowmon._decode.nmea import KNOT_M_S
from flowmon._model.inputs import GpsBytes, Input, SensorBytes, Tick
from flowmon._model.reading import READING_PERIOD_S
from flowmon._model.sensor import Floats
from flowmon._model.settings import Layer, Settings
from flowmon._model.units import M2_PER_HA
from flowmon._simulator.fields import share_of_target
from flowmon._simulator.particles import Stream
from flowmon._simulator.sensor import Optics, SimulatedSensor

FLIGHT_SETTINGS: Layer = {
    "id": "DEMO",
    "material": {"preset": "urea"},
    "spreader": {"swath_m": 18, "sampled_fraction": 0.12, "hopper_kg": 3000, "ducts": 13},
    "job": {"target_kg_ha": 120},
}
BENCH_SETTINGS: Layer = {"id": "BENCH", "material": {"diameter_mm": 4.45}}

PASS_S, TURN_S = 20.0, 7.0
_RUN_IN_S = 0.5
_GROUND_SPEED_M_S = 55.0
_DUCT_SPEED_M_S = 25.0
_GATE_TRAVEL_S = 0.25
# For each pass in turn, (seconds into it, gate over the right setting): the pilot errs, and corrects.
_GATE_MOVES = (
    ((0, 1.0), (7, 1.16), (13, 1.02)),
    ((0, 0.84), (6, 0.99)),
    ((0, 1.01),),
    ((0, 1.0), (9, 0.88), (15, 1.0)),
)
_CLOGGED_DUCT, _CLOGGED_PASS, _CLOGGED_S = 9, 2, (5.0, 15.0)
_FIELD_CORNER = (41.2, -96.9)
_METRES_PER_DEGREE = 111_195.0
_FIX_PERIOD_S = 0.2


@dataclass(frozen=True)
class Track:
    """To and fro, east and west, one swath further north each time."""

    swath_m: float
    speed_m_s: float

    def sentences(self, from_s: float, to_s: float) -> bytes:
        first, last = (math.ceil(time_s / _FIX_PERIOD_S - 1e-6) for time_s in (from_s, to_s))
        return b"".join(self._sentence(fix * _FIX_PERIOD_S) for fix in range(first, last))

    def degrees(self, east_m: float, north_m: float) -> tuple[float, float]:
        """The latitude and longitude, so far from the start of the first pass."""
        latitude = _FIELD_CORNER[0] + north_m / _METRES_PER_DEGREE
        return latitude, _FIELD_CORNER[1] + east_m / _METRES_PER_DEGREE / math.cos(math.radians(latitude))

    def _position_m(self, time_s: float) -> tuple[float, float]:
        if time_s < _RUN_IN_S:
            return self.speed_m_s * (time_s - _RUN_IN_S), 0.0
        number, into_s = divmod(time_s - _RUN_IN_S, PASS_S + TURN_S)
        along_m, north_m = self.speed_m_s * min(into_s, PASS_S), number * self.swath_m
        if into_s > PASS_S:  # a loop beyond the field's edge
            angle = math.pi * (into_s - PASS_S) / TURN_S
            along_m += self.speed_m_s * TURN_S / math.pi * math.sin(angle)
            north_m += self.swath_m * (1 - math.cos(angle)) / 2 - 40 * math.sin(angle) * math.sin(2 * angle)
        return self.speed_m_s * PASS_S - along_m if number % 2 else along_m, north_m

    def _sentence(self, time_s: float) -> bytes:
        (east_m, north_m), (next_east_m, next_north_m) = map(self._position_m, (time_s, time_s + 0.001))
        course_deg = math.degrees(math.atan2(next_east_m - east_m, next_north_m - north_m))
        return rmc_sentence(time_s, *self.degrees(east_m, north_m), self.speed_m_s, course_deg)


def rmc_sentence(
    time_s: float, latitude: float, longitude: float, speed_m_s: float, course_deg: float | None = None
) -> bytes:
    def angle(degrees: float, digits: int, signs: str) -> str:
        whole, minutes = divmod(round(abs(degrees) * 60, 5), 60)
        return f"{whole:0{digits}.0f}{minutes:08.5f},{signs[degrees < 0]}"

    clock = f"{time_s // 3600 % 24:02.0f}{time_s // 60 % 60:02.0f}{time_s % 60:05.2f}"
    place = f"{angle(latitude, 2, 'NS')},{angle(longitude, 3, 'EW')}"
    course = "" if course_deg is None else f"{round(course_deg, 2) % 360:.2f}"
    body = f"GNRMC,{clock},A,{place},{speed_m_s / KNOT_M_S:.3f},{course},010126,,,A".encode()
    return b"$%s*%02X\r\n" % (body, reduce(xor, body))


class Simulation:
    def __init__(self, sensor: SimulatedSensor, track: Track | None = None) -> None:
        self.sensor, self.track = sensor, track

    def advance(self, duration_s: float) -> tuple[bytes, bytes]:
        """What the sensor and the GPS receiver send in the next stretch of time."""
        from_s = self.sensor.time_s
        frames = b"".join(frame for _, frame in self.sensor.advance(duration_s))
        nmea = self.track.sentences(from_s, self.sensor.time_s) if self.track else b""
        return (b"" if from_s else b"\0") + frames, nmea

    def inputs(self, duration_s: float, start_unix_s: float | None = None) -> Iterator[Input]:
        """What a live monitor would get."""
        ticks = max(round(duration_s / READING_PERIOD_S), 1)
        for tick in range(1, ticks + 1):
            frames, nmea = self.advance(READING_PERIOD_S)
            elapsed_s = round(self.sensor.time_s, 6)
            yield SensorBytes(elapsed_s, frames)
            if nmea:
                yield GpsBytes(elapsed_s, nmea)
            yield Tick(elapsed_s, start_unix_s and start_unix_s + elapsed_s, final=tick == ticks)


def field_flight(settings: Settings, seed: int, follows_zones: bool = False) -> Simulation:
    """Passes at about the rate that is wanted. `settings` are FLIGHT_SETTINGS, or were merged over them."""
    spreader, target_kg_ha, kg_per_particle = (
        settings.spreader,
        settings.job.target_kg_ha,
        settings.kg_per_particle,
    )
    assert spreader.swath_m is not None
    assert spreader.ducts is not None
    assert target_kg_ha is not None
    assert kg_per_particle is not None
    speed_m_s = settings.job.ground_speed_m_s or _GROUND_SPEED_M_S
    particles_per_s = target_kg_ha / M2_PER_HA * speed_m_s * spreader.swath_m / kg_per_particle
    load = min(particles_per_s / spreader.ducts * settings.diameter_mm / (1000 * _DUCT_SPEED_M_S), 8.0)
    shares = (
        1
        + 0.06 * np.cos(np.linspace(-np.pi, np.pi, spreader.ducts))
        + 0.03 * np.sin(2.4 * np.arange(spreader.ducts))
    )
    stream = Stream(settings.diameter_mm, speed_m_s=_DUCT_SPEED_M_S, speed_spread=0.05)
    streams = [
        replace(stream, load=_DuctLoad(load * share, number == _CLOGGED_DUCT, follows_zones))
        for number, share in enumerate(shares / shares.mean())
    ]
    optics = Optics(transit_noise=0.02, dust_share=0.005, negative_share=0.002)
    return Simulation(SimulatedSensor(streams, optics, seed), Track(spreader.swath_m, speed_m_s))


def bench_drop(settings: Settings, seed: int) -> Simulation:
    """The paper's bench: one sensor, steel BBs at 2.23 m/s, at its three loads in turn."""

    def load(time_s: Floats) -> Floats:
        return np.array([0.8, 0.31, 0.95, 0.0])[np.searchsorted([20, 40, 60], time_s % 65)]

    stream = Stream(settings.diameter_mm, load, speed_m_s=2.23, size_spread=0.02, speed_spread=0.01)
    return Simulation(SimulatedSensor([stream], Optics(dust_share=0.004, negative_share=0.003), seed))


def _gate_curve() -> tuple[Floats, Floats]:
    points = [(0.0, 0.0)]
    for number, moves in enumerate(_GATE_MOVES):
        for into_s, gate in (*moves, (PASS_S, 0.0)):
            moved_s = _RUN_IN_S + number * (PASS_S + TURN_S) + into_s
            points += [(moved_s - _GATE_TRAVEL_S / 2, points[-1][1]), (moved_s + _GATE_TRAVEL_S / 2, gate)]
    times_s, gates = np.array(points).T
    return times_s, gates


_GATE_CURVE = _gate_curve()


@dataclass(frozen=True)
class _DuctLoad:
    at_right_gate: float
    clogs: bool
    follows_zones: bool

    def __call__(self, time_s: Floats) -> Floats:
        wanted: Floats | float = 1.0
        if self.follows_zones:
            number, along_s = np.divmod(time_s - _RUN_IN_S + TURN_S / 2, PASS_S + TURN_S)
            along = (along_s - TURN_S / 2) / PASS_S
            wanted = share_of_target(number, np.where(number % 2, 1 - along, along))
        time_s = time_s % (len(_GATE_MOVES) * (PASS_S + TURN_S))
        into_s = time_s - _RUN_IN_S - _CLOGGED_PASS * (PASS_S + TURN_S)
        clogged = self.clogs & (into_s > _CLOGGED_S[0]) & (into_s < _CLOGGED_S[1])
        return wanted * self.at_right_gate * np.interp(time_s, *_GATE_CURVE) * np.where(clogged, 0.3, 1.0)
