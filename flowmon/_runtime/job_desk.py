"""The pilot's choice of jobs. Threads do the looking and the loading, since a stick can hang for seconds."""

import itertools
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from flowmon._flight.jobs.book import JobBook
from flowmon._flight.monitor import Monitor
from flowmon._jobs.kept_maps import KeptMaps
from flowmon._jobs.loaded_job import LoadedJob
from flowmon._jobs.overlay import starting_inputs
from flowmon._model.errors import UserError
from flowmon._model.inputs import Input
from flowmon._model.job import JobPlan
from flowmon._model.job_folder import JobEntry, JobList
from flowmon._model.settings import Settings
from flowmon._runtime.job_start import get_ready
from flowmon._supervision.log import log, log_failure

_KEPT = "kept:"  # in place of a path, for a job that was begun and is not in the folder


class JobDesk:
    """Every call returns at once. `send` hands inputs to the monitor that `monitor` gives."""

    def __init__(
        self, settings: Settings, monitor: Callable[[], Monitor], send: Callable[[Iterable[Input]], None]
    ) -> None:
        self.kept_maps: KeptMaps | None = None
        self._settings, self._monitor, self._send = settings, monitor, send
        self._folder = Path(settings.job.folder).expanduser() if settings.job.folder else None
        looking = f"Looking in {self._folder}..."
        self._found = JobList(folder=str(self._folder), problem=looking) if self._folder else JobList()
        self._looker: threading.Thread | None = None
        self._loader: threading.Thread | None = None
        self._lock = threading.Lock()
        self._picks = 0
        self._waiting: tuple[JobEntry, bool] | None = None  # only the latest pick waits
        self._loading: str | None = None
        self._failure: str | None = None

    def look(self) -> None:
        if self._folder and not (self._looker and self._looker.is_alive()):
            self._looker = threading.Thread(target=self._look, args=(self._folder,), name="jobs", daemon=True)
            self._looker.start()

    def jobs(self) -> JobList:
        self.look()
        found, monitor = self._found, self._monitor()
        book = monitor.job_book
        entries = [*_kept_entries(book, found.entries), *found.entries]
        listed = tuple(_with_progress(entry, book, monitor.lacks_job_map) for entry in entries)
        with self._lock:
            return replace(found, entries=listed, loading=self._loading, failure=self._failure)

    def start(self, entry: JobEntry | None, afresh: bool) -> None:
        """None starts a blank job. A pick that is still loading gives way."""
        with self._lock:
            self._picks += 1
            self._failure, self._loading = None, entry.name if entry else None
            self._waiting = (entry, afresh) if entry else None
            if entry is None:
                self._send(starting_inputs(LoadedJob(_blank_plan(self._monitor().job_book)), 0.0))
            elif self._loader is None:
                self._loader = threading.Thread(target=self._keep_loading, name="job loading", daemon=True)
                self._loader.start()

    def _look(self, folder: Path) -> None:
        from flowmon._jobs.folder import list_jobs

        try:
            self._found = list_jobs(folder)
        except Exception as error:
            cause = log_failure("Listing the jobs", error)
            self._found = JobList(folder=str(folder), problem=f"{folder} cannot be listed: {cause}.")

    def _keep_loading(self) -> None:
        while True:
            with self._lock:
                waiting, pick, self._waiting = self._waiting, self._picks, None
                if waiting is None:
                    self._loader = None
                    return
            (entry, afresh), job, failure = waiting, None, None
            try:
                job = self._load(entry)
            except UserError as error:
                failure = str(error)
                log.error("%s", failure)
            except Exception as error:
                failure = f"{entry.name} could not be loaded: {log_failure('Loading a job', error)}."
            with self._lock:
                if pick == self._picks:
                    if job:
                        self._send(starting_inputs(job, 0.0, afresh))
                    self._loading, self._failure = None, failure

    def _load(self, entry: JobEntry) -> LoadedJob:
        from flowmon._jobs.apart import load_apart

        book = self._monitor().job_book
        job = self._kept(entry, book) if entry.path.startswith(_KEPT) else load_apart(Path(entry.path))
        get_ready(job, self._settings, book, self.kept_maps)
        return job

    def _kept(self, entry: JobEntry, book: JobBook) -> LoadedJob:
        flown = book.jobs.get(entry.id or "")
        plan = flown.plan if flown else None
        data = self.kept_maps.find(plan.map_digest) if plan and plan.map_digest and self.kept_maps else None
        if plan is None or (plan.map_digest and data is None):
            raise UserError(f"The map of {entry.name} is not kept here. Plug in the stick that has the job.")
        return LoadedJob(plan, data)


def _kept_entries(book: JobBook, in_folder: Iterable[JobEntry]) -> Iterator[JobEntry]:
    listed = {entry.id for entry in in_folder if not entry.problem}
    for plan in (job.plan for job in reversed(book.jobs.values())):
        if plan and plan.id not in listed:
            yield JobEntry(
                path=_KEPT + plan.id,
                id=plan.id,
                name=plan.name,
                customer=plan.customer,
                field=plan.field,
                product=plan.product,
            )


def _with_progress(entry: JobEntry, book: JobBook, lacks_map: bool) -> JobEntry:
    """A job that has lost its map is shown as begun, so that it can be picked again."""
    job = book.jobs.get(entry.id or "")
    if job is None:
        return entry
    if entry.id == book.in_hand and not lacks_map:
        return replace(entry, progress="in_hand")
    return replace(entry, progress="finished" if job.is_finished else "begun")


def _blank_plan(book: JobBook) -> JobPlan:
    """Its number goes on from those of the blank jobs that are remembered."""
    earlier = sum(key.startswith("blank") for key in book.jobs)
    taken = {job.plan.name for job in book.jobs.values() if job.plan}
    name = next(name for number in itertools.count(earlier + 1) if (name := f"blank-{number}") not in taken)
    return JobPlan(id=f"blank{os.urandom(6).hex()}", name=name)
