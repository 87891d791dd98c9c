"""What a job comes to: its area, its rates, the product and the loads."""

import math
from dataclasses import dataclass

from flowmon._jobs.loaded_job import LoadedJob
from flowmon._model import formats
from flowmon._model.settings import Settings
from flowmon._model.units import Units


@dataclass(frozen=True, kw_only=True)
class JobSummary:
    """The fields of `flowmon job --json`."""

    name: str
    customer: str | None
    customer_address: str | None
    field: str | None
    product: str | None
    area_ha: float | None
    needed_kg: float | None
    min_kg_ha: float | None
    max_kg_ha: float | None
    target_kg_ha: float | None
    hopper_kg: float | None
    loads: int | None
    latitude: float | None  # of the field's centroid
    longitude: float | None
    notes: tuple[str, ...]


def summarise(job: LoadedJob, aircraft: Settings, units: Units) -> JobSummary:
    plan, field, settings = job.plan, job.field, aircraft.for_job(job.plan)
    target_kg_ha = plan.target_kg_ha or (None if plan.has_prescription else settings.job.target_kg_ha)
    hopper_kg = settings.spreader.hopper_kg
    rates_kg_ha = field.rates_kg_ha.tolist() if field else []
    if target_kg_ha and (field is None or field.unzoned_ha):
        rates_kg_ha.append(target_kg_ha)
    needed_kg = field.needed_kg(target_kg_ha) if field else None
    middle = field.plane.to_degrees(*field.boundary.centroid.coords[0]) if field else None
    return JobSummary(
        name=plan.name,
        customer=plan.customer,
        customer_address=plan.customer_address,
        field=plan.field,
        product=plan.product,
        area_ha=round(field.area_ha, 6) if field else None,
        needed_kg=None if needed_kg is None else round(needed_kg, 3),
        min_kg_ha=min(rates_kg_ha, default=None),
        max_kg_ha=max(rates_kg_ha, default=None),
        target_kg_ha=target_kg_ha,
        hopper_kg=hopper_kg,
        loads=math.ceil(needed_kg / hopper_kg - 1e-6) if needed_kg is not None and hopper_kg else None,
        latitude=round(middle[0], 6) if middle else None,
        longitude=round(middle[1], 6) if middle else None,
        notes=(*job.notes, *_gaps(job, settings, target_kg_ha, units)),
    )


def _gaps(job: LoadedJob, settings: Settings, target_kg_ha: float | None, units: Units) -> list[str]:
    """What the pilot would otherwise find out in the air."""
    notes, field = [], job.field
    if job.plan.has_prescription and field and field.unzoned_ha:
        gets = "gets the target" if target_kg_ha else "has no target, so it is left out of the product needed"
        notes.append(
            f"{formats.quantity(field.unzoned_ha, units.area)} of the field has no zone, and {gets}."
        )
    if target_kg_ha is None:
        lack = (
            ", a lost GPS fix leaves" if job.plan.has_prescription else " here or in the aircraft, there is"
        )
        notes.append(f"With no target_kg_ha or target_lb_ac{lack} no advice.")
    if "material" not in (job.plan.settings or {}):
        notes.append("The job brings no calibration, so the aircraft's own is used. Name one with settings.")
    elif settings.material.grain_mg is None:
        notes.append(
            "The job's settings have no grain_mg, so there are no kilograms until a load is weighed."
        )
    return notes


def summary_lines(summary: JobSummary, job: LoadedJob, units: Units) -> list[str]:
    def rate(value: float | None) -> str | None:
        return None if value is None else formats.setting_with_unit(value, units.rate)

    rates = rate(summary.max_kg_ha)
    if summary.min_kg_ha is not None and summary.min_kg_ha != summary.max_kg_ha:
        rates = f"{formats.setting(summary.min_kg_ha, units.rate)} to {rates}"
    if job.rate_source:
        rates = f"{rates}, from the column {job.rate_source}, read {job.plan.look_ahead_s:g} s ahead"
    area = f"{formats.UNKNOWN}: the job has no boundary"
    if summary.area_ha is not None:
        middle = f"{summary.latitude:.4f}, {summary.longitude:.4f}"
        area = f"{formats.quantity(summary.area_ha, units.area, 4)}, around {middle}"
    loads = None
    if summary.needed_kg is not None:
        loads = f"{formats.UNKNOWN}: give hopper_kg in the job's settings, or in --config"
    if summary.loads is not None and summary.hopper_kg:
        loads = (
            f"{summary.loads:,} of up to {formats.target(summary.hopper_kg, units.mass)} {units.mass.label}"
        )
    rows = {
        "Job": summary.name,
        "Customer": ", ".join(filter(None, (summary.customer, summary.customer_address))),
        "Field": summary.field,
        "Product": summary.product,
        "Area": area,
        "Rate": rates,
        "Fallback": rate(summary.target_kg_ha) if job.rate_source else None,
        "Needed": formats.quantity(summary.needed_kg, units.mass, 4),
        "Loads": loads,
    }
    return [f"{label:<10}{text}" for label, text in rows.items() if text]
