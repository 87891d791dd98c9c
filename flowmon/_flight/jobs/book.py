"""Every job's own totals, and which is in hand. The fields' names are those of the stored checkpoints."""

import zlib
from dataclasses import dataclass, field
from typing import Any

import msgspec

from flowmon._flight.checkpoint import refusing_damage
from flowmon._model import saved
from flowmon._model.commands import StartJob
from flowmon._model.job import CoveredGround, JobPlan
from flowmon._model.reading import Pass

# The book is saved three times a second, so it must stay small. The recordings keep everything.
_MAX_JOBS = 50
_MAX_OPEN_JOBS = 12  # unfinished ones that keep their plan and their covered ground
_MAX_REOPENED_JOBS = 2  # a job that was finished by mistake is one of the latest
_REMEMBERED_PASSES = 3


class Sums(msgspec.Struct, omit_defaults=True):
    """Running sums of the monitor. A job's are what they grew by while it was active."""

    kg: float | None = None
    margin_kg: float = 0.0
    unmargined_kg: float = 0.0  # from a scale that no weighed load gave
    allowance_kg: float = 0.0
    particles: float = 0.0
    unweighed_particles: float = 0.0
    outages: int = 0
    clumps: int = 0
    lost_clumps: int = 0


class FlownJob(msgspec.Struct, omit_defaults=True):
    """One application of a job."""

    id: str
    plan: JobPlan | None  # None once it is old
    sums: Sums = msgspec.field(default_factory=Sums)
    is_finished: bool = False
    passes: int = 0
    area_ha: float | None = 0.0  # of its finished passes; unknown once one has had no area
    last_passes_kg: tuple[float, ...] = ()
    pilots_kg_ha: float | None = None
    ground: CoveredGround | None = None
    unplaced_s: float = 0.0  # of spreading that `ground` leaves out
    has_lost_ground: bool = False

    def add(self, before: Sums, after: Sums, share: float) -> None:
        """That share of what passed between the two."""
        sums, kg = self.sums, share * ((after.kg or 0.0) - (before.kg or 0.0))
        if after.kg is not None:
            sums.kg = (sums.kg or 0.0) + kg
        sums.unmargined_kg += share * (after.unmargined_kg - before.unmargined_kg)
        sums.margin_kg += share * (after.margin_kg - before.margin_kg)
        sums.allowance_kg = max(sums.allowance_kg + share * (after.allowance_kg - before.allowance_kg), 0.0)
        sums.particles += share * (after.particles - before.particles)
        sums.unweighed_particles += share * (after.unweighed_particles - before.unweighed_particles)

    def add_pass(self, flown: Pass) -> None:
        self.passes += 1
        self.area_ha = None if self.area_ha is None or flown.area_ha is None else self.area_ha + flown.area_ha
        if flown.mass_kg is not None and not flown.uncounted:
            self.last_passes_kg = (*self.last_passes_kg, flown.mass_kg)[-_REMEMBERED_PASSES:]


@dataclass
class JobBook:
    """Jobs by their plans' ids, with the one that was last in hand at the end."""

    jobs: dict[str, FlownJob] = field(default_factory=dict)
    in_hand: str | None = None
    is_paused: bool = False
    product_from: JobPlan | None = None  # a finished job, whose product is in the hopper until a refill
    start_up_id: str | None = None  # of the last job that came from --job
    dealt: Sums = field(default_factory=Sums)  # the monitor's sums, as far as they are dealt out to jobs

    @property
    def job(self) -> FlownJob | None:
        return self.jobs.get(self.in_hand or "")

    @property
    def plan(self) -> JobPlan | None:
        return job.plan if (job := self.job) else None

    @property
    def active(self) -> FlownJob | None:
        return None if self.is_paused else self.job

    def by_id(self, job_id: str | None) -> FlownJob | None:
        return next((job for job in reversed(self.jobs.values()) if job.id == job_id), None)

    def has_moved_on_from(self, plan: JobPlan) -> bool:
        """Whether --job gave this job at the last start too, and the pilot has since left it."""
        return self.start_up_id == plan.id != self.in_hand

    def start(self, command: StartJob, elapsed_s: float) -> None:
        plan = command.value
        job = self.jobs.get(plan.id)
        if command.afresh:  # a replay must come to the same id, and another day to another
            mark = zlib.crc32(f"{job and job.id} {elapsed_s:.3f}".encode())
            job = FlownJob(f"{plan.id}-{mark:08x}", plan)
        job = job or FlownJob(plan.id, plan)
        job.plan, job.is_finished = plan, False
        # A new dict, since the screen's thread may be reading the old one.
        others = [(key, other) for key, other in self.jobs.items() if key != plan.id]
        self.jobs = dict([*others[1 - _MAX_JOBS :], (plan.id, job)])
        self.is_paused &= command.at_start_up and self.in_hand == plan.id
        self.in_hand, self.product_from = plan.id, None
        if command.at_start_up:
            self.start_up_id = plan.id
        self._thin_out()

    def finish(self) -> None:
        if job := self.job:
            job.is_finished, self.product_from = True, job.plan
        self.in_hand, self.is_paused = None, False

    def _thin_out(self) -> None:
        newest_first = list(self.jobs.values())[::-1]
        old = [job for job in newest_first if not job.is_finished][_MAX_OPEN_JOBS:]
        old += [job for job in newest_first if job.is_finished][_MAX_REOPENED_JOBS:]
        for job in old:
            job.has_lost_ground |= job.ground is not None
            job.plan = job.ground = None


def book_in(checkpoint: dict[str, Any]) -> JobBook:
    """An empty one if the checkpoint is from before there were jobs."""
    with refusing_damage():
        return saved.restore(JobBook, checkpoint.get("flight", {}).get("jobs", {}).get("book", {}))
