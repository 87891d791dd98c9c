"""Runs a whole file through a Meter, in constant memory."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flowmon._meter.meter import Meter
from flowmon._model.errors import UserError
from flowmon._model.inputs import Resume, SensorBytes, TableRows, Tick
from flowmon._model.reading import READING_PERIOD_S
from flowmon._model.sensor import ClumpRows, Floats
from flowmon._model.settings import Settings
from flowmon._sources.capture import Capture

OnProgress = Callable[[float], None]

_CAPTURE_BATCH_BLOCKS = 20  # reading them is the slow part, so larger batches would only take memory
_MAX_STEPS = 400
_MIN_PARTICLES_PER_STEP = 100  # fewer, and a plot shows only counting noise


def meter_capture(capture: Capture, meter: Meter, on_progress: OnProgress) -> float:
    """Afterwards the meter holds the totals that a replay would end on, if the scale never changed.

    Returns the particles among them that earlier runs had counted.
    """
    carried = 0.0
    for number, block in enumerate(capture.blocks(), 1):
        feed_meter(meter, block)
        if isinstance(block, Resume):
            carried = meter.totals()[0].a1
        if capture.kind == "logic" and number % _CAPTURE_BATCH_BLOCKS == 0:
            meter.settle()
        on_progress(capture.progress)
    finish_metering(capture, meter)
    return carried


def finish_metering(capture: Capture, meter: Meter) -> None:
    meter.settle()
    if not meter.intake.heard_s and meter.intake.lines.problem and not meter.intake.has_frames:
        raise UserError(f"{capture.path}: {meter.intake.lines.problem}")


@dataclass(frozen=True, slots=True)
class FlowSeries:
    """The mean flow through all beams between each edge and the next."""

    edges_s: Floats
    particles_per_s: Floats


def flow_series(capture: Capture, settings: Settings, on_progress: OnProgress) -> FlowSeries | None:
    """A pass of its own over a file with a clock. None if no time passes in it."""
    meter = Meter(settings)
    marks = [(0.0, 0.0)]  # time and total
    step_s, heard_s = READING_PERIOD_S, 0.0
    for item in capture.inputs():
        feed_meter(meter, item)
        if isinstance(item, Resume):
            marks = [(item.elapsed_s, meter.totals()[0].a1)]
        # Frames stop only in a dropout. With no mark there, what the counters make up is spread over it.
        if isinstance(item, SensorBytes | TableRows) or (isinstance(item, Tick) and meter.intake.has_rows):
            heard_s = item.elapsed_s
            if heard_s == 0:  # a dump's clock starts at its first frames, whose clumps came before
                marks = [(0.0, meter.totals()[0].a1)]
            if heard_s >= marks[-1][0] + step_s:
                marks.append((heard_s, meter.totals()[0].a1))
                on_progress(capture.progress)
        if len(marks) > _MAX_STEPS:
            marks, step_s = marks[::2], 2 * step_s
    if heard_s <= marks[0][0]:
        return None
    a1 = meter.totals()[0].a1
    stride = max(round(len(marks) * _MIN_PARTICLES_PER_STEP / max(a1 - marks[0][1], 1)), 1)
    kept = [mark for mark in marks[::stride] if mark[0] < heard_s - stride * step_s / 2] or marks[:1]
    edges_s, totals = np.array([*kept, (heard_s, a1)]).T
    return FlowSeries(edges_s, np.diff(totals) / np.diff(edges_s))


def feed_meter(meter: Meter, item: object) -> None:
    match item:
        case bytes():
            meter.add_bytes(item)
        case SensorBytes():
            meter.add_bytes(item.data, item.elapsed_s, item.is_host_time)
        case ClumpRows():
            meter.add_rows(item)
        case TableRows():
            meter.add_rows(item.rows, item.elapsed_s)
        case Resume():
            from flowmon._flight.checkpoint import resume_meter  # it brings all of the flight with it

            resume_meter(meter, item)
