"""The last minute as a line, over its 95% interval and the target band."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from flowmon._model import formats
from flowmon._model.reading import READING_PERIOD_S
from flowmon._model.units import Unit
from flowmon._screens.cockpit.canvas import MUTED, PRIMARY, RULE, Canvas, Ink
from flowmon._screens.cockpit.figures import lambda_name
from flowmon._screens.cockpit.situation import TREND_S, Sample, Situation

_AXIS_WIDTH = 6
_OF_TARGET = Unit("off target")
_THINNEST_OVER_ZONE = 1.5  # rows: a thinner interval would only blot the target band
_EIGHTHS = " ▁▂▃▄▅▆▇█"
_BRAILLE_DOTS = ((0x40, 0x04, 0x02, 0x01), (0x80, 0x20, 0x10, 0x08))  # [left or right][from the bottom]


class _Scale(NamedTuple):
    low: float
    per_row: float
    labels: dict[int, str]  # by row from the bottom

    def rows_up(self, value: float) -> float:
        return (value - self.low) / self.per_row


def paint_lambda_trend(canvas: Canvas, situation: Situation) -> None:
    history = () if situation.is_seeking else situation.lambda_trend
    _paint_trend(canvas, lambda_name(canvas), Unit("/mm"), history, None, 0)


def paint_rate_trend(canvas: Canvas, situation: Situation) -> None:
    band = situation.band_percent / 100
    history = () if situation.is_seeking else situation.rate_trend
    if any(sample.is_mapped for sample in history):  # no one scale would hold the rates of all the zones
        _paint_trend(canvas, "RATE", _OF_TARGET, [_of_its_target(sample) for sample in history], 1.0, band)
    else:
        _paint_trend(canvas, "RATE", situation.units.rate, history, situation.open_target_kg_ha, band)


def _of_its_target(sample: Sample) -> Sample:
    value, interval, target = sample.value, sample.interval, sample.target
    if value is None or not target:
        return Sample(sample.elapsed_s, None, None, 1.0 if target else None)
    return Sample(
        sample.elapsed_s, value / target, interval and (interval[0] / target, interval[1] / target), 1.0
    )


def _paint_trend(
    canvas: Canvas, name: str, unit: Unit, history: Sequence[Sample], target: float | None, band: float
) -> None:
    inside = canvas.frame(f"{name} TREND", (f"{unit.label}, last {TREND_S:.0f} s", MUTED))
    plot = inside.part(_AXIS_WIDTH, 0, inside.width - _AXIS_WIDTH, inside.height)
    if plot.width < 2 or plot.height < 2:
        return
    points = _thin(history, 2 * plot.width)
    scale = (
        _around_target(target, band, plot.height, unit) if target else _from_zero(points, plot.height, unit)
    )
    if scale is None:
        inside.write_centred(inside.height // 2, ("--  nothing measured  --", MUTED))
        return
    _paint_axis(inside, scale)
    for x in range(plot.width):
        point = points[2 * x + 1] or points[2 * x]
        if aim := point.target if point else target:
            _paint_zone(plot, x, scale.rows_up(aim * (1 - band)), scale.rows_up(aim * (1 + band)))
    dots = _line_dots(points, scale, plot.height)
    for x, point in enumerate(points[1::2]):
        if point and point.value is not None and point.interval:
            low, high = map(scale.rows_up, point.interval)
            if not target or high - low > _THINNEST_OVER_ZONE:
                _paint_interval(plot, x, low, high, dots)
    for (x, row), pattern in dots.items():
        plot.put(x, plot.height - 1 - row, "■" if plot.console else chr(0x2800 + pattern), PRIMARY)
    for x, point in enumerate(points[1::2]):
        if point and point.value is not None and not 0 <= (up := scale.rows_up(point.value)) < plot.height:
            plot.put(x, 0 if up > 0 else plot.height - 1, "↑" if up > 0 else "↓", PRIMARY)


def _thin(history: Sequence[Sample], slots: int) -> list[Sample | None]:
    """One sample to a slot. Slots are fixed in time, so the line scrolls without shimmering."""
    points: list[Sample | None] = [None] * slots
    if history:
        slot_s = TREND_S / slots
        # Whole cells at a time, or every cell's dots would change at every step.
        first = int(history[-1].elapsed_s / slot_s) // 2 * 2 + 2 - slots
        spread = math.ceil(1.5 * READING_PERIOD_S / slot_s)
        for sample in history:
            slot = int(sample.elapsed_s / slot_s) - first
            for index in range(max(slot, 0), min(slot + spread, slots)):
                points[index] = sample
        points[-1] = history[-1]
    return points


def _around_target(target: float, band: float, rows: int, unit: Unit) -> _Scale:
    """The band fills an odd number of whole rows, so that its edges are sharp and the target has a row."""
    band_rows = 1 if rows < 9 else 3 if rows < 20 else 5
    share_per_row, middle = 2 * band / band_rows, rows // 2
    step = max(band_rows, 2)
    labels = {
        row: f"{100 * (row - middle) * share_per_row:+.0f}%" for row in range(middle % step, rows, step)
    }
    labels[middle] = "0%" if unit is _OF_TARGET else formats.figure(target, unit)
    return _Scale(target * (1 - (middle + 0.5) * share_per_row), target * share_per_row, labels)


def _from_zero(points: list[Sample | None], rows: int, unit: Unit) -> _Scale | None:
    """In round steps, so that noise looks small and the axis seldom moves."""
    peak = max((point.value for point in points if point and point.value), default=0)
    if not peak:
        return None
    wanted = 1.1 * unit.from_metric(peak) / (rows - 0.5)
    decade = 10.0 ** math.floor(math.log10(wanted))
    step = next(size * decade for size in (1, 1.5, 2, 2.5, 3, 4, 5, 7.5, 10, 15) if size * decade >= wanted)
    labels = {row: f"{row * step:.4g}" for row in range(0, rows, 2 if rows < 16 else 4)}
    return _Scale(-unit.to_metric(step) / 2, unit.to_metric(step), labels)


def _paint_axis(canvas: Canvas, scale: _Scale) -> None:
    margin = canvas.part(0, 0, _AXIS_WIDTH - 1, canvas.height)
    for row in range(canvas.height):
        y = canvas.height - 1 - row
        canvas.put(_AXIS_WIDTH - 1, y, "┤" if row in scale.labels else "│", RULE)
        margin.write_right(y, (scale.labels.get(row, ""), MUTED))


def _paint_zone(plot: Canvas, x: int, low: float, high: float) -> None:
    glyph, ink = ("░", Ink("success")) if plot.console else (" ", Ink("success", "zone"))
    for row in range(max(round(low), 0), min(round(high), plot.height)):
        plot.put(x, plot.height - 1 - row, glyph, ink)


def _paint_interval(plot: Canvas, x: int, low: float, high: float, dots: dict[tuple[int, int], int]) -> None:
    for row in range(max(int(low), 0), min(math.ceil(high), plot.height)):
        y, bottom, top = plot.height - 1 - row, max(low - row, 0), min(high - row, 1)
        if plot.console or (x, row) in dots or (bottom > 0 and top < 1):
            if top - bottom > 0.4:
                plot.put(x, y, " ", Ink("band", "band"))
        elif top < 1:
            plot.put(x, y, _EIGHTHS[round(8 * top)], Ink("band"))
        else:  # there are no upper eighths: paint the lower part back in the colour that was there
            plot.put(x, y, _EIGHTHS[round(8 * bottom)], Ink(plot.ground_at(x, y), "band"))


def _line_dots(points: list[Sample | None], scale: _Scale, rows: int) -> dict[tuple[int, int], int]:
    """Braille patterns by column and row from the bottom. A gap in the data stays a gap."""
    ups = (-1 if point is None or point.value is None else scale.rows_up(point.value) for point in points)
    heights = [int(4 * up) if 0 <= up < rows else None for up in ups]
    dots: dict[tuple[int, int], int] = {}
    for slot, (before, height) in enumerate(pairwise([None, *heights])):
        if height is None:
            continue
        start = height if before is None or before == height else before + (1 if height > before else -1)
        for dot in range(min(start, height), max(start, height) + 1):
            cell = (slot // 2, dot // 4)
            dots[cell] = dots.get(cell, 0) | _BRAILLE_DOTS[slot % 2][dot % 4]
    return dots
