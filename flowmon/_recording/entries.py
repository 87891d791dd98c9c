"""What a recording holds beside the monitor's inputs."""

from dataclasses import dataclass
from typing import Literal

import msgspec

from flowmon._model.inputs import Input, Tick

GapCause = Literal["full", "stalled", "filtered"]  # the card or the cap; the disk; another tool


@dataclass(frozen=True, slots=True)
class StoredTick(Tick):
    """A tick, with the JSON of the reading and the events that it gave in the recorded run."""

    reading: bytes = b""
    events: tuple[bytes, ...] = ()


@dataclass(frozen=True, slots=True)
class RawGap:
    """The raw bytes are missing for the readings after `start_s`, up to and including that at `end_s`."""

    start_s: float
    end_s: float | None  # None: to the end of the file
    cause: GapCause
    dropped_batches: int = 0  # a batch is all that came between two readings

    def covers(self, elapsed_s: float) -> bool:
        return self.start_s < elapsed_s and (self.end_s is None or elapsed_s <= self.end_s)


@dataclass(frozen=True, slots=True)
class State:
    """The monitor's state just after the reading at this time."""

    elapsed_s: float
    snapshot: bytes  # packed by zlib
    lasting_ns: tuple[int, ...] = ()  # since the start: when the inputs came that it needs and does not hold
    gaps: tuple[RawGap, ...] = ()  # so far
    is_final: bool = False  # the run ended here
    # While raw bytes are left out, it is a checkpoint: far smaller, and enough to resume from.
    is_checkpoint: bool = False


@dataclass(frozen=True, slots=True)
class Damage:
    """Something that came after this time could not be read."""

    elapsed_s: float


class Note(msgspec.Struct, frozen=True, omit_defaults=True):
    """What the recorder says under /recorder. The latest list of gaps holds all before it."""

    kind: str  # header, gaps or no_room
    header: dict[str, str] | None = None
    gaps: tuple[RawGap, ...] = ()

    @property
    def json(self) -> bytes:
        return msgspec.json.encode(self)

    @staticmethod
    def parse(data: bytes) -> "Note | None":
        try:
            return msgspec.json.decode(data, type=Note)
        except (ValueError, RecursionError):
            return None


Entry = Input | State | Damage
