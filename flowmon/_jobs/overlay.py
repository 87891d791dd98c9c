"""The inputs that start a job, and a job laid over the inputs of a recording."""

from collections.abc import Iterable, Iterator

import msgspec

from flowmon._flight.jobs.book import book_in
from flowmon._jobs.loaded_job import LoadedJob
from flowmon._model.commands import FinishJob, JobCommand, Refill, StartJob
from flowmon._model.inputs import Input, JobMap, Learned, PilotAction, Resume
from flowmon._model.job import JobPlan


def starting_inputs(
    job: LoadedJob, elapsed_s: float, afresh: bool = False, at_start_up: bool = False
) -> Iterator[Input]:
    if job.map_data is not None and job.plan.map_digest is not None:
        yield JobMap(elapsed_s, job.plan.map_digest, job.map_data)
    yield PilotAction(elapsed_s, StartJob(job.plan, afresh, at_start_up))


def with_job(inputs: Iterable[Input], job: LoadedJob) -> Iterator[Input]:
    """The whole flight as this job's, in place of any jobs that it had.

    Unless the job brings a calibration, each product keeps the one that it was flown with.
    """
    flown: JobPlan | None = None  # the recorded job whose product is in the hopper
    is_finished = False
    started: JobPlan | None = None
    for item in inputs:
        command = item.command if isinstance(item, PilotAction) else None
        if isinstance(item, Resume):
            book = book_in(item.checkpoint)
            flown = book.plan or (None if item.is_other_product else book.product_from)
            is_finished = book.plan is None
        elif isinstance(command, StartJob):
            flown, is_finished = command.value, False
        elif isinstance(command, FinishJob):
            is_finished = True
        if isinstance(item, JobMap) or isinstance(command, JobCommand):
            continue
        if not isinstance(item, Resume | Learned) and (plan := _measured_as(job.plan, flown)) != started:
            *map_inputs, start = starting_inputs(LoadedJob(plan, job.map_data), item.elapsed_s)
            yield from (start,) if started else (*map_inputs, start)
            started = plan
        yield item
        if is_finished and isinstance(command, Refill):
            flown = None


def _measured_as(plan: JobPlan, flown: JobPlan | None) -> JobPlan:
    own, recorded = plan.settings or {}, (flown and flown.settings) or {}
    if "material" in own:
        return plan
    settings = {name: recorded.get(name, {}) | own.get(name, {}) for name in recorded | own}
    return msgspec.structs.replace(plan, settings=settings, measured_as=(flown and flown.product) or "")
