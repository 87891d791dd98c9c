"""Writes a recording in one go, for a simulation. A live run has a Recorder."""

from collections.abc import Iterable
from typing import BinaryIO

from flowmon._flight.monitor import Monitor
from flowmon._model.inputs import Input
from flowmon._model.reading import Update
from flowmon._recording.entries import GapCause
from flowmon._recording.header import RecordingHeader
from flowmon._recording.mcap_writer import McapWriter
from flowmon._recording.messages import MessageMaker

__all__ = ["RecordingEncoder", "RecordingHeader", "write_recording"]


def write_recording(file: BinaryIO, header: RecordingHeader, inputs: Iterable[Input]) -> None:
    """As a live run with these inputs would have written it."""
    monitor = Monitor(header.settings, header.run, header.source, header.uses_gps)
    encoder = RecordingEncoder(header, monitor)
    for item in inputs:
        file.write(encoder.encode([(item, monitor.feed(item))]))
    file.write(encoder.finish())


class RecordingEncoder:
    """Inputs and their updates in, the file's next bytes out. With no `monitor`, the file seeks slowly."""

    def __init__(self, header: RecordingHeader, monitor: Monitor | None = None) -> None:
        self._maker, self._writer = MessageMaker(header), McapWriter(header)
        self._monitor = monitor
        self._held = self._maker.opening()

    def encode(self, entries: Iterable[tuple[Input, Update | None]]) -> bytes:
        """A tick comes with its update. Bytes come out as each chunk ends."""
        content = b""
        for item, update in entries:
            self._held += self._maker.of_inputs([item])
            if update is None:
                continue
            self._held += self._maker.of_update(update)
            if self._monitor and self._maker.wants_state:
                self._held += self._maker.of_state(self._monitor)
            if self._maker.ends_chunk():
                content += self._pack()
        return content

    def leave_out_raw(self, cause: GapCause | None) -> None:
        self._held += self._maker.leave_out_raw(cause)

    def finish(self) -> bytes:
        self._held += self._maker.closing()
        return self._pack() + b"".join(self._writer.finish())

    def _pack(self) -> bytes:
        held, self._held = self._held, []
        return self._writer.pack(held) or b""
