"""The target in force under a job, where it comes from, and when the gate must be shut."""

from collections.abc import Iterator
from typing import NamedTuple

from flowmon._flight.alerts import Cause, cause
from flowmon._flight.jobs.book import FlownJob
from flowmon._flight.jobs.guide import Wanted
from flowmon._flight.target import Target
from flowmon._model import formats
from flowmon._model.job import NO_ZONE, OUTSIDE, Fallback, JobPlan, ShutReason, TargetSource
from flowmon._model.settings import Settings
from flowmon._model.units import UNITS

_SHUT_AFTER_S = 0.3  # a gate that is shut at the very edge takes about as long to stop the flow
_FALLBACK_AFTER_S = 0.5
_SHUT_TEXTS = {
    "zero_zone": "Shut the gate: this zone gets none.",
    "outside_field": "Shut the gate: outside the field.",
}


class Aim(NamedTuple):
    """What the pilot is to do at one reading."""

    kg_ha: float | None
    source: TargetSource | None = None
    below_kg_ha: float | None = None  # what the ground below wants, against which a pass is judged
    fallback: Fallback | None = None
    shut: ShutReason | None = None
    is_over_unwanted: bool = False  # the ground below is to get none
    next_kg_ha: float | None = None
    next_change_s: float | None = None


def plain_aim(job: FlownJob | None, target: Target, settings: Settings) -> Aim:
    """The target for wherever a map gives none."""
    plan, kg_ha = job and job.plan, target.kg_ha(settings)
    source: TargetSource = "pilot" if target.is_pilots else "settings"
    if job and job.pilots_kg_ha:
        kg_ha, source = job.pilots_kg_ha, "pilot"
    elif plan and (plan.target_kg_ha or plan.has_prescription):  # a usual rate says nothing of this map
        kg_ha, source = plan.target_kg_ha, "job"
    return Aim(kg_ha, source if kg_ha else None, kg_ha)


def map_aim(plain: Aim, plan: JobPlan, has_map: bool, wanted: Wanted | None) -> Aim:
    """`wanted` is None with no fix."""
    if not has_map:
        return plain._replace(fallback="no_map")
    if wanted is None:
        return plain._replace(fallback="no_fix" if plan.has_prescription else None)

    def kg_ha(rate: float) -> float | None:
        return plain.kg_ha if rate == NO_ZONE else max(rate, 0.0)

    ahead, now_kg_ha = wanted.ahead, kg_ha(wanted.ahead)
    changes = ((in_s, kg_ha(rate)) for in_s, rate in wanted.changes)
    in_s, next_kg_ha = next((one for one in changes if one[1] not in (now_kg_ha, None)), (None, None))
    return Aim(
        now_kg_ha,
        plain.source if ahead == NO_ZONE else "prescription" if plan.has_prescription else "job",
        None if wanted.below == OUTSIDE else kg_ha(wanted.below),
        "no_zone" if ahead == NO_ZONE and plan.has_prescription else None,
        "outside_field" if ahead == OUTSIDE else "zero_zone" if ahead == 0 else None,
        wanted.below in (0, OUTSIDE),
        next_kg_ha,
        in_s,
    )


def causes(aim: Aim, is_open: bool, settings: Settings, is_starting: bool) -> Iterator[Cause]:
    if is_open and aim.shut and aim.is_over_unwanted:
        yield cause("shut_gate", "warning", _SHUT_TEXTS[aim.shut], after_s=_SHUT_AFTER_S)
    if aim.fallback in ("no_fix", "no_map") and not is_starting:
        why = (
            "No GPS fix" if aim.fallback == "no_fix" else "The job's map is missing, until you pick it again"
        )
        target = "there is no target"
        if aim.kg_ha:
            unit = UNITS[settings.display.units].rate
            target = f"the target falls back to {formats.target(aim.kg_ha, unit)} {unit.label}"
        yield cause("target_fallback", "caution", f"{why}: {target}.", after_s=_FALLBACK_AFTER_S)
