"""Everything that reaches the monitor. The same inputs in the same order give the same readings.

`elapsed_s` is time since the start of the run, from a clock that never jumps.
"""

from dataclasses import dataclass
from typing import Any, Literal

from flowmon._model.commands import Command
from flowmon._model.sensor import ClumpRows


@dataclass(frozen=True, slots=True)
class SensorBytes:
    elapsed_s: float
    data: bytes
    is_host_time: bool = True  # a raw dump has only the device's clock, which stands still while it is off


@dataclass(frozen=True, slots=True)
class TableRows:
    elapsed_s: float
    rows: ClumpRows


@dataclass(frozen=True, slots=True)
class GpsBytes:
    elapsed_s: float
    data: bytes


@dataclass(frozen=True, slots=True)
class PilotAction:
    elapsed_s: float
    command: Command


@dataclass(frozen=True, slots=True)
class Trouble:
    """What is wrong with a part outside the monitor; no text when it is well again."""

    elapsed_s: float
    part: Literal["serial", "recording"]
    text: str | None


@dataclass(frozen=True, slots=True)
class Resume:
    """The totals of an earlier run, from `Monitor.checkpoint`. It comes first, if at all."""

    elapsed_s: float
    checkpoint: dict[str, Any]
    # A checkpoint of version 1 holds no kilograms: they come from the settings that it was counted with.
    earlier_settings: dict[str, Any] | None = None
    # Judged live, so that a replay with other settings keeps the pilot's target.
    is_other_product: bool = False


@dataclass(frozen=True, slots=True)
class Learned:
    """What earlier runs learned from weighed loads, from `Monitor.learned`. It comes before any data."""

    elapsed_s: float
    products: dict[str, Any]


@dataclass(frozen=True, slots=True)
class JobMap:
    """The map that a job's plan names. It comes before each StartJob, and after a Resume, that needs it."""

    elapsed_s: float
    digest: str
    data: bytes  # from `FieldMap.pack`, and so compressed already


@dataclass(frozen=True, slots=True)
class Tick:
    """Asks for a reading. The wall clock only labels it."""

    elapsed_s: float
    unix_time_s: float | None = None
    final: bool = False  # the run ends here, and so does a pass
    is_cut: bool = False  # the file ends here, but the flight went on: an open pass is not complete


Input = SensorBytes | TableRows | GpsBytes | PilotAction | Trouble | Resume | Learned | JobMap | Tick
