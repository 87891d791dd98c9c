"""What comes before a job's first reading: at start-up, after a power cut, or when the pilot picks it."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from flowmon._flight.jobs.book import JobBook, book_in
from flowmon._jobs.kept_maps import KeptMaps
from flowmon._jobs.loaded_job import LoadedJob
from flowmon._jobs.overlay import starting_inputs
from flowmon._model.errors import UserError
from flowmon._model.inputs import Input, JobMap
from flowmon._model.settings import Settings
from flowmon._recording.saved_totals import EarlierRun


def get_ready(job: LoadedJob, settings: Settings, book: JobBook, kept: KeptMaps | None) -> None:
    """Does all that is slow or can fail, so that the monitor need not."""
    settings.for_job(job.plan).diameter_mm  # noqa: B018  # refuses a calibration that does not fit
    if job.map_data is not None:
        from flowmon._field.ready import make_ready  # shapely is slow to import

        make_ready(job.map_data)
        if kept:
            kept.keep(job.map_data, {one.plan.map_digest for one in book.jobs.values() if one.plan})


def opening_inputs(
    given: LoadedJob | None,
    earlier: EarlierRun | None,
    settings: Settings,
    kept: KeptMaps | None,
    tell: Callable[[str], None],
) -> list[Input]:
    """They start the job that --job has `given`, or bring the map of the one that is resumed."""
    book = book_in(earlier.checkpoint) if earlier else JobBook()
    if given and book.has_moved_on_from(given.plan):
        tell(f"{given.plan.name} is not started again: it was finished or set aside. Press j to pick it.")
    elif given:
        get_ready(given, settings, book, kept)
        return list(starting_inputs(given, 0.0, at_start_up=True))
    if book.plan is None or earlier is None:
        return []
    tell(f"The job in hand is {book.plan.name}{', paused' * book.is_paused}.")
    if digest := book.plan.map_digest:
        with contextlib.suppress(UserError, OSError):
            if data := (kept and kept.find(digest)) or _recorded_map(earlier, digest):
                get_ready(LoadedJob(book.plan, data), settings, book, kept)
                return [JobMap(0.0, digest, data)]
        tell("Its map cannot be found. Give --job, or pick the job again.")
    return []


def _recorded_map(earlier: EarlierRun, digest: str) -> bytes | None:
    from flowmon._recording import names
    from flowmon._recording.reader import Recording

    entries = (
        Recording(Path(earlier.recording)).entries(frozenset((names.INPUT,))) if earlier.recording else ()
    )
    return next((one.data for one in entries if isinstance(one, JobMap) and one.digest == digest), None)
