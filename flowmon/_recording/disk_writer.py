"""The recorder's side of the disk: it opens the file, writes, syncs and closes. Every call may block."""

import contextlib
import errno
import os
from collections.abc import Iterator
from pathlib import Path

from flowmon._recording import files, names
from flowmon._recording.entries import Note
from flowmon._recording.header import RecordingHeader
from flowmon._recording.mcap_writer import McapWriter
from flowmon._recording.names import Message
from flowmon._recording.room import Room

_LAST_NOTE_BYTES = 500


class DiskWriter:
    """After an OSError it carries on at the very byte, so the file stays whole.

    `target` is a file, or a folder in which to name one.
    """

    def __init__(self, target: Path, is_folder: bool, header: RecordingHeader, room: Room) -> None:
        self.path: Path | None = None  # once it holds a reading
        self.is_capped = self.is_closed = False
        self._target, self._is_folder, self._header, self._room = target, is_folder, header, room
        self._folder = target if is_folder else target.parent
        self._mcap = McapWriter(header, self._folder)
        self._opened: files.Opened | None = None
        self._piece, self._written_bytes = b"", 0
        self._closing_pieces: Iterator[bytes] | None = None

    @property
    def last_ns(self) -> int:
        """The log time of the last message that it has taken."""
        return self._mcap.last_ns

    def prepare(self, is_last: bool) -> None:
        """Finish what a failure left. It raises if more cannot be written now."""
        if self._opened is None and self._is_folder:
            self._room.share_cap(sum(path.stat().st_size for path in files.recordings_in(self._target)))
        self._write_piece()
        is_device = self._opened is not None and not self._opened.is_regular
        self._room.measure(
            None if is_device else self._folder, self._mcap.size_bytes, self._mcap.closing_bytes
        )
        if self._room.card_bytes < 0 and not is_last and not (self._opened is None and self._names_device()):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def write(self, messages: list[Message]) -> None:
        """After `prepare`. Even if it raises OSError, the messages are kept."""
        piece = self._mcap.pack(messages, self._room.file_limit_bytes - _LAST_NOTE_BYTES)
        if piece is None:
            self.is_capped = True
            last_ns = self._mcap.last_ns + 1
            note = Message(last_ns, names.RECORDER, Note("no_room").json, last_ns)
            piece = self._mcap.pack([note]) if self.path else None
        self._piece = piece or b""
        self._write_piece()

    def sync(self) -> None:
        try:
            if self._opened:
                os.fsync(self._opened.file.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # a pipe cannot be synced
                raise

    def finish(self) -> None:
        self._write_piece()
        if self.path:
            self._closing_pieces = self._closing_pieces or self._mcap.finish()
            for self._piece in self._closing_pieces:  # noqa: B020
                self._write_piece()
            self.sync()
        self.is_closed = True

    def release(self) -> None:
        self._mcap.discard_index()
        with contextlib.suppress(OSError):
            if self._opened:
                self._opened.file.close()

    def _names_device(self) -> bool:
        return not self._is_folder and self._target.exists() and not self._target.is_file()

    def _write_piece(self) -> None:
        if not self._piece:
            return
        opened = self._open()
        try:
            while self._written_bytes < len(self._piece):
                self._written_bytes += opened.file.write(memoryview(self._piece)[self._written_bytes :])
        except OSError:
            if self.path is None and opened.is_regular:
                opened.undo()  # a file with no reading would only be taken for a flight
                self._opened, self._written_bytes = None, 0
            raise
        self._piece, self._written_bytes = b"", 0
        self.path = opened.path

    def _open(self) -> files.Opened:
        if self._opened is None:
            start_s = self._header.start_unix_s
            wanted = files.next_in(self._target, start_s) if self._is_folder else self._target
            self._opened = files.create(wanted.resolve())
        return self._opened
