"""A figure over time, with its interval and the target's band. A long flight is drawn in wider steps."""

import math
import statistics
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from flowmon._model import formats
from flowmon._model.reading import Interval
from flowmon._model.units import Unit
from flowmon._report.page import words
from flowmon._report.page.spreading_time import SpreadingTime
from flowmon._report.records.record import Record
from flowmon._report.runs.stretches import Stretch

WIDTH, HEIGHT = 4000, 1000
MAX_STEPS = 1500
_STEPS_WHEN_LONG = 400
_ENOUGH_RATE_SHARE = 0.9
_TIME_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600)
_MAX_TICKS = 6


class Step(NamedTuple):
    """Its times are on the chart's own axis, which leaves out what the record does not show."""

    start_s: float
    end_s: float
    value: float | None  # 0 with the gate shut
    spread: Interval | None
    target: float | None
    has_unknown: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class Chart:
    """One chart, ready for the template."""

    title: str
    unit: str
    width: int = WIDTH
    height: int = HEIGHT
    line: str  # SVG path data, as are the next three
    spread: str
    band: str
    target: str
    unknown: list[tuple[float, float]]  # left edge and width; these and the ticks' places are in percent
    time_ticks: list[tuple[float, str]]
    value_ticks: list[tuple[float, str]]
    step: str | None  # how much time one step averages, in a long flight


def charts(record: Record, time: SpreadingTime) -> list[Chart]:
    """The rate; and the flow too where much of the rate is unknown."""
    units, has_mass, found = words.units_of(record), record.sums.mass_kg is not None, []
    if time.with_rate_s:
        found.append(_chart(record, time, "Rate", units.rate, _rate_step))
    if time.with_rate_s < _ENOUGH_RATE_SHARE * time.open_s:
        unit = units.mass_flow if has_mass else Unit("particles/s")
        found.append(_chart(record, time, "Flow", unit, lambda one, at_s: _flow_step(one, at_s, has_mass)))
    return found


def _rate_step(one: Stretch, at_s: float) -> Step:
    value, spread = 0.0 if one.gate == "shut" else one.rate_kg_ha, None
    if value:
        share = math.hypot(one.counting_percent, one.margin_percent or 0.0) / 100
        spread = value * max(1 - share, 0.0), value * (1 + share)
    return Step(at_s, at_s + one.duration_s, value, spread, one.target_kg_ha, value is None)


def _flow_step(one: Stretch, at_s: float, has_mass: bool) -> Step:
    amount = (one.mass_kg if has_mass else one.particles) if one.is_measured else None
    value = 0.0 if one.gate == "shut" else amount and max(amount, 0.0) / one.duration_s
    return Step(at_s, at_s + one.duration_s, value, None, None, value is None)


def _steps(record: Record, as_step: Callable[[Stretch, float], Step]) -> Iterator[Step]:
    at_s = 0.0
    for stretch in record.stretches:
        if stretch.is_shown and stretch.duration_s > 0:
            yield as_step(stretch, at_s)
            at_s += stretch.duration_s


def _widen(steps: Iterable[Step], width_s: float) -> Iterator[Step]:
    """The mean while the gate was open, and the usual range. Turns and gate ramps must not swamp them."""
    for _, group in groupby(steps, lambda step: step.start_s // width_s):
        parts = list(group)
        flowing = sorted((step.value, step.end_s - step.start_s) for step in parts if step.value)
        has_unknown = any(step.has_unknown for step in parts)
        mean, spread = None if has_unknown else 0.0, None
        if flowing:
            values, spans_s = zip(*flowing, strict=True)
            tenth = len(values) // 10
            mean, spread = statistics.fmean(values, spans_s), (values[tenth], values[-1 - tenth])
        yield Step(parts[0].start_s, parts[-1].end_s, mean, spread, parts[-1].target, has_unknown)


def _chart(
    record: Record, time: SpreadingTime, title: str, unit: Unit, as_step: Callable[[Stretch, float], Step]
) -> Chart:
    duration_s, band = time.shown_s, record.settings.job.band_percent / 100
    width_s = duration_s / _STEPS_WHEN_LONG if time.shown_count > MAX_STEPS else None
    every = _steps(record, as_step)
    steps = list(_widen(every, width_s) if width_s else every)
    highest = max(max(one.value or 0, *(one.spread or (0,)), (one.target or 0) * (1 + band)) for one in steps)
    highest = unit.from_metric(highest) * 1.03 or 1.0
    tick = words.round_step(highest / 8)
    ticks = math.ceil(highest / tick)
    top = unit.to_metric(ticks * tick)

    def at(time_s: float, value: float) -> str:
        return f"{WIDTH * time_s / duration_s:.0f} {HEIGHT * (1 - value / top):.0f}"

    def through(points: Iterable[tuple[float, float]]) -> str:
        return "M" + "L".join(at(*point) for point in points)

    line = spread = band_path = target_path = ""
    for run in _runs(steps, lambda step: step.value is not None):
        line += through(_along(run, [step.value or 0.0 for step in run]))
    for run in _runs(steps, lambda step: step.spread is not None):
        lows, highs = zip(*(step.spread for step in run if step.spread), strict=True)
        spread += through([*_along(run, highs), *reversed(_along(run, lows))]) + "Z"
    for run in _runs(steps, lambda step: step.target):
        target, start_s, end_s = run[0].target or 0.0, run[0].start_s, run[-1].end_s
        low, high = target * (1 - band), target * (1 + band)
        band_path += through([(start_s, low), (end_s, low), (end_s, high), (start_s, high)]) + "Z"
        target_path += through([(start_s, target), (end_s, target)])
    return Chart(
        title=title,
        unit=unit.label,
        line=line,
        spread=spread,
        band=band_path,
        target=target_path,
        unknown=[
            (100 * run[0].start_s / duration_s, 100 * (run[-1].end_s - run[0].start_s) / duration_s)
            for run in _runs(steps, lambda step: step.has_unknown)
        ],
        time_ticks=_time_ticks(duration_s),
        value_ticks=[(100 * index / ticks, f"{index * tick:,.10g}") for index in range(ticks + 1)],
        step=formats.duration(width_s) if width_s else None,
    )


def _runs(steps: Iterable[Step], key: Callable[[Step], object]) -> Iterator[list[Step]]:
    """Neighbours that share a key, where it is true."""
    return (list(run) for shared, run in groupby(steps, key) if shared)


def _along(run: Sequence[Step], values: Sequence[float]) -> list[tuple[float, float]]:
    """Through the middle of each step, out to the ends of the run. A shut gate is flat from edge to edge."""
    points = [(run[0].start_s, values[0])]
    for step, value in zip(run, values, strict=True):
        times_s = [(step.start_s + step.end_s) / 2] if value else [step.start_s, step.end_s]
        points += [(time_s, value) for time_s in times_s]
    return [*points, (run[-1].end_s, values[-1])]


def _time_ticks(duration_s: float) -> list[tuple[float, str]]:
    least_s = duration_s / _MAX_TICKS
    step_s = next((step for step in _TIME_STEPS_S if step >= least_s), 3600 * math.ceil(least_s / 3600))
    return [
        (100 * time_s / duration_s, formats.clock(time_s)) for time_s in range(0, int(duration_s) + 1, step_s)
    ]
