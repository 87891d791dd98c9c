"""Follows a file's readings, stored or computed afresh, and fills a Run."""

import contextlib
import math
from datetime import datetime, timedelta
from typing import IO, TYPE_CHECKING

import msgspec

from flowmon._analysis.metering import OnProgress
from flowmon._flight.monitor import Monitor
from flowmon._model.commands import CorrectRefill, Refill, SetTarget, StartJob
from flowmon._model.inputs import Input, JobMap, PilotAction, Resume, Tick
from flowmon._model.reading import READING_PERIOD_S, Event, Pass, Update
from flowmon._model.settings import Settings
from flowmon._recording.entries import StoredTick
from flowmon._report.runs.alerts import AlertLog, Episode
from flowmon._report.runs.bursts import Bursts
from flowmon._report.runs.gaps import Gap, GapLog
from flowmon._report.runs.gps_date import started_by_gps
from flowmon._report.runs.moments import Hindsight, Moment
from flowmon._report.runs.restored import Restored
from flowmon._report.runs.rows import row_of
from flowmon._report.runs.run import Run
from flowmon._report.runs.samples import DuctSample, Sample, decode_sample, sample_of
from flowmon._report.runs.stretches import Stretch, StretchCutter, Tally
from flowmon._report.spool import Spool
from flowmon._sources.capture import Capture
from flowmon._sources.player import Overlay, Player

if TYPE_CHECKING:
    from flowmon._analysis.result import Analysis

MAX_PILOT_ENTRIES = 2000
_MARKS = 50
_PROGRESS_READINGS = 64
_PASS_S = 1.0  # the shortest pass, and the longest break in one
_ENOUGH_CLUMPS = 100  # to tell the particles in each
_decode_event = msgspec.json.Decoder(Event).decode


def new_run(capture: Capture, settings: Settings, flown: Settings, scratch: IO[bytes]) -> Run:
    """An empty one, whose long lists will live in the `scratch` file."""
    return Run(
        capture,
        settings,
        flown,
        Spool(scratch, Stretch),
        Spool(scratch, tuple[float, bytes]),
        GapLog(Spool(scratch, Gap), capture.uses_gps),
        AlertLog(Spool(scratch, Episode)),
    )


def read_run(run: Run, afresh: bool, on_progress: OnProgress, overlay: Overlay | None = None) -> None:
    capture = run.capture
    if capture.table:
        _check_table(run, on_progress)
    if run.has_clock:
        player = Player(capture, run.monitor_settings, "report", run.source, overlay)
        _Follower(run).follow(player, afresh, on_progress)
    run.warnings = capture.warnings()


class _Follower:
    """Sends each reading through hindsight, the bursts and the cutter, and notes the rest in the run."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._hindsight = Hindsight(self._add_moment)
        self._cutter = StretchCutter(self._add_stretch, self._swath_m)
        self._bursts = Bursts(self._cutter.add)
        self._restored: Restored | None = None
        self._swaths_m: dict[str | None, float | None] = {}
        self._latest_time: Sample | None = None
        self._first_fix_s: float | None = None
        self._last_flow_s = (-math.inf, -math.inf)  # from and to
        self._flow_sums = [0.0, 0.0]  # of particles, and of particles × flow
        self._since_tally = [0.0, 0.0]  # particles and kilograms

    def follow(self, player: Player, afresh: bool, on_progress: OnProgress) -> None:
        run = self._run
        run.used_stored = player.can_use_stored and not afresh
        for count, item in enumerate(player.play(prefer_stored=not afresh)):
            if isinstance(item, StoredTick):
                self._add_stored(item, player.can_use_stored)
            elif isinstance(item, Update):
                self._add(run.last, sample_of(item.reading), item.events)
            else:
                self._add_input(item)
            if not count % _PROGRESS_READINGS:
                on_progress(run.capture.progress)
        self._finish()

    def _add_stored(self, tick: StoredTick, is_as_computed: bool) -> None:
        run = self._run
        takes_over = not is_as_computed and run.as_flown_from_s is None
        if takes_over and not any(
            gap.end_s is None and gap.covers(tick.elapsed_s) for gap in run.capture.raw_gaps()
        ):
            return  # the raw bytes come back, and the sensor's counters then make this time up
        try:
            sample, events = decode_sample(tick.reading), tuple(map(_decode_event, tick.events))
        except (msgspec.DecodeError, UnicodeDecodeError):
            run.unreadable += 1
            return
        if takes_over:
            run.as_flown_from_s = run.last.elapsed_s
        before = _just_before(sample, run.last.elapsed_s) if takes_over and len(run.rows) else run.last
        self._add(before, sample, events)

    def _add(self, before: Sample, sample: Sample, events: tuple[Event, ...]) -> None:
        run = self._run
        if sample.elapsed_s < before.elapsed_s:
            run.unreadable += 1
            return
        self._hindsight.add(before, sample)
        run.rows.append((sample.elapsed_s, row_of(sample)))
        for event in events:
            run.alerts.add(event)
            if event.summary:
                run.passes.append((event.summary, event.elapsed_s))
            if event.load:
                run.loads[event.load.number] = event.load
        if sample.last_load:
            run.loads[sample.last_load.number] = sample.last_load
        if sample.lacks_flow:
            run.uncounted_from_s.setdefault(sample.job_id, sample.elapsed_s)
        else:
            run.uncounted_from_s.pop(sample.job_id, None)
        if job := sample.job:
            run.job_names[job.id] = job.name
        if job and job.mass_kg is not None:
            if job.id in run.job_masses_kg:
                entered_kg = run.job_masses_kg[job.id][0]
            else:
                entered_kg = max(job.mass_kg - ((sample.mass_kg or 0.0) - (before.mass_kg or 0.0)), 0.0)
            run.job_masses_kg[job.id] = entered_kg, job.mass_kg
        if len(run.marks) < _MARKS and sample.clumps != before.clumps:
            run.marks.add((sample.elapsed_s, sample.time, sample.clumps, sample.latitude, sample.longitude))
        run.was_heard = run.was_heard or sample.state != "no_signal" or sample.a1 > run.first.a1
        if sample.time:  # the latest is the best, since a board with no clock battery learns the time late
            self._latest_time = sample
        if self._first_fix_s is None and sample.latitude is not None:
            self._first_fix_s = sample.elapsed_s
        run.last = sample

    def _add_input(self, item: Input) -> None:
        run = self._run
        match item:
            case Resume() if not len(run.rows):
                monitor = Monitor(run.monitor_settings, "report", run.source, run.capture.uses_gps)
                monitor.feed(item)
                if plan := monitor.job_plan:
                    run.plans[plan.id] = plan
                if update := monitor.feed(Tick(0.0)):
                    run.first = run.last = sample_of(update.reading)
                run.is_resumed, self._restored = True, Restored(self._bursts.add)
            case JobMap():
                run.maps[item.digest] = item.data
            case PilotAction(command=StartJob(value=plan)):
                run.plans[plan.id] = plan
            case PilotAction(command=Refill() | CorrectRefill() | SetTarget()):
                if len(run.pilot_entries) < MAX_PILOT_ENTRIES:
                    run.pilot_entries.append(item)

    def _add_moment(self, moment: Moment) -> None:
        self._run.gaps.add(moment)
        (self._restored or self._bursts).add(moment)

    def _add_stretch(self, stretch: Stretch) -> None:
        run = self._run
        if stretch.gate == "open":
            from_s, to_s = self._last_flow_s
            self._last_flow_s = from_s if stretch.start_s - to_s < _PASS_S else stretch.start_s, stretch.end_s
            self._flow_sums[0] += stretch.particles
            self._flow_sums[1] += stretch.particles**2 / max(stretch.duration_s, READING_PERIOD_S)
        self._since_tally[0] += stretch.particles
        self._since_tally[1] += stretch.mass_kg or 0.0
        if tally := stretch.tally:
            clumps = tally.clumps + tally.rejected + tally.lost_clumps
            if clumps >= _ENOUGH_CLUMPS:
                run.per_clump = self._since_tally[0] / clumps, self._since_tally[1] / clumps
            self._since_tally = [0.0, 0.0]
        run.has_track |= stretch.path is not None
        run.ends_open = stretch.gate == "open"
        run.stretches.append(stretch)

    def _swath_m(self, job_id: str | None) -> float | None:
        if job_id not in self._swaths_m:
            self._swaths_m[job_id] = self._run.settings.for_job(self._run.plan_of(job_id)).spreader.swath_m
        return self._swaths_m[job_id]

    def _finish(self) -> None:
        run = self._run
        self._hindsight.finish()
        if restored := self._restored:
            restored.finish()
            run.before = Stretch(0.0, 0.0, "unknown", restored.particles, restored.mass_kg)
        self._bursts.finish()
        self._cutter.finish()
        run.gaps.finish()
        run.alerts.finish(run.duration_s)
        run.stretches.flush()
        run.rows.flush()
        self._add_untold_pass()
        if self._flow_sums[0] > 0:
            run.working_per_s = self._flow_sums[1] / self._flow_sums[0]
        if latest := self._latest_time:
            with contextlib.suppress(ValueError, OverflowError):
                read = datetime.fromisoformat(latest.time or "")
                run.clock_started = read - timedelta(seconds=latest.elapsed_s)
        if run.capture.recording and self._first_fix_s is not None and run.source != "simulated":
            run.gps_started = started_by_gps(run.capture.recording, self._first_fix_s)

    def _add_untold_pass(self) -> None:
        """Stored readings that break off, with no raw bytes to go on from, never tell of their last pass."""
        run, (from_s, to_s) = self._run, self._last_flow_s
        is_told = run.passes and run.passes[-1][1] > from_s
        if not is_told and to_s - from_s >= _PASS_S and run.duration_s - to_s < 2 * _PASS_S:
            told = Pass(
                number=run.last.passes + 1,
                start_elapsed_s=from_s,
                duration_s=to_s - from_s,
                particles=0.0,
                complete=not run.ends_open,
                uncounted=run.ends_open,
                job_id=run.last.job_id,
            )
            run.passes.append((told, run.duration_s))


def _just_before(sample: Sample, elapsed_s: float) -> Sample:
    """Its totals as they stood at the reading before, by its flow."""
    span_s = sample.elapsed_s - elapsed_s
    return msgspec.structs.replace(
        sample,
        elapsed_s=elapsed_s,
        a1=sample.a1 - (sample.particles_per_s or 0.0) * span_s,
        mass_kg=sample.mass_kg and sample.mass_kg - (sample.mass_flow_kg_s or 0.0) * span_s,
    )


def _check_table(run: Run, on_progress: OnProgress) -> None:
    """A table may be too short to raise an alert, so it is judged as a whole."""
    from flowmon._analysis.run import analyze  # brings scipy, which no other report needs

    found = analyze(run.capture, run.settings, on_progress, all_estimators=False, bin_lengths=False)
    run.doubts = {caution.text: caution.code for caution in found.cautions}
    if not found.has_clock:
        _count_without_clock(run, found)


def _count_without_clock(run: Run, found: "Analysis") -> None:
    whole, kg_per_particle = found.whole, run.settings.kg_per_particle
    run.last = Sample(
        a1=whole.a1,
        a1_ci95=whole.a1_ci95,
        clumps=whole.clumps,
        rejected=whole.rejected,
        lost_clumps=None,
        channels=tuple(
            DuctSample(number, "no_flow", channel.totals.a1, None)
            for number, channel in found.channels.items()
        ),
    )
    # With no clock there are no readings, and so no running sum: one scale serves for the whole table.
    mass_kg = None if kg_per_particle is None else whole.a1 * kg_per_particle
    stretch = Stretch(0.0, 0.0, "unknown", whole.a1, mass_kg, is_placed=False)
    stretch.tally = Tally.between(run.first, run.last)
    stretch.margin_percent = run.settings.calibration.margin_percent
    run.stretches.append(stretch)
    run.marks = {(whole.clumps, whole.a1)}
    run.has_clock, run.was_heard = False, True
