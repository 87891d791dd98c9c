"""Records a live run from a thread. A full, read-only or stalled disk is reported, and never waited for.

When room or time runs short, the raw bytes go first. Inputs and events are never left out.
"""

import threading
import time
from collections import deque
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from flowmon._flight.monitor import Monitor
from flowmon._model.feed import Health
from flowmon._model.formats import clock
from flowmon._model.inputs import GpsBytes, Input, SensorBytes
from flowmon._model.reading import Update
from flowmon._recording.entries import GapCause
from flowmon._recording.header import RecordingHeader
from flowmon._recording.messages import CHUNK_S, MessageMaker
from flowmon._recording.names import Message
from flowmon._recording.room import Room, day_bytes
from flowmon._supervision.supervisor import supervised_thread

if TYPE_CHECKING:
    from flowmon._recording.disk_writer import DiskWriter

_STALLED_S = 2.0
_RETRY_S = 1.0
_CLOSE_S = 8.0
_PATIENCE_S = CHUNK_S + 0.15  # then inputs are written without the reading that should have followed
_MAX_WAITING_RAW_BYTES = 64 << 20
_MAX_WAITING_BYTES = 96 << 20  # beyond it, only a reading that has events
_MESSAGE_BYTES = 200  # in memory, beside its data
_RESUME_MARGIN = 1.5  # so that the raw bytes do not start and stop by turns
_FAILED_WRITE = "a write failed. Check the card."


class _Waiting(NamedTuple):
    """Messages on their way to the disk."""

    messages: list[Message]
    size_bytes: int
    ends_chunk: bool


class Recorder:
    """`target` is a file, or a folder in which to name one. One thread adds; the recorder's own writes."""

    def __init__(self, target: Path, is_folder: bool, header: RecordingHeader) -> None:
        self._target, self._is_folder, self._header = target, is_folder, header
        self._maker, self._room = MessageMaker(header), Room(header.settings.recording.max_mb)
        self._disk: DiskWriter | None = None
        self._queue: deque[_Waiting] = deque()
        self._added_bytes = self._taken_bytes = 0  # each is written by one thread only
        self._reserve_bytes = day_bytes(0)
        self._lacking: str | None = None
        self._failure: str | None = None
        self._loss: str | None = None  # why something is missing from the file
        self._failed_ns: int | None = None  # the last log time of the messages that the last fault met
        self._progress_s = time.monotonic()
        self._wake, self._closing = threading.Event(), threading.Event()
        self._last_try = threading.Event()  # so that a fault just before the end costs only its own messages
        self._thread = supervised_thread("The recorder", self._keep_writing, self._on_fault, self._last_try)

    @property
    def path(self) -> Path | None:
        """Once the file holds a reading."""
        return self._disk.path if self._disk else None

    @property
    def dropped_batches(self) -> int:
        """Those whose raw bytes could not wait for the disk."""
        return sum(gap.dropped_batches for gap in self._maker.gaps if gap.cause == "stalled")

    def start(self) -> None:
        self._put(self._maker.opening())
        self._thread.start()

    def add_inputs(self, batch: list[Input]) -> None:
        """Before the monitor sees them, so that what makes it fail is in the file. A tick comes last."""
        raw_bytes = sum(len(item.data) for item in batch if isinstance(item, SensorBytes | GpsBytes))
        self._put(self._maker.leave_out_raw(self._gap_cause(raw_bytes)) + self._maker.of_inputs(batch))

    def add_update(self, update: Update, monitor: Monitor) -> None:
        messages = self._maker.of_update(update)
        self._reserve_bytes = max(self._reserve_bytes, day_bytes(len(messages[0].data)))
        if self._waiting_bytes > _MAX_WAITING_BYTES and not update.events:
            return
        if self._maker.wants_state:
            try:
                messages += self._maker.of_state(monitor)
            finally:
                self._put(messages, self._maker.ends_chunk())
        else:
            self._put(messages, self._maker.ends_chunk())

    def close(self) -> None:
        """It returns at once."""
        if not self._closing.is_set():
            self._put(self._maker.closing())
            self._closing.set()
            self._wake.set()

    def wait_until_closed(self) -> None:
        self.close()
        self._thread.join(_CLOSE_S)

    def health(self) -> Health:
        if self._disk and self._disk.is_capped:
            return Health("failed", "Not recording: the size limit is reached. Move old recordings away.")
        if self._failure:
            return Health("failed", self._failure)
        is_stalled = self._queue and time.monotonic() - self._progress_s > _STALLED_S
        if is_stalled or self._maker.gap_cause == "stalled":
            return Health("failed", "The recording is falling behind: the disk has stalled. Check the card.")
        if self._maker.gap_cause == "full":
            text = f"Recording readings only: the {self._lacking} is nearly full. Move old recordings away."
            return Health("waiting", text.replace("limit is nearly full", "limit is near"))
        if self.path is None:
            return Health("waiting", "")
        dropped = (
            f" (batches of sensor bytes dropped: {self.dropped_batches})" if self.dropped_batches else ""
        )
        return Health("ok", f"{self.path}{dropped}")

    def outcome(self) -> str:
        """For the user, once it is closed."""
        health = self.health()
        cause = health.detail.removeprefix("Not recording: ") if health.status == "failed" else ""
        if self._disk is None or self.path is None:
            return f"Nothing was recorded: {cause or 'the disk did not answer. Check the card.'}"
        if cause or self._loss or not self._disk.is_closed:
            return f"The recording {self.path} is incomplete: {cause or self._loss or _FAILED_WRITE}"
        if self._maker.gaps:
            batches = sum(gap.dropped_batches for gap in self._maker.gaps)
            return (
                f"The recording {self.path} has its readings, but lacks sensor bytes after "
                f"{clock(self._maker.gaps[0].start_s)} (batches dropped: {batches:,})."
            )
        return f"The recording is {self.path}"

    @property
    def _waiting_bytes(self) -> int:
        return self._added_bytes - self._taken_bytes

    def _gap_cause(self, raw_bytes: int) -> GapCause | None:
        before, unwritten_bytes = self._maker.gap_cause, self._waiting_bytes + raw_bytes
        if before == "full" and self._lacking != "disk":
            return "full"  # only a disk can gain room during a run
        margin_bytes = self._reserve_bytes * (_RESUME_MARGIN - 1) if before == "full" else 0
        self._lacking = self._room.lacking(unwritten_bytes + margin_bytes, self._reserve_bytes)
        if self._lacking:
            return "full"
        limit_bytes = _MAX_WAITING_RAW_BYTES / (_RESUME_MARGIN if before == "stalled" else 1)
        return "stalled" if unwritten_bytes > limit_bytes else None

    def _put(self, messages: list[Message], ends_chunk: bool = False) -> None:
        if messages and not (self._disk and self._disk.is_capped):
            size_bytes = sum(len(message.data) for message in messages) + _MESSAGE_BYTES * len(messages)
            if not self._queue:
                self._progress_s = time.monotonic()
            self._added_bytes += size_bytes
            self._queue.append(_Waiting(messages, size_bytes, ends_chunk))
            if ends_chunk:
                self._wake.set()

    def _on_fault(self, health: Health) -> None:
        self._failure = health.detail

    def _keep_writing(self) -> None:
        from flowmon._recording.disk_writer import DiskWriter  # slow to import, so left to this thread

        disk = self._disk = self._disk or DiskWriter(self._target, self._is_folder, self._header, self._room)
        is_last = False
        while not is_last and not disk.is_closed:
            self._wake.wait(_PATIENCE_S)
            self._wake.clear()
            if is_last := self._closing.is_set():
                self._last_try.set()
            try:
                self._write_all(disk, is_last)
                self._failure = None
            except OSError as error:
                self._failure = f"Not recording: {error.strerror}. Check the disk with {self._target}."
                self._closing.wait(_RETRY_S - _PATIENCE_S)
        self._queue.clear()
        disk.release()

    def _write_all(self, disk: "DiskWriter", is_last: bool) -> None:
        disk.prepare(is_last)
        while self._queue and not disk.is_capped:
            messages: list[Message] = []
            size_bytes, ends_chunk = 0, False
            while self._queue and not ends_chunk:
                more, more_bytes, ends_chunk = self._queue.popleft()
                messages, size_bytes = messages + more, size_bytes + more_bytes
            try:
                disk.write(messages)
                disk.prepare(is_last)
            except Exception:
                if disk.last_ns < messages[-1].log_ns and not disk.is_capped:
                    self._try_once_more(messages)
                raise
            finally:
                self._taken_bytes += size_bytes
            self._progress_s = time.monotonic()
        try:
            disk.sync()
        except OSError:
            self._loss = _FAILED_WRITE  # a later sync would succeed without these bytes
            raise
        if is_last or disk.is_capped:
            disk.finish()

    def _try_once_more(self, messages: list[Message]) -> None:
        """They met a fault before they were packed. A second time, they may be its cause."""
        if self._failed_ns == messages[-1].log_ns:
            self._loss = "the recorder failed. Its log has the cause."
        else:
            self._failed_ns = messages[-1].log_ns
            self._queue.appendleft(_Waiting(messages, 0, ends_chunk=True))
