"""Finds the totals with which `run --resume` carries on."""

import itertools
from collections.abc import Callable
from pathlib import Path

from flowmon._flight.checkpoint import CHECKPOINT_VERSION
from flowmon._flight.monitor import Monitor
from flowmon._model.inputs import Resume, Tick
from flowmon._model.settings import Settings, merge_settings
from flowmon._recording.files import recordings_folder, recordings_in, series
from flowmon._recording.saved_totals import EarlierRun, read_json, saved_totals_path
from flowmon._sources.capture import open_capture
from flowmon._sources.player import Player
from flowmon._supervision.log import log_failure


def find_earlier_run(
    settings: Settings, record: Path | None, tell: Callable[[str], None]
) -> EarlierRun | None:
    """The run that wrote `record`, if that exists; otherwise this aircraft's latest."""
    folder = recordings_folder(settings)
    saved = _read_saved(saved_totals_path(folder, settings.id), tell)
    if record is not None and record.is_file():
        recordings = list(itertools.takewhile(Path.is_file, series(record)))
        if saved and saved.recording == str(recordings[-1].resolve()):
            return saved
    elif saved:
        return saved
    else:
        recordings = recordings_in(record if record is not None and record.is_dir() else folder)
    # A power cut can leave the newest with nothing in it.
    for path in reversed(recordings):
        try:
            if earlier := _replay(path, None if record and record.is_file() else settings.id):
                return earlier
        except Exception as error:  # its last inputs may be the very ones that ended its run
            tell(f"The totals of {path} cannot be had ({log_failure('Resuming', error).rstrip('.')}).")
    return None


def _read_saved(path: Path, tell: Callable[[str], None]) -> EarlierRun | None:
    """They are tried here, since totals that fail in the run itself would stop it at every start."""
    try:
        saved = EarlierRun(**read_json(path))
        if saved.checkpoint["version"] > CHECKPOINT_VERSION:
            tell(f"The saved totals in {path} are from a later flowmon, so the recordings are tried.")
            return None
        monitor = Monitor(merge_settings((path.name, saved.settings)), "resume", "replay")
        monitor.feed(Resume(0.0, saved.checkpoint, saved.settings))
        monitor.feed(Tick(0.0))
    except (FileNotFoundError, NotADirectoryError):
        return None
    except Exception as error:
        log_failure(f"Reading {path}", error)
        tell(f"The saved totals in {path} are damaged, so the recordings are tried.")
        return None
    return saved


def _replay(path: Path, aircraft_id: str | None) -> EarlierRun | None:
    capture = open_capture(path)
    settings = merge_settings((str(path), capture.stored_settings))
    if aircraft_id not in (None, Settings().id, settings.id):
        return None
    monitor = Player(capture, settings, "resume", "replay").monitor_at_end()
    return EarlierRun(monitor.checkpoint(), capture.stored_settings, str(path)) if monitor else None
