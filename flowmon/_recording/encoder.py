"""Turns a run's inputs and readings into the bytes of an MCAP file.

The file has no chunks: each message stands alone, so a cut costs only the one it goes through, and the
writer keeps no index that would grow all day.
"""

import io
import json
from dataclasses import dataclass
from importlib import resources

from flowmon import __version__
from flowmon._model.inputs import GpsBytes, Input, SensorBytes, Tick
from flowmon._model.reading import Source, Update
from flowmon._model.settings import Settings
from flowmon._recording import names
from flowmon._recording.input_json import encode_input

Entry = tuple[Input, Update | None]  # a tick comes with its update


@dataclass(frozen=True, slots=True)
class RecordingHeader:
    settings: Settings
    run: str
    source: Source
    uses_gps: bool
    start_unix_s: float


class _Bytes(io.BytesIO):
    """Hands its content over piece by piece, yet tells the position in the whole."""

    _taken = 0

    def tell(self) -> int:
        return self._taken + super().tell()

    def take(self) -> bytes:
        content = self.getvalue()
        self._taken += len(content)
        self.seek(0)
        self.truncate()
        return content


class RecordingEncoder:
    def __init__(self, header: RecordingHeader) -> None:
        from mcap.writer import Writer  # slow to import, so left to the recorder's thread

        self._start_ns = max(round(header.start_unix_s * 1e9), 0)
        self._bytes = _Bytes()
        self._writer = writer = Writer(self._bytes, use_chunking=False)
        writer.start(library=f"flowmon {__version__}")
        writer.add_metadata(
            names.METADATA_NAME,
            {
                "version": str(names.RECORDING_VERSION),
                "run": header.run,
                "source": header.source,
                "uses_gps": json.dumps(header.uses_gps),
                "start_ns": str(self._start_ns),
                "settings": json.dumps(header.settings.flight_layer()),
            },
        )
        self._channels = {
            topic: writer.register_channel(topic, "application/octet-stream", 0)
            for topic in (names.SENSOR_TOPIC, names.GPS_TOPIC)
        }
        self._channels[names.INPUT_TOPIC] = writer.register_channel(names.INPUT_TOPIC, "json", 0)
        for topic, name in ((names.READING_TOPIC, "reading"), (names.EVENT_TOPIC, "event")):
            schema = resources.files("flowmon").joinpath("schemas", f"{name}.schema.json").read_bytes()
            schema_id = writer.register_schema(f"flowmon.{name}", "jsonschema", schema)
            self._channels[topic] = writer.register_channel(topic, "json", schema_id)

    def encode(self, entries: list[Entry]) -> bytes:
        """The next bytes of the file; the first call's begin with the header."""
        for item, update in entries:
            if isinstance(item, SensorBytes | GpsBytes):
                self._add(
                    names.GPS_TOPIC if isinstance(item, GpsBytes) else names.SENSOR_TOPIC, item, item.data
                )
            elif update is None:
                self._add(names.INPUT_TOPIC, item, encode_input(item))
            else:
                self._add(names.READING_TOPIC, item, update.reading.json.encode())
                for event in update.events:
                    self._add(names.EVENT_TOPIC, item, event.json.encode())
        self._writer.flush()  # type: ignore[no-untyped-call]
        return self._bytes.take()

    def finish(self) -> bytes:
        self._writer.finish()  # type: ignore[no-untyped-call]
        return self._bytes.take()

    def _add(self, topic: str, item: Input, data: bytes) -> None:
        # The log time never jumps. A reading's publish time is the wall clock, which may.
        log_ns = publish_ns = self._start_ns + round(item.elapsed_s * 1e9)
        if isinstance(item, Tick):
            publish_ns = max(round((item.unix_time_s or 0) * 1e9), 0)
        self._writer.add_message(self._channels[topic], log_ns, data, publish_ns)
