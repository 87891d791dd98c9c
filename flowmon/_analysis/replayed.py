"""The totals of a file in which the scale may change, which only a whole monitor can follow."""

import math
from dataclasses import replace

from flowmon._analysis.metering import OnProgress
from flowmon._analysis.result import Analysis
from flowmon._meter.totals import Totals
from flowmon._model.commands import CorrectRefill, Refill, StartJob
from flowmon._model.inputs import Learned, PilotAction, Resume
from flowmon._model.reading import Measurement, Update
from flowmon._model.settings import Settings
from flowmon._recording import names
from flowmon._sources.capture import Capture


def with_replayed_totals(
    analysis: Analysis, capture: Capture, settings: Settings, on_progress: OnProgress
) -> Analysis:
    """Unchanged if the settings' diameter and grain mass hold throughout."""
    if not analysis.has_clock or not _scale_may_change(capture, settings):
        return analysis
    from flowmon._sources.player import Player

    last = None
    for item in Player(capture, settings, "file", "replay").updates(math.inf):
        last = item.reading if isinstance(item, Update) else last
        on_progress(capture.progress)
    if last is None:
        return analysis
    channels = dict(analysis.channels)
    for one in last.channels:
        if channel := channels.get(one.channel):
            channels[one.channel] = replace(channel, totals=_with_count(channel.totals, one))
    return replace(
        analysis,
        whole=replace(
            _with_count(analysis.whole, last), uncounted=analysis.whole.uncounted or last.uncounted
        ),
        channels=channels,
        mass_kg=last.mass_kg,
        mass_ci95_kg=last.mass_ci95_kg,
        last_diameter_mm=last.diameter_mm if last.diameter_mm != analysis.diameter_mm else None,
    )


def _scale_may_change(capture: Capture, settings: Settings) -> bool:
    if settings.is_weighed or settings.material.follow_size:
        return True
    for entry in capture.recording.entries(frozenset([names.INPUT])) if capture.recording else ():
        match entry:
            case Resume() | PilotAction(command=StartJob()):
                return True
            case PilotAction(command=Refill(left_kg=left_kg) | CorrectRefill(left_kg=left_kg)) if (
                left_kg is not None
            ):
                return True
            case Learned(products=products) if products:
                return True
    return False


def _with_count(totals: Totals, measured: Measurement) -> Totals:
    return replace(totals, a1=measured.a1, a1_ci95=measured.a1_ci95)
