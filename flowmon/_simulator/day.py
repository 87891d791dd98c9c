"""A working day with real granules: a load to calibrate on, then six more from two new lots.

The strength of each effect is drawn from a range that is assumed. No real sensor has been measured.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from flowmon._model.reading import READING_PERIOD_S
from flowmon._model.sensor import ARRAY_SPACING_MM, Floats
from flowmon._simulator.framer import TimedFrame
from flowmon._simulator.granules import Duct, Lot
from flowmon._simulator.particles import Profile
from flowmon._simulator.sensor import SimulatedSensor
from flowmon._simulator.slit import Slit, flow_for_load

LOADS = 7  # the first is for the calibration
NEW_LOTS = (1, 4)
FLOW_S = 12.0
LOAD_S = 14.0  # the gate opens after half a second, and the hopper is refilled at the end
OPENS_S = 0.5
_GATE_TRAVEL_S = 0.2
_WEIGHING_SD = 0.0025


@dataclass(frozen=True)
class DayLoad:
    """One hopperful. Its profiles run on the day's clock."""

    ducts: tuple[Duct, ...]
    weighing_error: float  # of the loader's scale, as a share
    gate_moves_s: float  # once, by up to a quarter


@dataclass(frozen=True)
class Day:
    """The optics of each duct, and what is flown through them."""

    slits: tuple[Slit, ...]
    loads: tuple[DayLoad, ...]


@dataclass(frozen=True)
class FlownLoad:
    """What the sensor sent during one load, and the truth about it."""

    start_s: float
    frames: list[TimedFrame]
    true_kg: float
    weighed_kg: float  # as the loader gives it

    def by_reading(self) -> Iterator[tuple[float, bytes]]:
        """The time of each reading, on the day's clock, and the bytes that came since the one before."""
        times_s = self.start_s + READING_PERIOD_S * np.arange(1, round(LOAD_S / READING_PERIOD_S) + 1)
        ends = np.searchsorted([time_s for time_s, _ in self.frames], times_s + 1e-6).tolist()
        for time_s, (start, end) in zip(times_s.round(6).tolist(), pairwise([0, *ends]), strict=True):
            yield time_s, b"".join(frame for _, frame in self.frames[start:end])


def fly_day(day: Day, seed: int) -> Iterator[FlownLoad]:
    sensor = SimulatedSensor(list(zip(day.loads[0].ducts, day.slits, strict=True)), seed=seed)
    for number, load in enumerate(day.loads):
        sensor.refill(load.ducts)
        before_kg, frames = sensor.true_kg or 0.0, sensor.advance(LOAD_S)
        true_kg = (sensor.true_kg or 0.0) - before_kg
        yield FlownLoad(number * LOAD_S, frames, true_kg, float(f"{true_kg * (1 + load.weighing_error):.5g}"))


def draw_day(seed: int, ducts: int = 1, strength: float = 1.0) -> Day:
    """The ducts carry equal flows, and differ in their optics.

    `strength` multiplies the fines, the pulsing, the groups and each fault of the optics.
    """
    rng = np.random.default_rng([seed, 11])
    width_mm = 0.0 if rng.random() < 0.2 else rng.uniform(3, 20)
    usual = Lot(rng.uniform(2.2, 3.4), rng.uniform(0.15, 0.3), strength * rng.uniform(0, 0.002))
    duct = Duct(
        usual,
        width_mm=400.0,
        speed_spread=rng.uniform(0.05, 0.12),
        pulsing=strength * rng.uniform(0, 0.3),
        pulsing_hz=rng.uniform(5, 100),
        grouped_share=strength * rng.uniform(0, 0.1),
    )
    usual_m_s, usual_load = rng.uniform(15, 35), math.exp(rng.uniform(math.log(0.4), math.log(2.0)))
    usual_kg_s = flow_for_load(duct, Slit(width_mm), usual_m_s, usual_load)
    lot, loads = usual, []
    for number in range(LOADS):
        if number in NEW_LOTS:
            mean_mm = usual.mean_mm * math.exp(rng.normal(0, 0.06))
            lot = Lot(mean_mm, usual.size_cv + rng.normal(0, 0.025), strength * rng.uniform(0, 0.002))
        from_s = number * LOAD_S + OPENS_S
        moves_s = from_s + rng.uniform(3, 9)
        before_kg_s, after_kg_s = usual_kg_s * np.exp(rng.uniform(-0.25, 0.25) + rng.uniform(-0.12, 0.12, 2))
        settling = rng.uniform(-0.02, 0.02)
        loaded = replace(
            duct,
            lot=replace(lot, mean_mm=lot.mean_mm * (1 + rng.normal(0, 0.01))),
            flow_kg_s=gate(from_s, moves_s, before_kg_s, after_kg_s),
            speed_m_s=usual_m_s * rng.uniform(0.92, 1.08),
            size_factor=_line((from_s, from_s + FLOW_S), (1 - settling, 1 + settling)),
        )
        loads.append(DayLoad((loaded,) * ducts, rng.normal(0, _WEIGHING_SD), moves_s))
    return Day(tuple(_draw_slit(width_mm, strength, rng) for _ in range(ducts)), tuple(loads))


def _draw_slit(width_mm: float, strength: float, rng: np.random.Generator) -> Slit:
    a_mm = strength * rng.uniform(-0.1, 0.25)
    b_mm = a_mm + strength * rng.uniform(-0.04, 0.04)
    dirt_mm = LOADS * strength * rng.uniform(0, 0.02)
    day_s = (0.0, LOADS * LOAD_S)
    return Slit(
        width_mm,
        _line(day_s, (a_mm, a_mm + dirt_mm)),
        _line(day_s, (b_mm, b_mm + dirt_mm * rng.uniform(0.7, 1.3))),
        dead_time_s=strength * rng.uniform(1e-6, 6e-6),
        b_lag_s=strength * rng.uniform(-0.4e-6, 0.4e-6),
        spacing_mm=ARRAY_SPACING_MM * (1 + strength * rng.uniform(-0.02, 0.02)),
    )


def gate(from_s: float, moves_s: float, before_kg_s: float, after_kg_s: float) -> Profile:
    """It opens, moves once, and shuts after FLOW_S."""
    starts_s = from_s, moves_s, from_s + FLOW_S - _GATE_TRAVEL_S
    times_s = [time_s + travel_s for time_s in starts_s for travel_s in (0, _GATE_TRAVEL_S)]
    return _line(tuple(times_s), (0, before_kg_s, before_kg_s, after_kg_s, after_kg_s, 0))


def _line(times_s: tuple[float, ...], values: tuple[float, ...]) -> Profile:
    def profile(time_s: Floats) -> Floats:
        return np.interp(time_s, times_s, values)

    return profile
