"""Runs a file through the monitor, as a replay does, and keeps what the report needs of it."""

import contextlib
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property

from flowmon._analysis.metering import OnProgress
from flowmon._flight.monitor import Monitor
from flowmon._model.commands import Refill, SetTarget
from flowmon._model.inputs import PilotAction, Resume
from flowmon._model.reading import Interval, Pass, Reading, Source, Update
from flowmon._model.settings import Settings
from flowmon._report.alerts import AlertLog
from flowmon._report.gaps import GapLog
from flowmon._report.moments import Hindsight, Moment
from flowmon._report.spool import Spool
from flowmon._report.stretches import Stretch, StretchCutter
from flowmon._sources.capture import Capture

MAX_PILOT_ENTRIES = 40


@dataclass(frozen=True, slots=True)
class Count:
    """What passed the beams in the whole run."""

    a1: float = 0.0
    a1_ci95: Interval | None = None
    by_duct: dict[int, float] = field(default_factory=dict)
    clumps: int = 0
    rejected: int = 0
    lost_clumps: int | None = None
    bad_frames: int = 0
    implied_diameter_mm: float | None = None


@dataclass
class Flight:
    capture: Capture
    settings: Settings
    stretches: Spool[Stretch]
    passes: Spool[Pass]
    gaps: GapLog
    alerts: AlertLog = field(default_factory=AlertLog)
    count: Count = field(default_factory=Count)
    has_clock: bool = True
    was_heard: bool = False  # whether the sensor said anything at all
    duration_s: float = 0.0
    started: datetime | None = None
    carried_a1: float | None = None  # from the earlier run, if this one resumed it
    hopper_kg: float | None = None
    pilot_entries: list[PilotAction] = field(default_factory=list)
    pilot_entry_count: int = 0
    doubts: list[str] = field(default_factory=list)  # about a table

    @cached_property
    def source(self) -> Source:
        """A raw dump cannot say that it is simulated, but the simulator leaves its truth beside it."""
        path = self.capture.path
        has_truth = self.capture.kind == "dump" and path.with_name(f"{path.name}.truth.json").is_file()
        return "simulated" if self.capture.is_simulated or has_truth else "replay"


@contextlib.contextmanager
def read_flight(
    capture: Capture, settings: Settings, on_reading: Callable[[Reading], None], on_progress: OnProgress
) -> Iterator[Flight]:
    """The flight's stretches and passes last as long as the context."""
    with tempfile.TemporaryFile() as stretches, tempfile.TemporaryFile() as passes:
        flight = Flight(capture, settings, Spool(stretches), Spool(passes), GapLog(capture.uses_gps))
        if capture.table and not capture.table.has_clock:
            _count_without_clock(flight, on_progress)
        else:
            _Follower(flight).follow(on_reading, on_progress)
            flight.doubts = list(capture.table.notes) if capture.table else []
        yield flight


class _Follower:
    def __init__(self, flight: Flight) -> None:
        self._flight = flight
        self._hindsight = Hindsight()
        self._cutter = StretchCutter(flight.stretches.append)

    def follow(self, on_reading: Callable[[Reading], None], on_progress: OnProgress) -> None:
        flight, capture = self._flight, self._flight.capture
        monitor = Monitor(flight.settings, os.urandom(8).hex(), flight.source, capture.uses_gps)
        for item in capture.inputs():
            if update := monitor.feed(item):
                self._add(update)
                on_reading(update.reading)
                on_progress(capture.progress)
            elif isinstance(item, Resume):
                carried = monitor.checkpoint()["channels"]
                flight.carried_a1 = sum(channel["a1"] for channel in carried)
                self._hindsight.lost_clumps = sum(channel["lost_clumps"] for channel in carried)
            elif isinstance(item, PilotAction) and isinstance(item.command, Refill | SetTarget):
                flight.pilot_entry_count += 1
                if len(flight.pilot_entries) < MAX_PILOT_ENTRIES:
                    flight.pilot_entries.append(item)
        self._add_moments(self._hindsight.finish())
        self._cutter.finish()
        flight.gaps.finish()

    def _add(self, update: Update) -> None:
        flight, reading = self._flight, update.reading
        self._add_moments(self._hindsight.add(reading))
        for event in update.events:
            flight.alerts.add(event)
            if event.summary:
                flight.passes.append(event.summary)
        flight.count = _count(reading)
        flight.duration_s, flight.hopper_kg = reading.elapsed_s, reading.hopper_kg
        flight.was_heard |= reading.state != "no_signal" or reading.a1 > 0
        if reading.time:  # the latest is the best, since a board with no clock battery learns the time late
            flight.started = datetime.fromisoformat(reading.time) - timedelta(seconds=reading.elapsed_s)

    def _add_moments(self, moments: Iterable[Moment]) -> None:
        for moment in moments:
            self._flight.gaps.add(moment)
            self._cutter.add(moment)


def _count(reading: Reading) -> Count:
    return Count(
        reading.a1,
        reading.a1_ci95,
        {duct.channel: duct.a1 for duct in reading.channels},
        reading.clumps,
        sum(reading.rejected.values()),
        reading.lost_clumps,
        reading.bad_frames,
        reading.implied_diameter_mm,
    )


def _count_without_clock(flight: Flight, on_progress: OnProgress) -> None:
    from flowmon._analysis.run import analyze  # brings scipy, which no other report needs

    found = analyze(flight.capture, flight.settings, on_progress, all_estimators=False, bin_lengths=False)
    whole = found.whole
    by_duct = {number: channel.totals.a1 for number, channel in found.channels.items()}
    flight.count = Count(whole.a1, whole.a1_ci95, by_duct, whole.clumps, sum(whole.rejected.values()))
    flight.has_clock, flight.was_heard = False, True
    flight.doubts = [caution.text for caution in found.cautions]
