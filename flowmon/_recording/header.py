"""What a recording says of its run, in its metadata record and again in its first message."""

import functools
import json
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flowmon import __version__
from flowmon._model.reading import Source
from flowmon._model.settings import Layer, Settings
from flowmon._recording.names import RECORDING_VERSION

LIBRARY = f"flowmon {__version__}"

_CORE_FOLDERS = ("stats", "_model", "_decode", "_meter", "_field", "_flight")


@functools.cache
def core_fingerprint() -> str:
    """Names the code that makes readings. A version number alone stays the same while that code changes."""
    package, crc = Path(__file__).parents[1], 0
    for folder in _CORE_FOLDERS:
        for path in sorted((package / folder).rglob("*.py"), key=Path.as_posix):
            crc = zlib.crc32(path.read_bytes().replace(b"\r\n", b"\n"), crc)
    return f"{__version__}+{crc:08x}"


@dataclass(frozen=True, slots=True)
class RecordingHeader:
    """The run that is about to be recorded."""

    settings: Settings
    run: str
    source: Source
    uses_gps: bool
    start_unix_s: float

    @property
    def start_ns(self) -> int:
        return max(round(self.start_unix_s * 1e6), 0) * 1000

    def metadata(self) -> dict[str, str]:
        fields = {
            "version": str(RECORDING_VERSION),
            "release": core_fingerprint(),
            "run": self.run,
            "source": self.source,
            "uses_gps": json.dumps(self.uses_gps),
            "start_ns": str(self.start_ns),
            "settings": json.dumps(self.settings.flight_layer()),
        }
        return fields | {"crc32": _checksum(fields)}


@dataclass(frozen=True, slots=True)
class StoredHeader:
    """The run that a file tells of. A file that has lost its header gives no version and no settings."""

    version: int | None
    run: str | None
    source: str | None
    uses_gps: bool
    start_ns: int
    settings: Layer = field(default_factory=dict)
    release: str | None = None


def parse_header(fields: Any) -> StoredHeader | None:
    """None if it is damaged."""
    try:
        version = int(fields["version"])
        if (version > 1 or "crc32" in fields) and fields["crc32"] != _checksum(fields):
            return None
        return StoredHeader(
            version,
            fields.get("run"),
            fields["source"],
            fields["uses_gps"] == "true",
            int(fields["start_ns"]),
            dict(json.loads(fields["settings"])),
            fields.get("release"),
        )
    except (KeyError, TypeError, ValueError, RecursionError):
        return None


def _checksum(fields: dict[str, str]) -> str:
    """MCAP gives a metadata record none, and one wrong digit in the settings would pass for the truth."""
    content = sorted((name, value) for name, value in fields.items() if name != "crc32")
    return f"{zlib.crc32(json.dumps(content).encode()):08x}"
