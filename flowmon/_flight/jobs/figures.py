"""A job's part of a reading."""

import math
from typing import TYPE_CHECKING, NamedTuple

from flowmon._flight.jobs.aim import Aim
from flowmon._flight.jobs.book import FlownJob
from flowmon._meter.states import rounded
from flowmon._meter.totals import Totals
from flowmon._model import formats
from flowmon._model.job import JobPlan, JobReading
from flowmon._model.reading import Interval
from flowmon._model.units import Units

if TYPE_CHECKING:
    from flowmon._field.coverage import Coverage

_PASS_RESERVE = 1.05  # the next pass may be a little heavier than the last ones
_NOTABLE_UNPLACED_S = 1.0


class Standing(NamedTuple):
    """What the rest of the monitor knows at this reading."""

    whole: Totals
    may_hide_flow: bool  # the sensor is silent, and its counters may yet tell
    open_ha: float | None  # of the pass under way, or 0
    open_kg: float | None  # of that pass; None between passes
    cut_passes: int  # 1 if the file ends in a pass of this job, which stays open
    hopper_kg: float | None
    least_hopper_kg: float | None  # unknown if flow may have passed unseen since the refill


def job_reading(
    job: FlownJob,
    is_paused: bool,
    coverage: "Coverage | None",
    aim: Aim,
    plain_kg_ha: float | None,
    now: Standing,
) -> JobReading:
    assert job.plan is not None
    plan, uncounted = job.plan, is_uncounted(job) or (now.may_hide_flow and not is_paused)
    lacks_ground = job.has_lost_ground or job.unplaced_s > _NOTABLE_UNPLACED_S
    done_share = coverage.done_share if coverage else None
    if coverage is None or (lacks_ground and not done_share):
        done_share = needed_kg = None
    else:
        needed_kg = coverage.needed_kg(plain_kg_ha)
    pass_kg = max(job.last_passes_kg, default=None)
    return JobReading(
        id=job.id,
        name=plan.name,
        state="paused" if is_paused else "active",
        customer=plan.customer,
        field=plan.field,
        product=plan.product,
        mass_kg=rounded(job.sums.kg, 9),
        mass_ci95_kg=_interval_kg(job, now.whole),
        area_ha=None if job.area_ha is None or now.open_ha is None else round(job.area_ha + now.open_ha, 4),
        passes=job.passes + now.cut_passes,
        uncounted=uncounted,
        field_ha=round(coverage.field.area_ha, 4) if coverage else None,
        done_percent=None if done_share is None else round(100 * done_share, 2),
        needed_kg=rounded(needed_kg, 2),
        unmapped=coverage is not None and (lacks_ground or uncounted),
        next_pass_kg=rounded(pass_kg, 2),
        hopper_lasts_pass=_lasts(pass_kg, now),
        target_source=aim.source,
        target_fallback=aim.fallback,
        next_target_kg_ha=aim.next_kg_ha,
        next_change_s=aim.next_change_s,
        shut_gate=aim.shut,
    )


def is_uncounted(job: FlownJob) -> bool:
    sums = job.sums
    if sums.outages or (sums.kg is not None and sums.unweighed_particles > 0):
        return True
    return sums.unmargined_kg > 0 and formats.is_short(sums.kg, None, sums.allowance_kg)


def finished_words(job: FlownJob, whole: Totals, units: Units) -> str:
    assert job.plan is not None
    totals = [formats.counted(job.passes, "pass", "passes")]
    if (kg := job.sums.kg) is not None:
        margin_percent = formats.margin_of(kg, _interval_kg(job, whole))
        totals.insert(0, formats.total(kg, units.mass, margin_percent, is_uncounted(job)))
    return f"{job.plan.name} is finished: {' in '.join(totals)}."


def product_words(plan: JobPlan | None) -> str:
    """For when another calibration comes into force."""
    if plan is None or "material" not in (plan.settings or {}):
        return "Now measuring with the aircraft's own calibration."
    return f"Now measuring with the calibration of {plan.product or plan.name}."


def _interval_kg(job: FlownJob, whole: Totals) -> Interval | None:
    """The job's counting error is the whole run's, scaled to its own number of particles."""
    sums = job.sums
    if not sums.kg or sums.unmargined_kg > 0 or whole.a1_ci95 is None or sums.particles <= 0:
        return None
    counting = (whole.a1 - whole.a1_ci95[0]) / math.sqrt(whole.a1 * sums.particles)
    half_kg = math.hypot(sums.margin_kg, counting * sums.kg)
    return round(max(sums.kg - half_kg, 0.0), 3), round(sums.kg + half_kg + sums.allowance_kg, 3)


def _lasts(pass_kg: float | None, now: Standing) -> bool | None:
    """Yes only if the least that the hopper may hold is enough."""
    if now.hopper_kg is None or pass_kg is None:
        return None
    wanted_kg = _PASS_RESERVE * pass_kg + (0.0 if now.open_kg is None else max(pass_kg - now.open_kg, 0.0))
    if now.least_hopper_kg is None:
        return False if now.hopper_kg < wanted_kg else None
    return now.least_hopper_kg >= wanted_kg
