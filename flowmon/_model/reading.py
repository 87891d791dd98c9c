"""What the monitor puts out: frozen readings and events. flowmon/schemas describes their JSON.

What is unknown is None, never NaN, zero or the last value.
"""

import contextlib
import json
from dataclasses import asdict, dataclass, is_dataclass
from functools import cached_property
from typing import Any, Literal

import msgspec

from flowmon._model.codes import Withheld
from flowmon._model.job import JobReading
from flowmon._model.loads import Load, Question

SCHEMA = 1
READING_PERIOD_S = 0.1
_ENCODER = msgspec.json.Encoder(enc_hook=float)  # for numpy's floats

Source = Literal["live", "replay", "simulated"]
State = Literal["flowing", "no_flow", "saturated", "blocked", "no_signal"]
Level = Literal["warning", "caution"]  # act now (red); act soon (amber)
Advice = Literal["open", "close", "hold"]
Interval = tuple[float, float]

REJECT_REASONS = ("dust", "negative_transit", "zero_transit", "implausible_speed", "obstruction")
MANY_REJECTED_SHARE = 0.2  # of all records; beyond it a total comes with a caution


@dataclass(frozen=True, kw_only=True)
class Alert:
    code: str  # an AlertCode, unless a later release sent it
    level: Level
    text: str
    channel: int | None = None
    acknowledged: bool = False
    note: bool = False  # news with nothing to act on: it comes acknowledged, and clears by itself


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """The fields that one channel and the whole spreader have in common."""

    state: State = "no_signal"
    lambda_per_mm: float | None = None
    lambda_se_g: float | None = None
    lambda_ci95: Interval | None = None
    a1: float = 0.0
    a1_ci95: Interval | None = None
    particles_per_s: float | None = None
    velocity_m_s: float | None = None
    clumps: int = 0
    rejected: dict[str, int]
    lost_clumps: int | None = 0  # None for text lines, which have no counters


@dataclass(frozen=True, kw_only=True)
class ChannelReading(Measurement):
    channel: int

    @classmethod
    def of(cls, channel: int, measured: dict[str, Any]) -> "ChannelReading":
        """`measured` has every field. A frozen class's own constructor takes five times as long."""
        made = object.__new__(cls)
        vars(made).update(measured, channel=channel)
        return made


@dataclass(frozen=True, kw_only=True)
class Reading(Measurement):
    id: str
    run: str
    seq: int
    source: Source
    time: str | None = None
    elapsed_s: float
    bad_frames: int = 0
    implied_diameter_mm: float | None = None
    channels: tuple[ChannelReading, ...] = ()
    alerts: tuple[Alert, ...] = ()  # the most urgent first
    duct_cv_percent: float | None = None  # evenness: the spread of the ducts' flows over their mean
    mass_kg: float | None = None
    mass_flow_kg_s: float | None = None
    hopper_kg: float | None = None
    rate_kg_ha: float | None = None
    rate_ci95_kg_ha: Interval | None = None
    target_kg_ha: float | None = None
    band_percent: float | None = None
    advice: Advice | None = None
    gate_change_percent: float | None = None
    ground_speed_m_s: float | None = None
    latitude: float | None = None
    longitude: float | None = None
    position_age_s: float | None = None
    passes: int = 0  # finished ones
    area_ha: float | None = None  # of all passes so far; None once one has had no area
    # Besides mass_kg, had the flow gone on while a duct could not measure. The intervals include it.
    allowance_kg: float | None = None
    uncounted: bool = False  # something may have passed that neither the totals nor their intervals include
    advice_withheld: Withheld | None = None
    diameter_mm: float | None = None  # the μ in force
    mass_margin_percent: float | None = None  # of the scale; None unless a weighed load gave it
    mass_ci95_kg: Interval | None = None  # counting and that margin together
    # A running sum of each kilogram times its margin. Its growth over any stretch is that stretch's margin.
    mass_margin_sum_kg: float | None = None
    last_load: Load | None = None
    question: Question | None = None
    job: JobReading | None = None

    @cached_property
    def json(self) -> str:
        """One line of ASCII, the same for every sink."""
        return _dumps(self)


@dataclass(frozen=True, kw_only=True)
class Pass:
    """One stretch of flight with the gate open."""

    number: int
    start_elapsed_s: float
    duration_s: float
    particles: float
    mass_kg: float | None = None
    area_ha: float | None = None
    mean_rate_kg_ha: float | None = None
    target_kg_ha: float | None = None
    duct_cv_percent: float | None = None
    complete: bool = True  # False if some channel could not measure for part of it
    earlier_s: float = 0.0  # the part of its duration before this run, if it outlasted a restart
    uncounted: bool = False  # its particles and mass are lower bounds
    mass_margin_percent: float | None = None  # of its mass and rate; None unless the scale was weighed
    job_id: str | None = None  # of the job that it counts for
    job_name: str | None = None


@dataclass(frozen=True, kw_only=True)
class Event:
    id: str  # unique to this event; a repeated delivery has the same one
    aircraft: str
    run: str
    source: Source
    time: str | None = None
    elapsed_s: float
    kind: Literal["pass_finished", "alert_raised", "alert_cleared"]
    alert: Alert | None = None
    summary: Pass | None = None
    load: Load | None = None  # with the raising of a load_measured note

    @cached_property
    def json(self) -> str:
        return _dumps(self)


@dataclass(frozen=True)
class Update:
    """A reading, and the events since the one before it."""

    reading: Reading
    events: tuple[Event, ...] = ()


def _without_no_channel(alert: Alert) -> dict[str, Any]:
    return {name: value for name, value in vars(alert).items() if name != "channel" or value is not None}


def _dumps(value: Reading | Event) -> str:
    fields: dict[str, Any] = {"schema": SCHEMA, **vars(value)}
    fields.pop("json", None)  # another thread may have cached it meanwhile
    if isinstance(value, Reading):
        fields["alerts"] = [_without_no_channel(alert) for alert in value.alerts]
    elif value.alert:
        fields["alert"] = _without_no_channel(value.alert)
    with contextlib.suppress(UnicodeError):
        return _ENCODER.encode(fields).decode("ascii")
    # Some text needs escapes, which only the slower encoder writes.
    return json.dumps(fields, default=_as_builtins, allow_nan=False, separators=(",", ":"))


def _as_builtins(value: object) -> Any:
    return (
        asdict(value) if is_dataclass(value) and not isinstance(value, type) else msgspec.to_builtins(value)
    )
