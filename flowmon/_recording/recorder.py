"""Writes the recording from a thread. A full, read-only or stalled disk is reported, and never waited for."""

import contextlib
import errno
import math
import os
import threading
import time
from collections import deque
from pathlib import Path
from typing import BinaryIO

from flowmon._model.feed import Health
from flowmon._recording import files
from flowmon._recording.encoder import Entry, RecordingEncoder, RecordingHeader

_SYNC_PERIOD_S = 0.3
_STALLED_S = 2.0
_RETRY_S = 1.0
_CLOSE_S = 8.0
_MAX_WAITING_BYTES = 64 << 20
_ENTRY_BYTES = 200
_FOOTER_BYTES = 1 << 15  # room for the summary, which repeats the schemas


class Recorder:
    """A context manager. `target` is a file, or a folder in which to name one."""

    def __init__(self, target: Path, is_folder: bool, header: RecordingHeader) -> None:
        self.path: Path | None = None  # once it is open
        self._target, self._is_folder, self._header = target, is_folder, header
        self._room_bytes = (header.settings.recording.max_mb or math.inf) * 1e6 - _FOOTER_BYTES
        self._file: BinaryIO | None = None
        self._batches: deque[tuple[list[Entry], int]] = deque()
        self._added_bytes = self._taken_bytes = 0  # each written by one thread only
        self._unwritten = memoryview(b"")
        self._failure: str | None = None
        self._is_capped = False
        self._progress_s = self._synced_s = time.monotonic()
        self._wake, self._closing = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._keep_writing, name="record", daemon=True)

    def __enter__(self) -> "Recorder":
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._closing.set()
        self._wake.set()
        self._thread.join(_CLOSE_S)

    def add(self, entries: list[Entry]) -> None:
        """What does not fit in the queue is dropped: in a replay the sensor's counters make up for it."""
        size = sum(
            _ENTRY_BYTES + (8 * len(update.reading.json) if update else len(getattr(item, "data", b"")))
            for item, update in entries
        )
        if not self._is_capped and self._added_bytes - self._taken_bytes + size <= _MAX_WAITING_BYTES:
            self._added_bytes += size
            self._batches.append((entries, size))
            self._wake.set()

    def health(self) -> Health:
        if self._is_capped:
            return Health("failed", "Not recording: the size limit is reached. Move old recordings away.")
        if self._failure:
            return Health("failed", self._failure)
        if self._batches and time.monotonic() - self._progress_s > _STALLED_S:
            return Health("failed", "The recording is falling behind: the disk has stalled. Check the card.")
        return Health("ok", str(self.path)) if self.path else Health("waiting", "")

    def _keep_writing(self) -> None:
        encoder = RecordingEncoder(self._header)
        is_finished = False
        while True:
            closing = self._closing.is_set()
            self._wake.clear()
            try:
                file = self._file or self._open()
                if file is None:
                    return
                self._write(file)
                while self._batches and not self._is_capped:
                    self._write_batch(file, encoder)
                if (closing or self._is_capped) and not is_finished:
                    self._unwritten, is_finished = memoryview(encoder.finish()), True
                    self._write(file)
                self._sync(file, now=is_finished)
                self._failure = None
            except OSError as error:
                self._failure = f"Not recording: {error.strerror}. Check the disk with {self._target}."
            if closing or (is_finished and not self._failure):
                break
            if self._failure:
                self._closing.wait(_RETRY_S)
            else:
                self._wake.wait()
        with contextlib.suppress(OSError):
            if self._file:
                self._file.close()

    def _open(self) -> BinaryIO | None:
        wanted = self._target
        if self._is_folder:
            wanted = files.next_in(self._target, self._header.start_unix_s)
            used_bytes = sum(path.stat().st_size for path in files.recordings_in(self._target))
            if used_bytes >= self._room_bytes:
                self._is_capped = True
                return None
        self.path, self._file = files.create(wanted.resolve())
        self._room_bytes -= used_bytes if self._is_folder else 0
        return self._file

    def _write_batch(self, file: BinaryIO, encoder: RecordingEncoder) -> None:
        entries, size = self._batches[0]
        if size + _FOOTER_BYTES > self._room_bytes:  # the first batch brings the header, of that size
            self._is_capped = True
            self._batches.clear()
            return
        self._unwritten = memoryview(encoder.encode(entries))
        self._room_bytes -= len(self._unwritten)
        self._batches.popleft()
        self._taken_bytes += size
        self._write(file)

    def _write(self, file: BinaryIO) -> None:
        """After a failure it carries on at the very byte, so the file stays whole."""
        while self._unwritten:
            self._unwritten = self._unwritten[file.write(self._unwritten) :]
        self._progress_s = time.monotonic()

    def _sync(self, file: BinaryIO, now: bool) -> None:
        if now or time.monotonic() - self._synced_s > _SYNC_PERIOD_S:
            self._synced_s = time.monotonic()
            try:
                os.fsync(file.fileno())
            except OSError as error:
                if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # a pipe cannot be synced
                    raise
