"""Finds the totals with which `run --resume` carries on."""

import itertools
import json
from pathlib import Path

from flowmon._flight.checkpoint import CHECKPOINT_VERSION
from flowmon._model.errors import UserError
from flowmon._model.settings import Settings, merge_settings
from flowmon._recording.files import recordings_folder, recordings_in, series
from flowmon._recording.saved_totals import EarlierRun, saved_totals_path
from flowmon._sources.capture import open_capture
from flowmon._sources.player import Player


def find_earlier_run(settings: Settings, record: Path | None) -> EarlierRun | None:
    """The run that wrote `record`, if that exists; otherwise this aircraft's latest."""
    folder = recordings_folder(settings)
    saved = _read_saved(saved_totals_path(folder, settings.id))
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
        if earlier := _replay(path, None if record and record.is_file() else settings.id):
            return earlier
    return None


def _read_saved(path: Path) -> EarlierRun | None:
    try:
        saved = EarlierRun(**json.loads(path.read_bytes()))
        version = saved.checkpoint["version"]
    except (OSError, ValueError, TypeError, KeyError):
        return None
    return saved if version in range(1, CHECKPOINT_VERSION + 1) else None


def _replay(path: Path, aircraft_id: str | None) -> EarlierRun | None:
    try:
        capture = open_capture(path)
        settings = merge_settings((str(path), capture.stored_settings))
        if aircraft_id not in (None, Settings().id, settings.id):
            return None
        monitor = Player(capture, settings, "resume", "replay").monitor_at_end()
    except UserError:
        return None
    return EarlierRun(monitor.checkpoint(), capture.stored_settings, str(path)) if monitor else None
