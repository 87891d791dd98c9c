"""Inputs in, one frozen reading out for each tick. It reads no clock, so a replay is exact."""

from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from flowmon._flight.alerts import AlertBoard
from flowmon._flight.job import Job
from flowmon._flight.passes import PassFinder
from flowmon._flight.sensor_watch import SensorWatch, cause
from flowmon._meter.meter import Meter
from flowmon._meter.states import Flow, channel_flow, cv_percent, measurement_fields, rounded, total_flow
from flowmon._meter.totals import Totals
from flowmon._meter.window import Windows
from flowmon._model.commands import Refill, SetTarget
from flowmon._model.errors import UserError
from flowmon._model.inputs import GpsBytes, Input, PilotAction, Resume, SensorBytes, TableRows, Tick, Trouble
from flowmon._model.reading import ChannelReading, Event, Reading, Source, Update
from flowmon._model.settings import Settings

CHECKPOINT_VERSION = 1

# A board with no clock battery starts in 1970, which is no time to publish.
_BELIEVABLE_UNIX_TIMES_S = (1.6e9, 3e10)
_DISTRUSTING_ALERTS = ("diameter_mismatch", "not_poisson", "saturated")


class Monitor:
    def __init__(self, settings: Settings, run: str, source: Source, uses_gps: bool = False) -> None:
        self.run = run
        self._settings, self._source = settings, source
        self._meter = Meter(settings)
        self._windows = Windows(settings.diameter_mm)
        self._board = AlertBoard()
        self._watch = SensorWatch(self._meter, self._board)
        self._job = Job(settings, uses_gps)
        self._passes = PassFinder(settings)
        self._flows: dict[int, Flow] = {}
        self._recording_trouble: str | None = None
        self._readings = self._events = 0
        for number in range(settings.spreader.ducts or 0):
            self._meter.channel(number)

    def feed(self, item: Input) -> Update | None:
        """An update for a tick; nothing for any other input."""
        match item:
            case SensorBytes():
                self._meter.add_bytes(item.data, item.elapsed_s)
                self._watch.note_bytes(item.elapsed_s)
            case Tick():
                return self._read(item)
            case TableRows():
                self._meter.add_rows(item.rows, item.elapsed_s)
            case GpsBytes():
                self._job.add_gps(item)
            case PilotAction(command=SetTarget(value=target_kg_ha)):
                self._job.target_kg_ha = target_kg_ha
            case PilotAction(command=Refill(value=load_kg)):
                self._job.refill(load_kg, self._meter.totals()[0].a1)
            case PilotAction():
                self._board.acknowledge()
            case Trouble(part="serial"):
                self._watch.port_trouble = item.text
            case Trouble():
                self._recording_trouble = item.text
            case Resume():
                self._resume(item.checkpoint)
        return None

    def checkpoint(self) -> dict[str, Any]:
        """What a Resume input carries to a later run."""
        return {
            "version": CHECKPOINT_VERSION,
            **self._meter.checkpoint(),
            "job": self._job.checkpoint(),
            "passes": self._passes.finished,
        }

    def _resume(self, checkpoint: dict[str, Any]) -> None:
        self._meter.resume(checkpoint)
        try:
            self._job.resume(checkpoint["job"])
            a1_by_channel = {number: totals.a1 for number, totals in self._meter.totals()[1].items()}
            self._passes.start_from(int(checkpoint["passes"]), a1_by_channel)
        except (KeyError, TypeError, ValueError) as error:
            raise UserError("The saved totals are damaged. Start without --resume.") from error

    def _read(self, tick: Tick) -> Update:
        whole, each = self._meter.totals()
        self._advance_flows(tick.elapsed_s)
        causes = [
            *self._watch.causes(self._flows, whole.lost_clumps or 0, tick.elapsed_s),
            *self._job.causes(whole.a1, tick.elapsed_s),
        ]
        if self._recording_trouble:
            causes.append(cause("recording_failed", "caution", self._recording_trouble))
        raised, cleared = self._board.update(causes, tick.elapsed_s)

        flow = total_flow(list(self._flows.values()))
        reading = self._reading(tick, flow, whole, each)
        events = [self._event(reading, kind="alert_cleared", alert=alert) for alert in cleared]
        events += [self._event(reading, kind="alert_raised", alert=alert) for alert in raised]
        if summary := self._passes.update(reading, flow, tick.final):
            events.append(self._event(reading, kind="pass_finished", summary=summary))
            reading = replace(reading, passes=summary.number)
        self._readings += 1
        return Update(reading, tuple(events))

    def _advance_flows(self, elapsed_s: float) -> None:
        channels, is_text = self._meter.channels, self._meter.has_rows
        for channel in channels.values() if is_text else ():
            channel.ledger.clock_s = elapsed_s  # the host's clock stands in
        for number, recent in self._windows.advance(channels).items():
            before = self._flows[number].state if number in self._flows else "no_signal"
            self._flows[number] = channel_flow(channels[number], recent, before, elapsed_s, is_text)

    def _reading(self, tick: Tick, flow: Flow, whole: Totals, each: dict[int, Totals]) -> Reading:
        scale = self._meter.diameter_mm, self._meter.has_speeds
        alerts = self._board.active()
        rates = [one.particles_per_s for one in self._flows.values() if one.particles_per_s is not None]
        trusted = len(rates) == len(self._flows) and flow.state == "flowing"
        trusted &= not any(alert.code in _DISTRUSTING_ALERTS for alert in alerts)
        return Reading(
            id=self._settings.id,
            run=self.run,
            seq=self._readings,
            source=self._source,
            time=_iso_time(tick.unix_time_s),
            elapsed_s=round(tick.elapsed_s, 3),
            bad_frames=self._meter.bad_frames,
            implied_diameter_mm=rounded(self._watch.gaps.implied_diameter_mm, 4),
            channels=tuple(
                ChannelReading(channel=number, **measurement_fields(self._flows[number], totals, *scale))
                for number, totals in each.items()
            ),
            alerts=alerts,
            duct_cv_percent=cv_percent(rates),
            passes=self._passes.finished,
            **measurement_fields(flow, whole, *scale),
            **self._job.fields(flow, whole.a1, trusted, tick.elapsed_s),
        )

    def _event(self, reading: Reading, **content: Any) -> Event:
        self._events += 1
        return Event(
            id=f"{self.run}-{self._events}",
            aircraft=reading.id,
            run=self.run,
            source=reading.source,
            time=reading.time,
            elapsed_s=reading.elapsed_s,
            **content,
        )


def _iso_time(unix_time_s: float | None) -> str | None:
    if unix_time_s is None or not _BELIEVABLE_UNIX_TIMES_S[0] < unix_time_s < _BELIEVABLE_UNIX_TIMES_S[1]:
        return None
    return datetime.fromtimestamp(unix_time_s, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
