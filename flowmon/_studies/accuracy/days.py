"""One simulated day through `calibrate` and the real monitor, scored against the true kilograms."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flowmon._calibration.calibrate import calibrate
from flowmon._calibration.mass_scale import Load
from flowmon._flight.monitor import Monitor
from flowmon._meter.states import cv_percent
from flowmon._model.commands import Refill, SetTarget
from flowmon._model.errors import UserError
from flowmon._model.inputs import Input, PilotAction, SensorBytes, Tick
from flowmon._model.reading import READING_PERIOD_S, Reading
from flowmon._model.settings import Layer, Settings, merge_settings
from flowmon._model.units import M2_PER_HA
from flowmon._simulator.day import FLOW_S, LOAD_S, NEW_LOTS, OPENS_S, Day, FlownLoad, fly_day
from flowmon._sources.capture import Capture

_SWATH_M, _GROUND_SPEED_M_S = 18.0, 55.0
_HA_PER_S = _SWATH_M * _GROUND_SPEED_M_S / M2_PER_HA
_STEADY_AFTER_S = 1.5  # from when the gate last moved
_OF_EVERY_LOAD = {"load_measured", "hopper_low"}


@dataclass(frozen=True)
class Manner:
    """How the operator sets the monitor up and uses it."""

    gives_beam_width: bool = True
    follows_size: bool = True
    reports_loads: bool = True
    calibrates: bool = True  # or flies the first load on a preset, and reports it


class LoadScore(NamedTuple):
    """Errors and margins are shares of the truth."""

    is_new_lot: bool
    error: float
    margin: float  # as it was stated while the load was spread
    steady_readings: int
    advised_readings: int  # among those
    alerts: frozenset[str]  # the codes that were raised meanwhile, but for those of every load


class DayScore(NamedTuple):
    loads: list[LoadScore]
    error: float
    is_covered: bool  # by the total's interval
    margin: float  # half of that interval
    duct_cv: float  # of the ducts' totals, which are equal in truth


class _Frames(Capture):
    def __init__(self, load: FlownLoad) -> None:
        super().__init__(Path("the first load"))
        self._data = b"".join(frame for _, frame in load.frames)

    def blocks(self) -> Iterator[bytes]:
        yield self._data


def score_day(day: Day, seed: int, manner: Manner, lost_share: float = 0.0) -> DayScore | None:
    """Of all loads but the first, which gives the scale. None if it gave none.

    `lost_share` of the later loads' frames never arrive.
    """
    first, *loads = fly_day(day, seed)
    try:
        settings = _calibrated(day, first, manner) if manner.calibrates else _typed(day, manner)
    except UserError:
        return None
    monitor, rng = Monitor(settings, "day", "simulated"), np.random.default_rng(seed)
    origin_s = LOAD_S if manner.calibrates else 0.0
    if not manner.calibrates:
        _fly(monitor, first, origin_s, manner)
    scores, before_kg, before_margin_kg = [], 0.0, 0.0
    for number, load in enumerate(loads, 1):
        arrived = [frame for frame in load.frames if rng.random() >= lost_share]
        readings = _fly(monitor, replace(load, frames=arrived), origin_s, manner)
        last = readings[-1]
        if last.mass_kg is None or last.mass_margin_sum_kg is None:
            return None
        error = (last.mass_kg - before_kg) / load.true_kg - 1
        margin = (last.mass_margin_sum_kg - before_margin_kg) / load.true_kg
        moves_s = day.loads[number].gate_moves_s
        steady = [one for one in readings if _is_steady(origin_s + one.elapsed_s, load, moves_s)]
        advised = sum(one.advice is not None for one in steady)
        alerts = frozenset(alert.code for one in readings for alert in one.alerts) - _OF_EVERY_LOAD
        scores.append(LoadScore(number in NEW_LOTS, error, margin, len(steady), advised, alerts))
        before_kg, before_margin_kg = last.mass_kg, last.mass_margin_sum_kg
    true_kg, (low_kg, high_kg) = sum(load.true_kg for load in loads), last.mass_ci95_kg or (0, 0)
    duct_cv = (cv_percent([channel.a1 for channel in last.channels]) or 0.0) / 100
    is_covered, margin = low_kg <= true_kg <= high_kg, (high_kg - low_kg) / 2 / true_kg
    return DayScore(scores, before_kg / true_kg - 1, is_covered, margin, duct_cv)


def _typed(day: Day, manner: Manner) -> Settings:
    """With no sampled fraction there are no kilograms until a load is weighed."""
    typed: Layer = {
        "material": {"preset": "urea"} | ({} if manner.follows_size else {"follow_size": False}),
        "sensor": {"beam_width_mm": day.slits[0].width_mm} if manner.gives_beam_width else {},
        "spreader": {"swath_m": _SWATH_M},
        "job": {"ground_speed_m_s": _GROUND_SPEED_M_S},
    }
    return merge_settings(("A day", typed))


def _calibrated(day: Day, load: FlownLoad, manner: Manner) -> Settings:
    weighed = Load(load.weighed_kg, None, weighing_percent=0.5)
    return calibrate([_Frames(load)], _typed(day, manner), weighed, lambda _: None).settings


def _fly(monitor: Monitor, load: FlownLoad, origin_s: float, manner: Manner) -> list[Reading]:
    """`origin_s` is when the monitor started, on the day's clock."""
    start_s, target_kg_ha = load.start_s - origin_s, load.weighed_kg / FLOW_S / _HA_PER_S
    items: list[Input] = [
        PilotAction(start_s, Refill(load.weighed_kg, 0.0 if manner.reports_loads else None)),
        PilotAction(start_s, SetTarget(target_kg_ha)),
    ]
    for time_s, data in load.by_reading():
        items += SensorBytes(time_s - origin_s, data), Tick(time_s - origin_s)
    return [update.reading for item in items if (update := monitor.feed(item))]


def _is_steady(time_s: float, load: FlownLoad, gate_moves_s: float) -> bool:
    opens_s = load.start_s + OPENS_S
    is_open = opens_s + _STEADY_AFTER_S < time_s < opens_s + FLOW_S - 2 * READING_PERIOD_S
    return is_open and not gate_moves_s < time_s < gate_moves_s + _STEADY_AFTER_S
