"""What a report keeps of one file."""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property

from flowmon._model.inputs import PilotAction
from flowmon._model.job import JobPlan
from flowmon._model.loads import Load
from flowmon._model.reading import Pass, Source
from flowmon._model.settings import Settings
from flowmon._report.runs.alerts import AlertLog
from flowmon._report.runs.gaps import GapLog
from flowmon._report.runs.samples import Sample
from flowmon._report.runs.stretches import Stretch
from flowmon._report.spool import Spool
from flowmon._sources.capture import Capture

_CLOCKS_AGREE = timedelta(hours=1)


@dataclass(eq=False)
class Run:
    """One run of the monitor: a recording, a raw dump or a table. Times are seconds from its start."""

    capture: Capture
    settings: Settings  # of this report
    flown: Settings  # those that the recording stores
    stretches: Spool[Stretch]
    rows: Spool[tuple[float, bytes]]  # of the readings' CSV, each with its time
    gaps: GapLog
    alerts: AlertLog
    first: Sample = field(default_factory=Sample)  # the totals that it began with
    last: Sample = field(default_factory=Sample)
    passes: list[tuple[Pass, float]] = field(default_factory=list)  # each with the time that it was over
    loads: dict[int, Load] = field(default_factory=dict)  # by number, as last told
    plans: dict[str, JobPlan] = field(default_factory=dict)  # by their ids
    flown_plans: dict[str, JobPlan] = field(default_factory=dict)  # those of them that --job replaced
    maps: dict[str, bytes] = field(default_factory=dict)  # by digest
    job_names: dict[str, str] = field(default_factory=dict)  # by the id in the readings
    job_masses_kg: dict[str, tuple[float, float]] = field(default_factory=dict)  # when first and last seen
    # Since when each job's total has been a lower bound. In a dropout that holds only for a while.
    uncounted_from_s: dict[str | None, float] = field(default_factory=dict)
    pilot_entries: list[PilotAction] = field(default_factory=list)
    marks: set[tuple[object, ...]] = field(default_factory=set)  # its first readings with flow, to know it by
    doubts: dict[str, str] = field(default_factory=dict)  # about a table: the texts, and their codes
    is_resumed: bool = False
    before: Stretch | None = None  # what the sensor's counters restored of the time before it resumed
    per_clump: tuple[float, float] = (0.0, 0.0)  # particles and kilograms, in its last flow
    working_per_s: float = 0.0  # the flow at which its average particle passed
    has_clock: bool = True
    has_track: bool = False
    was_heard: bool = False  # whether the sensor said anything at all
    ends_open: bool = False  # the gate was open at its last reading
    clock_started: datetime | None = None  # by the aircraft's computer
    gps_started: datetime | None = None
    warnings: list[str] = field(default_factory=list)  # about the file
    as_flown_from_s: float | None = None  # from here on there are no raw bytes to compute afresh from
    used_stored: bool = False
    unreadable: int = 0  # stored readings

    @property
    def duration_s(self) -> float:
        return self.last.elapsed_s

    @cached_property
    def source(self) -> Source:
        """A raw dump cannot say that it is simulated, but the simulator leaves its truth beside it."""
        capture, path = self.capture, self.capture.path
        if capture.kind == "recording":
            return "simulated" if capture.is_simulated else "live"
        has_truth = capture.kind != "table" and path.with_name(f"{path.name}.truth.json").is_file()
        return "simulated" if capture.is_simulated or has_truth else "replay"

    @cached_property
    def monitor_settings(self) -> Settings:
        return for_the_monitor(self.settings, self.flown)

    @cached_property
    def has_other_calibration(self) -> bool:
        return self.flown.with_product(self.settings) != self.flown

    @property
    def started(self) -> datetime | None:
        return self.clock_started or self.gps_started

    @property
    def clocks_differ(self) -> bool:
        if self.clock_started is None or self.gps_started is None:
            return False
        return abs(self.clock_started - self.gps_started) > _CLOCKS_AGREE

    @property
    def is_damaged(self) -> bool:
        return bool(self.unreadable or (self.capture.recording and self.capture.recording.damaged_places))

    def plan_of(self, job_id: str | None) -> JobPlan | None:
        """A job that was begun afresh has a suffix after its plan's id."""
        return next((plan for key, plan in self.plans.items() if job_id and job_id.startswith(key)), None)

    def time_at(self, elapsed_s: float) -> datetime | None:
        return self.started + timedelta(seconds=elapsed_s) if self.started else None


def for_the_monitor(settings: Settings, flown: Settings) -> Settings:
    """Without the changes that only label a report, and so are no reason to compute it afresh."""
    return replace(settings, id=flown.id, display=flown.display, pilot=flown.pilot)
