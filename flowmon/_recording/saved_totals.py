"""The small files beside the recordings: the latest totals, for --resume, and what loads have taught."""

import contextlib
import re
import threading
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import msgspec

from flowmon._model.feed import Health
from flowmon._model.settings import Layer
from flowmon._recording.files import hidden_path, replace_file
from flowmon._supervision.log import log, log_failure
from flowmon._supervision.supervisor import supervised_thread

_CLOSE_S = 2.0
_MAX_FILE_BYTES = 32 << 20
_CHECKSUM = re.compile(rb',"crc32":"([0-9a-f]{8})"}\s*\Z')  # of the object as it is without this last field


@dataclass(frozen=True)
class EarlierRun:
    """What a run leaves for the next."""

    checkpoint: dict[str, Any]
    settings: Layer
    recording: str | None


def saved_totals_path(folder: Path, aircraft_id: str) -> Path:
    return hidden_path(folder, "resume", aircraft_id, ".json")


def learned_path(folder: Path, aircraft_id: str) -> Path:
    return hidden_path(folder, "learned", aircraft_id, ".json")


def read_json(path: Path) -> dict[str, Any]:
    """What a JsonSaver wrote. Raises ValueError if it is damaged. Version 1 has no checksum."""
    with path.open("rb") as file:
        text = file.read(_MAX_FILE_BYTES)
    if checksum := _CHECKSUM.search(text[-100:]):
        text = text.removesuffix(checksum[0]) + b"}"
        if zlib.crc32(text) != int(checksum[1], 16):
            raise ValueError("its checksum is wrong")
    try:
        return msgspec.json.decode(text, type=dict[str, Any])
    except RecursionError as error:
        raise ValueError("it is nested too deeply") from error


def read_learned(path: Path) -> dict[str, Any] | None:
    """None if there is no such file. A damaged one is set aside, and the run starts from its settings."""
    try:
        return read_json(path)
    except OSError:
        return None
    except ValueError as error:
        log_failure(f"Reading {path}", error)
        with contextlib.suppress(OSError):
            path.replace(path.with_suffix(".damaged"))
        return None


class JsonSaver:
    """A context manager. Only the newest content waits, and the file is replaced whole or not at all."""

    def __init__(self, path: Path, what: str, saved: dict[str, Any] | None = None) -> None:
        self.failure: str | None = None
        self._path, self._what = path, what
        self._newest = self._saved = saved
        self._wake, self._closing = threading.Event(), threading.Event()
        self._thread = supervised_thread(f"Saving {what}", self._keep_saving, self._on_fault, self._closing)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._closing.set()
        self._wake.set()
        self._thread.join(_CLOSE_S)

    def offer(self, content: dict[str, Any]) -> None:
        """It must not be empty, nor change afterwards."""
        self._newest = content
        if content != self._saved:
            self._wake.set()

    def _on_fault(self, health: Health) -> None:
        self.failure = health.detail

    def _keep_saving(self) -> None:
        is_last = False
        while not is_last:
            self._wake.wait()
            self._wake.clear()
            is_last, newest = self._closing.is_set(), self._newest
            if newest is None or newest == self._saved:
                continue
            try:
                self._save(newest)
            except OSError as error:
                self.failure = f"Cannot save {self._what}: {error.strerror}. Check {self._path.parent}."
                log.error("%s", self.failure)
            else:
                self._saved, self.failure = newest, None

    def _save(self, content: dict[str, Any]) -> None:
        text = msgspec.json.encode(content)
        replace_file(self._path, b'%s,"crc32":"%08x"}' % (text[:-1], zlib.crc32(text)))
