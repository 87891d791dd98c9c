"""One job's record: its own stretches and passes, from all the runs that flew it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property

from flowmon._field.field_map import FieldMap
from flowmon._model import formats
from flowmon._model.job import JobPlan
from flowmon._model.settings import Settings
from flowmon._report.records.ground import Ground, survey
from flowmon._report.records.loads import WHOLE_SHARE, HopperLoad
from flowmon._report.records.parts import Part, RecordPass
from flowmon._report.records.sums import Sums
from flowmon._report.records.swaths import Swaths
from flowmon._report.runs.alerts import Episode
from flowmon._report.runs.gaps import Gap
from flowmon._report.runs.run import Run
from flowmon._report.runs.stretches import Stretch
from flowmon._report.spool import Spool

_NOTABLE_SHARE = 0.01


@dataclass(eq=False)
class Record:
    """`run` in each of its stretches is an index into `parts`, and `pass_number` is a RecordPass's."""

    plan: JobPlan | None
    field_map: FieldMap | None
    stretches: Spool[Stretch]
    is_whole: bool  # it has all of its runs, since none of them had a job
    is_laid: bool = False  # its job came from --job
    parts: list[Part] = field(default_factory=list)
    passes: list[RecordPass] = field(default_factory=list)
    sums: Sums = field(default_factory=Sums)
    loads: dict[HopperLoad, Sums] = field(default_factory=dict)  # this record's part of each
    carried_kg: float = 0.0  # counted for it in runs that are not at hand
    carried_particles: float = 0.0
    stray_passes: int = 0  # flown under it over other ground, and left out
    adopted_passes: int = 0  # flown under another job, and taken in
    skipped_files: int = 0  # that could not be read, and may have held some of it

    @property
    def runs(self) -> list[Run]:
        return [part.run for part in self.parts]

    @cached_property
    def all_settings(self) -> list[Settings]:
        """In force for this job, in each run."""
        return [run.settings.for_job(self.plan_in(run)) for run in self.runs]

    @property
    def settings(self) -> Settings:
        return self.all_settings[-1]

    def plan_in(self, run: Run, as_flown: bool = False) -> JobPlan | None:
        """As that run had it. A run that had no job has a laid job's calibration in its settings."""
        plan = run.plan_of(self.plan.id) if self.plan else None
        return run.flown_plans.get(plan.id, plan) if plan and as_flown else plan

    @property
    def job_name(self) -> str | None:
        return self.plan.name if self.plan else None

    @cached_property
    def times(self) -> list[datetime]:
        """When the flow began and ended in each run whose date is known, in order."""
        found = [
            part.run.time_at(elapsed_s)
            for part in self.parts
            for elapsed_s in ((0.0, part.run.duration_s) if self.is_one_flight else part.flowing_s or ())
        ]
        return sorted(filter(None, found or [run.started for run in self.runs]))

    @cached_property
    def days(self) -> set[date]:
        return {time.date() for time in self.times}

    @cached_property
    def is_dated(self) -> bool:
        return all(run.started for run in self.runs)

    @property
    def uses_gps(self) -> bool:
        return any(run.capture.uses_gps for run in self.runs)

    @property
    def title(self) -> str:
        if self.plan:
            return self.plan.field or self.plan.name
        return ", ".join(dict.fromkeys(run.settings.id for run in self.runs))

    @property
    def product(self) -> str | None:
        return (self.plan.product if self.plan else None) or self.settings.material.name

    @property
    def is_simulated(self) -> bool:
        return self.runs[0].source == "simulated"

    @property
    def is_one_flight(self) -> bool:
        """Its times and pass numbers are then those that the pilot saw."""
        return self.is_whole and len(self.parts) == 1

    @property
    def was_heard(self) -> bool:
        return any(run.was_heard for run in self.runs)

    @property
    def has_clock(self) -> bool:
        return any(run.has_clock for run in self.runs)

    @property
    def mass_kg(self) -> float | None:
        """With what was carried in."""
        if self.sums.mass_kg is None or not (self.was_heard or self.carried_kg):
            return None
        return self.sums.mass_kg + self.carried_kg

    @cached_property
    def swaths(self) -> Swaths:
        return Swaths(self.stretches, self.sums.mass_kg is not None)

    @cached_property
    def ground(self) -> Ground | None:
        """None without a boundary, or with nothing to lay over it."""
        if self.field_map is None or not (self.swaths.was_spreading & (self.swaths.width_m > 0)).any():
            return None
        return survey(self.field_map, self.swaths, self.sums.mass_kg is not None)

    @property
    def unplaced_kg(self) -> float | None:
        """Of the runs at hand: what is not known to have fallen inside the field or outside."""
        ground = self.ground
        if ground is None or ground.mass_inside_kg is None or ground.mass_outside_kg is None:
            return self.sums.mass_kg
        return max((self.sums.mass_kg or 0.0) - ground.mass_inside_kg - ground.mass_outside_kg, 0.0)

    @property
    def is_all_mapped(self) -> bool:
        """False if ground that looks missed may have been spread."""
        is_placed = (self.unplaced_kg or 0.0) <= _NOTABLE_SHARE / 2 * (self.sums.mass_kg or 0.0)
        return is_placed and not self.uncounted and not self.carried_kg

    def gaps(self) -> Iterator[tuple[Run, Gap]]:
        for part in self.parts:
            yield from (
                (part.run, gap) for gap in part.run.gaps.gaps if part.owned.meet(gap.start_s, gap.end_s)
            )

    def alerts(self) -> Iterator[tuple[Run, Episode]]:
        for part in self.parts:
            episodes = part.run.alerts.episodes
            yield from ((part.run, one) for one in episodes if part.owned.meet(one.start_s, one.end_s))

    @cached_property
    def gap_kinds(self) -> set[str]:
        return {gap.kind for _, gap in self.gaps()}

    @cached_property
    def ends_unmeasured(self) -> bool:
        return any(gap.kind == "silent" and gap.end_s >= run.duration_s for run, gap in self.gaps())

    @property
    def has_allowance(self) -> bool:
        """For time that nothing measured, the monitor raises only the top of its interval."""
        below, above = self.sums.count_arms
        return above - below > _NOTABLE_SHARE * self.sums.particles + 1 and below < self.sums.particles

    @cached_property
    def rate_is_short(self) -> bool:
        """Its area has ground on which a duct's flow was not counted."""
        gaps = (gap for run, gap in self.gaps() if 0 < len(gap.channels) < len(run.last.channels))
        return self.uncounted and any(gap.kind in ("silent", "blocked") for gap in gaps)

    @cached_property
    def uncounted(self) -> bool:
        """Its totals are lower bounds."""
        return (
            self.sums.uncounted
            or any(one.told.uncounted for one in self.passes)
            or self.sums.lacks_some_mass
            or self.ends_unmeasured
            or self.has_allowance
            or "blocked" in self.gap_kinds
            or any(part.is_cut_short for part in self.parts)
        )

    @property
    def margin_percent(self) -> float | None:
        """Of its mass, from the scale alone. None if some of it came from a scale that was never weighed."""
        margin_kg = 0.0
        for load, part in self.loads.items():
            if load.corrects:
                margin_kg += (part.mass_kg or 0.0) * load.margin_percent(_is_all_of(part, load)) / 100
            elif part.unweighed_kg > 1e-3 * (self.sums.mass_kg or 0.0):
                return None
            else:
                margin_kg += part.margin_kg
        return 100 * margin_kg / self.sums.mass_kg if margin_kg and self.sums.mass_kg else None

    @property
    def mass_ci95_kg(self) -> tuple[float, float] | None:
        """Of the mass in the runs at hand: the scale's margin and the counting together."""
        percent, mass_kg = self.margin_percent, self.sums.mass_kg
        if percent is None or not mass_kg or self.sums.particles <= 0:
            return None
        below, above = (math.hypot(percent / 100, arm / self.sums.particles) for arm in self.sums.count_arms)
        return mass_kg * max(1 - below, 0.0), mass_kg * (1 + above)

    @property
    def whole_margin_percent(self) -> float | None:
        return formats.margin_of(self.sums.mass_kg, self.mass_ci95_kg)


def _is_all_of(part: Sums, load: HopperLoad) -> bool:
    return (part.mass_kg or 0.0) >= WHOLE_SHARE * (load.weighed_kg or 0.0)
