"""Lists the jobs in a folder, such as a USB stick. It reads no map, so it is quick."""

import itertools
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from flowmon._jobs.job_file import locate
from flowmon._jobs.job_keys import JobKeys, check_job_keys, default_name, known_keys, plain
from flowmon._model.errors import UserError
from flowmon._model.job_folder import JobEntry, JobList
from flowmon._model.settings import Settings
from flowmon._sources.toml_file import read_toml_file

MAX_JOBS = 500
MAX_DEPTH = 3  # of folders below the one that is named
_MAX_NAMES = 20_000
_SYSTEM_FOLDERS = ("system volume information", "$recycle.bin", "__macosx", "lost+found")
_JOB_KEYS = {*known_keys(JobKeys), "prescription"}


def list_jobs(folder: Path) -> JobList:
    try:
        paths = list(itertools.islice(_toml_files(folder), MAX_JOBS + 1))
    except (FileNotFoundError, NotADirectoryError):
        return JobList(folder=str(folder), problem=f"{folder} is not there. Is the stick plugged in?")
    except OSError as error:
        return JobList(folder=str(folder), problem=f"{folder} cannot be read: {error.strerror}.")
    found = sorted(filter(None, map(_entry, paths[:MAX_JOBS])), key=lambda one: one[0].name.casefold())
    entries: list[JobEntry] = []
    for entry, keys in found:
        twins = [one for one in found if keys and one[0].id == entry.id and one[0].path != entry.path]
        if twins:  # they would share one total, and one record
            other = Path(twins[0][0].path).relative_to(folder)
            same = f"{plain(str(other))} has the same name, customer, field and product. Rename one of them."
            entry = replace(entry, problem=same, id=None)
        entries.append(entry)
    too_many = f"Only the first {MAX_JOBS} files in {folder} are listed." if len(paths) > MAX_JOBS else None
    return JobList(folder=str(folder), entries=tuple(entries), problem=too_many)


def _toml_files(top: Path) -> Iterator[Path]:
    """Those nearest the top first. Only a fault of the top folder is raised."""
    folders, names_left = [(top, 0)], _MAX_NAMES
    for folder, depth in folders:
        try:
            with os.scandir(folder) as listing:
                items = sorted(itertools.islice(listing, names_left), key=lambda item: item.name)
            names_left -= len(items)
            for item in items:
                name = item.name.lower()
                if name.startswith(".") or name in _SYSTEM_FOLDERS:
                    continue
                if depth < MAX_DEPTH and item.is_dir():
                    folders.append((Path(item.path), depth + 1))
                elif name.endswith((".toml", ".toml.txt")) and item.is_file():  # Notepad adds the .txt
                    yield Path(item.path)
        except OSError:
            if not depth:
                raise


def _entry(path: Path) -> tuple[JobEntry, JobKeys | None] | None:
    """None for a settings file, such as a product's calibration."""
    try:
        typed = read_toml_file(path, "job file", "the folder")
        if typed.keys() & vars(Settings()).keys() and not typed.keys() & _JOB_KEYS:
            return None
        keys = check_job_keys(path, typed)
    except UserError as error:
        return JobEntry(path=str(path), name=default_name(path), problem=str(error)), None
    entry = JobEntry(
        path=str(path),
        id=keys.id,
        name=keys.name,
        customer=keys.customer,
        field=keys.field,
        product=keys.product,
    )
    named = {"settings": keys.settings, "boundary": keys.boundary}
    named["prescription.file"] = keys.prescription.file if keys.prescription else None
    try:
        for key, name in named.items():
            if name:
                locate(path, key, name)
    except UserError as error:
        entry = replace(entry, problem=str(error))
    return entry, keys
