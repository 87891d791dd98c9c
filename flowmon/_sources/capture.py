"""Opens any file that holds clumps: a recording, a raw dump, a table or a logic analyser's capture.

Its content tells which.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from flowmon._decode.frames import VERSION, FrameDecoder
from flowmon._decode.text_encoding import detect_encoding
from flowmon._model.errors import UserError
from flowmon._model.inputs import Input, Resume, SensorBytes, Tick
from flowmon._model.reading import READING_PERIOD_S
from flowmon._model.sensor import ClumpRows
from flowmon._model.settings import Settings
from flowmon._recording.entries import Entry, RawGap
from flowmon._sources.dump import reading_number, timed_bytes
from flowmon._sources.table_pace import TablePace

if TYPE_CHECKING:
    from flowmon._decode.logic.levels import Fault
    from flowmon._decode.logic.watch import SignalWatch
    from flowmon._recording.reader import Recording
    from flowmon._sources.table import Table, TableOptions

_Timed = TypeVar("_Timed", bound=Entry)

_BLOCK_BYTES = 1 << 21
_SNIFF_BYTES = 1 << 16
_MAX_SNIFFS = 64
_MAX_SILENT_TICKS = 600  # the rest of a longer silence is skipped


class Capture:
    """A raw dump; the other kinds build on it."""

    kind: Literal["recording", "dump", "table", "logic"] = "dump"
    uses_gps = False
    is_simulated = False
    run_id: str | None = None  # of the run that made a recording
    start_unix_s: float | None = None  # by that run's clock, which may have been wrong
    table: "Table | None" = None
    recording: "Recording | None" = None

    def __init__(self, path: Path) -> None:
        self.path = path
        self.stored_settings: dict[str, Any] = {}
        self.progress = 0.0  # from 0 to 1, as it is read

    @property
    def length_s(self) -> float | None:
        """None if only a pass through the whole file would tell."""
        return None

    @property
    def is_cut(self) -> bool:
        """Whether the file ends before its run did."""
        return False

    @property
    def leaves_flow_out(self) -> bool:
        """Once `blocks` has been read: whether they lack a part of the run that no counter makes up for."""
        return False

    def blocks(self) -> Iterator[bytes | ClumpRows | SensorBytes | Resume]:
        """The quick way: only what a Meter needs, in large blocks."""
        return self._bytes()

    def inputs(self) -> Iterator[Input]:
        """All that a Monitor needs, ending with a final tick."""
        return with_ticks(timed_bytes(self._bytes()))

    def entries(self, near_s: float = 0.0, with_raw: bool = True) -> Iterator[Entry]:
        """The inputs, with all else that a recording stores. They start at or before `near_s`."""
        return self.inputs()

    def has_own_readings(self, settings: Settings) -> bool:
        """Whether it stores the very readings that this release would compute with these settings."""
        return False

    def raw_gaps(self) -> tuple[RawGap, ...]:
        """Where a recording has readings and no raw bytes. It is known before the file is read."""
        return ()

    def warnings(self) -> list[str]:
        """What was wrong with the file, once it has been read."""
        return [fault.text for fault in self.faults()]

    def faults(self) -> "list[Fault]":
        """Those of the warnings that have a code."""
        return []

    def signal_watch(self, channel: int) -> "SignalWatch | None":
        """What a logic analyser's edges have shown of that channel, as far as the file has been read."""
        return None

    def _bytes(self) -> Iterator[bytes]:
        size = self.path.stat().st_size
        with self.path.open("rb") as file:
            while block := file.read(_BLOCK_BYTES):
                self.progress = min(file.tell() / size, 1.0)
                yield block
        yield b"\0"  # so that a frame cut short is counted


class _TableCapture(Capture):
    kind = "table"
    table: "Table"

    def __init__(self, path: Path, table: "Table") -> None:
        super().__init__(path)
        self.table = table
        self._pace = TablePace()

    def blocks(self) -> Iterator[ClumpRows]:
        for rows in self.table.rows():
            self.progress = self.table.progress
            yield rows

    def inputs(self) -> Iterator[Input]:
        if not self.table.has_clock:
            raise UserError(f"{self.path} has no time column, so it cannot be played. Use 'flowmon analyze'.")
        self._pace = TablePace()
        return with_ticks(self._pace.timed(self.blocks()))

    def warnings(self) -> list[str]:
        if not self.table.bad_rows:
            return self._pace.notes
        bad_rows = [f"{self.table.bad_rows} bad row(s) were left out:", *self.table.first_bad_rows]
        return self._pace.notes + bad_rows


def open_capture(path: Path, table_options: "TableOptions | None" = None) -> Capture:
    try:
        if path.exists() and not path.is_file():
            raise UserError(f"{path} is not a regular file. Give a recording, a dump, a table or a capture.")
        with path.open("rb") as file:
            head = file.read(_SNIFF_BYTES)
            if head.startswith(b"\x89MCAP"):
                from flowmon._sources.recording_capture import RecordingCapture

                return RecordingCapture(path)
            if _holds_frames(path, head, iter(lambda: file.read(_SNIFF_BYTES), b"")):
                return Capture(path)
    except OSError as error:
        raise UserError(
            f"Cannot read {path}: {error.strerror}. Check the name and its permissions."
        ) from error
    from flowmon._sources.logic.capture import open_logic
    from flowmon._sources.table import Table, TableOptions

    table_options = table_options or TableOptions()
    return open_logic(path, head, table_options) or _TableCapture(path, Table(path, table_options))


def _holds_frames(path: Path, head: bytes, rest: Iterator[bytes]) -> bool:
    decoder = FrameDecoder()
    is_table = head.startswith(b"PK\3\4") or detect_encoding(head).startswith(("utf-16", "utf-32"))
    block = head
    for _ in range(1 if is_table else _MAX_SNIFFS):
        if decoder.feed_payloads(block):
            return True
        block = next(rest, b"\0")
    if decoder.unknown_version is not None:
        raise UserError(
            f"{path} holds frames of protocol version {decoder.unknown_version}, "
            f"and this flowmon reads version {VERSION}. Update flowmon."
        )
    return False


def with_ticks(items: Iterable[_Timed]) -> Iterator[_Timed | Tick]:
    next_tick, elapsed_s = 1, 0.0
    for item in items:
        elapsed_s = item.elapsed_s
        due = reading_number(elapsed_s)
        for tick in range(next_tick, min(due, next_tick + _MAX_SILENT_TICKS)):
            yield Tick(tick * READING_PERIOD_S)
        next_tick = max(due, next_tick)
        yield item
    yield Tick(elapsed_s, final=True)
