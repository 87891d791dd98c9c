"""The demo's jobs, and what its pilot does between one field and the next."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from flowmon._field.field_map import FieldMap
from flowmon._field.plane import Plane
from flowmon._jobs.loaded_job import LoadedJob, map_digest
from flowmon._jobs.overlay import starting_inputs
from flowmon._model.commands import FinishJob, Refill
from flowmon._model.inputs import Input, PilotAction
from flowmon._model.job import JobPlan
from flowmon._model.settings import Settings
from flowmon._simulator.fields import PASSES_PER_FIELD, ZONES, Zone
from flowmon._simulator.flight import PASS_S, TURN_S, Track

_FIELD_S = PASSES_PER_FIELD * (PASS_S + TURN_S)


class JobChange(NamedTuple):
    """The inputs that begin a field, and the simulation's time for them: in the turn before it."""

    time_s: float
    job: LoadedJob
    inputs: list[Input]


def job_changes(track: Track, settings: Settings) -> Iterator[JobChange]:
    for number in itertools.count():
        job = _job(number, track, settings)
        keys = [PilotAction(0.0, key) for key in (FinishJob(), Refill()) if number]
        yield JobChange(max(number * _FIELD_S - TURN_S / 2, 0.0), job, [*keys, *starting_inputs(job, 0.0)])


def _job(number: int, track: Track, settings: Settings) -> LoadedJob:
    target_kg_ha = settings.job.target_kg_ha
    assert target_kg_ha is not None
    data = _field(number, track, target_kg_ha).pack()
    plan = JobPlan(
        id=f"demo{number:08}",
        name=f"field-{number + 1}",
        customer="Example Farms",
        field=f"Field {number + 1}",
        product=settings.material.name or (settings.material.preset or "").capitalize() or None,
        measured_as=settings.material.name or "",  # it is the aircraft's own product
        target_kg_ha=target_kg_ha,
        has_prescription=True,
        map_digest=map_digest(data),
    )
    return LoadedJob(plan, data)


def _field(number: int, track: Track, target_kg_ha: float) -> FieldMap:
    pass_m, south_m = track.speed_m_s * PASS_S, (number * PASSES_PER_FIELD - 0.5) * track.swath_m
    plane = Plane(*(round(degrees, 6) for degrees in track.degrees(pass_m / 2, south_m)))

    def box(zone: Zone) -> shapely.Geometry:
        edges_m = (south_m + row * track.swath_m for row in (zone.first_pass, zone.first_pass + zone.passes))
        return shapely.box(zone.west * pass_m, next(edges_m), zone.east * pass_m, next(edges_m))

    def placed(shapes: object) -> shapely.Geometry:
        return shapely.transform(
            shapes, lambda points: np.array([plane.to_metres(*track.degrees(*point)) for point in points])
        )

    boxes = [box(zone) for zone in ZONES]
    zones = [one.difference(shapely.union_all(boxes[index + 1 :])) for index, one in enumerate(boxes)]
    rates_kg_ha = np.array([target_kg_ha * zone.share_of_target for zone in ZONES])
    return FieldMap(plane, placed(boxes[0]), placed(np.array(zones)), rates_kg_ha)
