"""Keeps the events that the broker has not confirmed in a file, so that the next run can send them.

The file has one event's JSON on each line. It is replaced whole, and is absent when nothing waits.
"""

import json
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

from flowmon._model.feed import Health
from flowmon._recording.files import hidden_path, replace_file
from flowmon._supervision.supervisor import supervised_thread

_MAX_FILE_BYTES = 8 << 20  # several times the most events that can wait
_GRACE_S = 0.1  # a good link confirms an event sooner, and the disk is spared
_RETRY_S = 1.0
_CLOSE_S = 2.0


def waiting_events_path(folder: Path, aircraft_id: str) -> Path:
    return hidden_path(folder, "events", aircraft_id, ".jsonl")


class WaitingEvents:
    """Reads and writes on a thread of its own. `on_found` gets an earlier run's events there, once."""

    def __init__(self, path: Path, on_found: Callable[[list[bytes]], object]) -> None:
        self.failure: str | None = None
        self._path, self._on_found = path, on_found
        self._saved: Sequence[bytes] | None = None
        self._wanted: Sequence[bytes] | None = None
        self._changed, self._closing = threading.Event(), threading.Event()
        self._thread = supervised_thread("Saving of events", self._work, self._note_fault, self._closing)
        self._thread.start()

    def keep(self, payloads: Sequence[bytes]) -> None:
        """All that wait now. Call it only after `on_found`, or the earlier ones would be overwritten."""
        self._wanted = payloads
        self._changed.set()

    def close(self) -> bool:
        """True if the file holds all that waits."""
        self._closing.set()
        self._changed.set()
        self._thread.join(_CLOSE_S)
        return self._saved == self._wanted

    def _note_fault(self, health: Health) -> None:
        self.failure = health.detail

    def _work(self) -> None:
        if self._saved is None:
            self._saved = found = self._read()
            self._on_found(list(found))
        is_last = False
        while not is_last:
            self._changed.wait(_RETRY_S if self.failure else None)
            self._closing.wait(_GRACE_S)
            self._changed.clear()
            is_last = self._closing.is_set()
            try:
                if (wanted := self._wanted) is not None and wanted != self._saved:
                    self._write(wanted)
                    self._saved = wanted
                self.failure = None
            except OSError as error:
                self.failure = f"cannot keep waiting events in {self._path.parent}: {error.strerror}"

    def _read(self) -> tuple[bytes, ...]:
        try:
            with self._path.open("rb") as file:
                return tuple(filter(_is_event, file.read(_MAX_FILE_BYTES).splitlines()))
        except OSError:  # mostly there is none; a folder that is unusable shows at the first write
            return ()

    def _write(self, payloads: Sequence[bytes]) -> None:
        if payloads:
            replace_file(self._path, b"\n".join(payloads) + b"\n")
        else:
            self._path.unlink(missing_ok=True)


def _is_event(line: bytes) -> bool:
    try:
        fields = json.loads(line)
    except (ValueError, RecursionError):
        return False
    return isinstance(fields, dict) and "id" in fields and "kind" in fields
