"""The inputs that start a job, and a job laid over the inputs of a recording."""

from collections.abc import Iterable, Iterator

from flowmon._jobs.job_file import LoadedJob
from flowmon._model.commands import JobCommand, StartJob
from flowmon._model.inputs import Input, JobMap, Learned, PilotAction, Resume


def starting_inputs(
    job: LoadedJob, elapsed_s: float, afresh: bool = False, at_start_up: bool = False
) -> Iterator[Input]:
    if job.map_data is not None and job.plan.map_digest is not None:
        yield JobMap(elapsed_s, job.plan.map_digest, job.map_data)
    yield PilotAction(elapsed_s, StartJob(job.plan, afresh, at_start_up))


def with_job(inputs: Iterable[Input], job: LoadedJob) -> Iterator[Input]:
    """The whole flight as this job's, in place of any jobs that it had."""
    has_started = False
    for item in inputs:
        if isinstance(item, JobMap) or (
            isinstance(item, PilotAction) and isinstance(item.command, JobCommand)
        ):
            continue
        if not has_started and not isinstance(item, Resume | Learned):
            has_started = True
            yield from starting_inputs(job, item.elapsed_s)
        yield item
