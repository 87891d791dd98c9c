"""Reads a recording back as the live monitor's inputs. A cut or damaged file gives all that is whole."""

import json
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from mcap.exceptions import McapError
from mcap.records import Channel, Footer, McapRecord, Message, Metadata
from mcap.stream_reader import StreamReader

from flowmon._model.errors import UserError
from flowmon._model.inputs import GpsBytes, Input, SensorBytes, Tick
from flowmon._recording import names
from flowmon._recording.input_json import decode_input

MAGIC = b"\x89MCAP0\r\n"

_MAX_RECORD_BYTES = 1 << 24
_MAX_STEP_S = 24 * 3600.0
_SEARCH_BYTES = 1 << 20
# The opcode, length, channel and sequence number with which each of our messages begins.
_MESSAGE_START = re.compile(rb"\x05...\0{5}[\x01-\x05]\0\0{4}", re.DOTALL)


class Recording:
    def __init__(self, path: Path) -> None:
        self.progress = 0.0
        self.damaged_places = 0
        self.is_cut = False
        self._path = path
        header = self._read_header()
        try:
            version = int(header["version"])
            self.settings: dict[str, Any] = dict(json.loads(header["settings"]))
            self.uses_gps = header["uses_gps"] == "true"
            self.is_simulated = header["source"] == "simulated"
            self._start_ns = int(header["start_ns"])
        except (KeyError, TypeError, ValueError) as error:
            raise UserError(f"The header of {path} is damaged. Use another copy of the recording.") from error
        if version > names.RECORDING_VERSION:
            raise UserError(
                f"{path} is a recording of version {version}, from a later flowmon. Update flowmon."
            )

    def inputs(self) -> Iterator[Input]:
        topics: dict[int, str] = {}
        elapsed_s = 0.0
        for record in self._records():
            if isinstance(record, Message):
                step_s = (record.log_time - self._start_ns) / 1e9 - elapsed_s
                if 0 < step_s < _MAX_STEP_S:  # any other time is damage
                    elapsed_s = (record.log_time - self._start_ns) / 1e9
                if item := self._as_input(topics.get(record.channel_id), record, elapsed_s):
                    yield item
            elif isinstance(record, Channel):
                topics.setdefault(record.id, record.topic)

    def _as_input(self, topic: str | None, message: Message, elapsed_s: float) -> Input | None:
        match topic:
            case names.SENSOR_TOPIC:
                return SensorBytes(elapsed_s, message.data)
            case names.GPS_TOPIC:
                return GpsBytes(elapsed_s, message.data)
            case names.READING_TOPIC:
                return Tick(elapsed_s, message.publish_time / 1e9)
            case names.INPUT_TOPIC:
                try:
                    return decode_input(json.loads(message.data), elapsed_s, self.settings)
                except (KeyError, TypeError, ValueError):
                    self.damaged_places += 1
        return None

    def _read_header(self) -> dict[str, str]:
        for record in self._records():
            if isinstance(record, Metadata) and record.name == names.METADATA_NAME:
                return dict(record.metadata)
            if isinstance(record, Message):
                break
        raise UserError(
            f"{self._path} is an MCAP file with no flowmon recording in it, or was cut before any data. "
            "Give a file that 'flowmon run' wrote."
        )

    def _records(self) -> Iterator[McapRecord]:
        with self._path.open("rb") as file:
            size = self._path.stat().st_size
            position: int | None = len(MAGIC)
            while position is not None:
                file.seek(position)
                reader = StreamReader(file, skip_magic=True, record_size_limit=_MAX_RECORD_BYTES)
                try:
                    for record in reader.records:
                        if isinstance(record, Footer):
                            return
                        position = file.tell()
                        self.progress = position / size
                        yield record
                except (McapError, struct.error, ValueError, OverflowError):
                    pass
                position = _next_message(file, position + 1)
                self.is_cut = position is None
                self.damaged_places += position is not None


def _next_message(file: BinaryIO, position: int) -> int | None:
    while True:
        file.seek(position)
        block = file.read(_SEARCH_BYTES)
        if match := _MESSAGE_START.search(block):
            return position + match.start()
        if len(block) < _SEARCH_BYTES:
            return None
        position += _SEARCH_BYTES - 32
