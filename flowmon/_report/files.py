"""Finds the files that were named, and reads each with the settings that go with it."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import msgspec

from flowmon._analysis.metering import OnProgress
from flowmon._flight.jobs.book import book_in
from flowmon._model.commands import StartJob
from flowmon._model.errors import UserError
from flowmon._model.inputs import Input, PilotAction, Resume
from flowmon._model.job import JobPlan
from flowmon._model.settings import Settings, merge_settings
from flowmon._report.runs.reader import new_run, read_run
from flowmon._report.runs.run import Run, for_the_monitor
from flowmon._sources.capture import Capture

MAX_FILES = 5000

_Overlay = Callable[[Run, Iterator[Input]], Iterator[Input]]


def find_files(named: Sequence[Path]) -> list[Path]:
    """Each once. A folder gives the recordings in it, and not those in its folders."""
    found: dict[object, Path] = {}
    for path in named:
        try:
            paths = _recordings_in(path) if path.is_dir() else [path]
            for one in paths:
                status = one.stat()
                found.setdefault((status.st_dev, status.st_ino) if status.st_ino else one.resolve(), one)
        except OSError as error:
            raise UserError(
                f"Cannot read {path}: {error.strerror}. Check the name and its permissions."
            ) from error
    if len(found) > MAX_FILES:
        raise UserError(f"That is {len(found):,} files, and a report takes {MAX_FILES:,}. Give fewer.")
    return list(found.values())


@dataclass
class Reader:
    """`settings_over` lays the user's --config and flags over what a recording stores."""

    open_capture: Callable[[Path], Capture]
    settings_over: Callable[[Mapping[str, Any]], Settings]
    laid: JobPlan | None
    afresh: bool
    scratch: IO[bytes]
    skipped: dict[Path, str] = field(default_factory=dict)  # with the reason

    def read(self, paths: Sequence[Path], on_progress: OnProgress) -> list[Run]:
        """One bad file among several is skipped: a power cut can leave a recording with nothing in it."""
        sizes = [max(path.stat().st_size, 1) for path in paths]
        runs, done, whole = [], 0, sum(sizes)
        for path, size in zip(paths, sizes, strict=True):
            try:
                capture = self.open_capture(path)
            except UserError as error:
                if len(paths) == 1:
                    raise
                self.skipped[path] = str(error)
            else:
                runs.append(self._read(capture, _part_of(on_progress, done / whole, size / whole)))
            done += size
        if not runs:
            raise UserError(f"None of the files can be read. {next(iter(self.skipped.values()))}")
        return runs

    def _read(self, capture: Capture, on_progress: OnProgress) -> Run:
        settings, laid = self.settings_over(capture.stored_settings), self.laid
        stored = capture.stored_settings
        flown = merge_settings(("The recording's settings", stored)) if stored else settings

        def read(settings: Settings, overlay: _Overlay | None) -> Run:
            settings.diameter_mm  # noqa: B018  # refuses a missing one
            run = new_run(capture, settings, flown if stored else settings, self.scratch)
            read_run(run, self.afresh, on_progress, overlay and partial(overlay, run))
            return run

        if laid is None or not laid.settings:
            return read(settings, None)
        for_job = flown.for_job(laid)
        # A recording keeps what was learned under its own name for the product.
        for_job = replace(for_job, material=replace(for_job.material, name=flown.material.name))
        with_calibration = self.settings_over(for_job.flight_layer())
        if not self.afresh and capture.has_own_readings(for_the_monitor(settings, flown)):
            run = read(settings, None)
            plan = run.plans.get(laid.id)
            if plan.settings == laid.settings if plan else with_calibration == settings:
                return run
            capture = self.open_capture(capture.path)
        return read(with_calibration, partial(_recalibrated, laid))


def _recordings_in(folder: Path) -> list[Path]:
    paths = (path for path in folder.iterdir() if path.suffix.lower() == ".mcap" and path.is_file())
    if found := sorted(path for path in paths if not path.name.startswith(".")):
        return found
    raise UserError(f"{folder} holds no recording (.mcap). Give the folder that 'flowmon run' records in.")


def _part_of(on_progress: OnProgress, done: float, share: float) -> OnProgress:
    return lambda progress: on_progress(done + share * progress)


def _recalibrated(laid: JobPlan, run: Run, inputs: Iterator[Input]) -> Iterator[Input]:
    """Where the job was flown, the calibration in its file replaces the one that it had then."""
    for item in inputs:
        match item:
            case PilotAction(command=StartJob(value=plan) as command) if plan.id == laid.id:
                run.flown_plans[plan.id] = plan
                plan = msgspec.structs.replace(plan, settings=laid.settings)
                yield replace(item, command=msgspec.structs.replace(command, value=plan))
            case Resume() if (in_hand := book_in(item.checkpoint).plan) and in_hand.id == laid.id:
                run.flown_plans[laid.id] = in_hand
                checkpoint = copy.deepcopy(item.checkpoint)
                checkpoint["flight"]["jobs"]["book"]["jobs"][laid.id]["plan"]["settings"] = laid.settings
                yield replace(item, checkpoint=checkpoint)
            case _:
                yield item
