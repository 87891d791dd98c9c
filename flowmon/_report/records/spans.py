"""Decides whose each part of a flight is: a pass, a burst outside any pass, a blind time or a turn."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Literal

import numpy as np
import shapely

from flowmon._field.field_map import FieldMap
from flowmon._model.job import JobPlan
from flowmon._report.runs.stretches import Stretch

NO_JOB = ""  # the owner of what was flown with no job in hand

_LONGEST_TURN_S = 60.0  # a longer time between two passes is a trip to the airstrip
_BLIND_PIECE_S = 10.0
_ACROSS_SWATH = np.linspace(-5 / 12, 5 / 12, 6)
# A pass along a field's edge has less than half of its swath inside. A neighbour's has only a fringe.
_OVER_FIELD_SHARE = 0.3
_FRINGE_SHARE = 0.2  # with less inside, a pass may be the neighbour's though this job was in hand
_FAR_M = 1000.0  # from a field: flow there was no slip of the gate
_OVER_FIELD_M = 150.0  # of whole swath inside: the gate was left open long after the field


@dataclass(frozen=True)
class Job:
    """A job's plan, and its map if it has one."""

    plan: JobPlan
    field: FieldMap | None = None


@dataclass
class Span:
    """Stretches that follow each other, and go to the same record."""

    kind: Literal["pass", "burst", "blind", "idle"]
    count: int
    duration_s: float
    has_flow: bool
    flown_under: str | None  # the id of the job in hand
    owner: str | None  # a job's id, NO_JOB, or None for no record
    is_located: bool
    is_shown: bool = False
    is_stray: bool = False  # flown under one job, over another's field or far from its own


Judge = Callable[[Span, Sequence[Stretch]], None]


def spans_of(stretches: Iterable[Stretch], judge: Judge) -> list[Span]:
    """`judge` may change the owner of each span that is not idle, and says if it is shown."""
    spans = []
    for (kind, _, job_id), group in groupby(stretches, _key):
        span = Span(kind, 0, 0.0, False, job_id, job_id or NO_JOB, False)
        located = []
        for stretch in group:
            span.count += 1
            span.duration_s += stretch.duration_s
            span.has_flow |= kind != "idle" and stretch.particles > 0
            if stretch.path and kind != "idle":
                located.append(stretch)
        span.is_located = bool(located)
        judge(span, located)
        spans.append(span)
    return spans


def show_turns(spans: Sequence[Span], adopts: bool) -> None:
    """Shows the time between two near spans of one owner. If it `adopts`, that owner also takes it."""
    anchor: Span | None = None
    between: list[Span] = []
    for span in spans:
        if span.is_shown and span.kind != "idle":
            is_turn = all(one.kind == "pass" or one.duration_s <= _LONGEST_TURN_S for one in between)
            if anchor and anchor.owner == span.owner and is_turn:
                for one in between:
                    if adopts or one.owner == span.owner:
                        one.owner, one.is_shown = span.owner, True
            anchor, between = span, []
        elif span.kind == "pass" and span.is_located:
            anchor, between = None, []
        else:
            between.append(span)


class ByFlownJob:
    """Each span stays with the job that the pilot had in hand, unless it was plainly other work.

    One on another job's field goes to that job if the product is the same, and otherwise to none.
    """

    def __init__(self, jobs: dict[str, Job]) -> None:
        self._jobs = jobs

    def __call__(self, span: Span, located: Sequence[Stretch]) -> None:
        job = self._jobs.get(span.owner or NO_JOB)
        span.is_shown = span.has_flow
        if span.kind == "idle" or not (job and job.field and located):
            return
        span.is_shown |= span.kind == "blind" and _share_over(job.field, located) > 0
        if not span.has_flow or _is_over(job.field, located, _FRINGE_SHARE):
            return
        under = {key: one for key, one in self._jobs.items() if one.field and _is_over(one.field, located)}
        if under or _is_far(job.field, located):
            takers = [key for key, one in under.items() if _is_same_product(one.plan, job.plan)]
            span.owner, span.is_stray = takers[0] if len(takers) == 1 else NO_JOB, True


class ByLaidJob:
    """For --job: what was flown under that job, and what was flown over its field and is no other's.

    With no boundary, or no track to hold against it, that is all that was flown under no other job.
    """

    def __init__(self, laid: Job, flown: dict[str, Job], has_track: bool) -> None:
        self._laid, self._flown, self._has_track = laid, flown, has_track
        self._by_flown_job = ByFlownJob({**flown, **{key: laid for key in flown if self._is_laid(key)}})
        self._was_flown = any(map(self._is_laid, flown))

    def __call__(self, span: Span, located: Sequence[Stretch]) -> None:
        laid, job = self._laid, self._flown.get(span.owner or NO_JOB)
        if job and self._was_flown:
            self._by_flown_job(span, located)
            if not self._is_laid(span.owner or NO_JOB):
                span.owner, span.is_shown = None, False
            return
        if span.kind == "idle" or (job and not _is_same_product(job.plan, laid.plan)):
            is_taken = False
        elif (
            laid.field and self._has_track
        ):  # `job` may be a blank one, or this one before its file was renamed
            is_taken = bool(located) and _is_over(laid.field, located)
            if is_taken and job and job.field:
                is_taken = _share_over(laid.field, located) >= 0.9 * _share_over(job.field, located)
        else:
            is_taken = span.has_flow and (job is None or job.plan.name == laid.plan.name)
        span.owner, span.is_shown = laid.plan.id if is_taken else None, is_taken

    def _is_laid(self, job_id: str) -> bool:
        return job_id.startswith(self._laid.plan.id)


def _is_same_product(one: JobPlan, other: JobPlan) -> bool:
    """As far as the two say."""
    return len({plan.product.casefold() for plan in (one, other) if plan.product}) < 2


def _is_far(field: FieldMap, stretches: Sequence[Stretch]) -> bool:
    starts = np.array([stretch.path for stretch in stretches], float)[:, 0]
    points = shapely.multipoints(np.column_stack(field.plane.to_metres(starts[:, 0], starts[:, 1])))
    return not shapely.dwithin(field.boundary, points, _FAR_M)


def _share_over(field: FieldMap, stretches: Sequence[Stretch]) -> float:
    """Of these stretches' swaths."""
    inside_m, whole_m = _lengths_m(field, stretches)
    return inside_m / whole_m


def _is_over(field: FieldMap, stretches: Sequence[Stretch], least_share: float = _OVER_FIELD_SHARE) -> bool:
    inside_m, _ = _lengths_m(field, stretches, least_share=0.5)
    return inside_m >= _OVER_FIELD_M or _share_over(field, stretches) >= least_share


def _lengths_m(
    field: FieldMap, stretches: Sequence[Stretch], least_share: float = 0.0
) -> tuple[float, float]:
    """How much of the swaths' length is inside, in stretches with more than that share inside; and all."""
    ends = np.array([stretch.path for stretch in stretches], float)
    east_m, north_m = field.plane.to_metres(ends[..., 0], ends[..., 1])
    steps = np.diff(east_m + 1j * north_m)
    swaths_m = np.array([[stretch.swath_m or 0.0] for stretch in stretches])
    lengths_m = np.maximum(np.abs(steps), 1e-9)
    points = (east_m + 1j * north_m).mean(
        1, keepdims=True
    ) + 1j * steps / lengths_m * swaths_m * _ACROSS_SWATH
    shares = field.contains(points.real.ravel(), points.imag.ravel()).reshape(points.shape).mean(1)
    return float((shares * (shares > least_share)) @ lengths_m[:, 0]), float(lengths_m.sum())


def _key(stretch: Stretch) -> tuple[Literal["pass", "burst", "blind", "idle"], object, str | None]:
    if stretch.pass_number is not None:
        return "pass", stretch.pass_number, stretch.job_id
    if stretch.gate == "unknown":
        return "blind", stretch.start_s // _BLIND_PIECE_S, stretch.job_id
    return "burst" if stretch.gate == "open" else "idle", None, stretch.job_id
