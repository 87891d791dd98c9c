"""One simulated day through `calibrate` and the real monitor, scored against the true kilograms."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from flowmon._calibration.calibrate import calibrate
from flowmon._calibration.mass_scale import Load
from flowmon._flight.monitor import Monitor
from flowmon._meter.states import cv_percent
from flowmon._model.commands import Refill, SetTarget
from flowmon._model.inputs import Input, PilotAction, SensorBytes, Tick
from flowmon._model.reading import READING_PERIOD_S, Reading
from flowmon._model.settings import Layer, Settings, merge_settings
from flowmon._model.units import M2_PER_HA
from flowmon._simulator.day import FLOW_S, LOAD_S, NEW_LOTS, OPENS_S, Day, FlownLoad, fly_day
from flowmon._sources.capture import Capture

_SWATH_M, _GROUND_SPEED_M_S = 18.0, 55.0
_STEADY_AFTER_S = 1.5  # from when the gate last moved


@dataclass(frozen=True)
class Manner:
    """How the operator sets the monitor up and uses it."""

    gives_beam_width: bool = True
    follows_size: bool = True
    reports_loads: bool = True


class LoadScore(NamedTuple):
    """Errors and margins are shares of the truth."""

    is_new_lot: bool
    error: float
    margin: float  # as it was stated while the load was spread
    steady_readings: int
    advised_readings: int  # among those


class DayScore(NamedTuple):
    loads: list[LoadScore]
    error: float
    is_covered: bool  # by the total's interval
    duct_cv: float  # of the ducts' totals, which are equal in truth


class _Frames(Capture):
    def __init__(self, load: FlownLoad) -> None:
        super().__init__(Path("the first load"))
        self._data = b"".join(frame for _, frame in load.frames)

    def blocks(self) -> Iterator[bytes]:
        yield self._data


def score_day(day: Day, seed: int, manner: Manner) -> DayScore:
    """The first load is calibrated on. The monitor starts afresh with the second."""
    first, *loads = fly_day(day, seed)
    monitor = Monitor(calibrated(day, first, manner), "day", "simulated")
    scores, before_kg, before_margin_kg = [], 0.0, 0.0
    for number, load in enumerate(loads, 1):
        updates = map(monitor.feed, _inputs(load, manner.reports_loads))
        readings = [update.reading for update in updates if update]
        last = readings[-1]
        assert last.mass_kg is not None
        assert last.mass_margin_sum_kg is not None
        error = (last.mass_kg - before_kg) / load.true_kg - 1
        margin = (last.mass_margin_sum_kg - before_margin_kg) / load.true_kg
        steady = [one for one in readings if _is_steady(one, load, day.loads[number].gate_moves_s)]
        advised = sum(one.advice is not None for one in steady)
        scores.append(LoadScore(number in NEW_LOTS, error, margin, len(steady), advised))
        before_kg, before_margin_kg = last.mass_kg, last.mass_margin_sum_kg
    true_kg, (low_kg, high_kg) = sum(load.true_kg for load in loads), last.mass_ci95_kg or (0, 0)
    duct_cv = (cv_percent([channel.a1 for channel in last.channels]) or 0.0) / 100
    return DayScore(scores, before_kg / true_kg - 1, low_kg <= true_kg <= high_kg, duct_cv)


def calibrated(day: Day, load: FlownLoad, manner: Manner) -> Settings:
    typed: Layer = {
        "material": {"preset": "urea"} | ({} if manner.follows_size else {"follow_size": False}),
        "sensor": {"beam_width_mm": day.slits[0].width_mm} if manner.gives_beam_width else {},
        "spreader": {"swath_m": _SWATH_M},
        "job": {"ground_speed_m_s": _GROUND_SPEED_M_S},
    }
    weighed = Load(load.weighed_kg, None, weighing_percent=0.5)
    return calibrate([_Frames(load)], merge_settings(("A day", typed)), weighed, lambda _: None).settings


def _inputs(load: FlownLoad, is_reported: bool) -> Iterator[Input]:
    start_s = load.start_s - LOAD_S
    yield PilotAction(start_s, Refill(load.weighed_kg, 0.0 if is_reported else None))
    yield PilotAction(start_s, SetTarget(load.weighed_kg / FLOW_S / _SWATH_M / _GROUND_SPEED_M_S * M2_PER_HA))
    for elapsed_s, data in load.by_reading():
        yield SensorBytes(elapsed_s - LOAD_S, data)
        yield Tick(elapsed_s - LOAD_S)


def _is_steady(reading: Reading, load: FlownLoad, gate_moves_s: float) -> bool:
    time_s, opens_s = reading.elapsed_s + LOAD_S, load.start_s + OPENS_S
    is_open = opens_s + _STEADY_AFTER_S < time_s < opens_s + FLOW_S - 2 * READING_PERIOD_S
    return is_open and not gate_moves_s < time_s < gate_moves_s + _STEADY_AFTER_S
