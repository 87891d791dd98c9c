"""Checks payloads from the broker, which anyone may have written, and keeps what the ground shows.

Every function raises ValueError for a malformed one. Fields that it does not know are ignored.
"""

import json
from dataclasses import dataclass
from typing import Any, NoReturn, get_args

from flowmon._model.reading import SCHEMA, Alert, Interval, Level, Source, State
from flowmon._model.sensor import MAX_CHANNELS

MAX_PAYLOAD_BYTES = 128 << 10  # four times a reading of 64 channels
_MAX_TEXT = 200
_MAX_ALERTS = 2 * MAX_CHANNELS
_MAX_NUMBER = 1e15
_STATES, _SOURCES, _LEVELS = get_args(State), get_args(Source), get_args(Level)

Fields = dict[str, Any]


@dataclass(frozen=True, slots=True)
class Duct:
    channel: int
    state: State
    particles_per_s: float | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Report:
    """A reading, as far as the ground shows it."""

    run: str
    seq: int
    source: Source
    state: State
    a1: float
    a1_ci95: Interval | None
    lambda_ci95: Interval | None
    rate_ci95_kg_ha: Interval | None
    advice: str | None
    ducts: tuple[Duct, ...]
    alerts: tuple[Alert, ...]
    lambda_per_mm: float | None
    particles_per_s: float | None
    velocity_m_s: float | None
    duct_cv_percent: float | None
    mass_kg: float | None
    hopper_kg: float | None
    rate_kg_ha: float | None
    target_kg_ha: float | None
    band_percent: float | None
    gate_change_percent: float | None
    ground_speed_m_s: float | None
    latitude: float | None
    longitude: float | None
    passes: float | None


@dataclass(frozen=True, slots=True, kw_only=True)
class LogEntry:
    """An event, as far as the ground shows it."""

    id: str
    aircraft: str
    kind: str
    source: Source | None
    time: str | None
    elapsed_s: float | None
    alert: Alert | None
    complete: bool
    number: float | None
    duration_s: float | None
    particles: float | None
    mass_kg: float | None
    area_ha: float | None
    mean_rate_kg_ha: float | None


def _named(record: type, kind: object) -> tuple[str, ...]:
    return tuple(name for name, annotation in record.__annotations__.items() if annotation == kind)


_REPORT_NUMBERS, _REPORT_INTERVALS = _named(Report, float | None), _named(Report, Interval | None)
_PASS_NUMBERS = tuple(name for name in _named(LogEntry, float | None) if name != "elapsed_s")


def _refuse(what: object) -> NoReturn:
    raise ValueError("malformed payload")


_DECODER = json.JSONDecoder(parse_constant=_refuse)


def parse_json(payload: bytes) -> tuple[Fields, str]:
    """The object, and the same as one line that is safe to print."""
    text = payload.decode()
    try:
        fields = _table(_DECODER.decode(text))
        if not (text.isascii() and text.isprintable()):
            text = json.dumps(fields, allow_nan=False, separators=(",", ":"))
    except RecursionError as error:
        _refuse(error)
    if fields.get("schema", SCHEMA) != SCHEMA:
        _refuse("schema")
    return fields, text


def parse_reading(aircraft: str, fields: Fields) -> Report:
    # The broker vouches for the topic only, so a payload may not claim another name.
    if fields.get("id") != aircraft:
        _refuse("id")
    numbers: Fields = {name: _optional_number(fields.get(name)) for name in _REPORT_NUMBERS}
    numbers |= {name: _interval(fields.get(name)) for name in _REPORT_INTERVALS}
    return Report(
        run=_text(fields.get("run")),
        seq=_whole(fields.get("seq")),
        source=_choice(fields.get("source"), _SOURCES),
        state=_choice(fields.get("state"), _STATES),
        a1=_number(fields.get("a1")),
        advice=_choice(fields.get("advice"), ("open", "close", "hold", None)),
        ducts=tuple(map(_duct, _list(fields.get("channels", []))[:MAX_CHANNELS])),
        alerts=tuple(map(_alert, _list(fields.get("alerts", []))[:_MAX_ALERTS])),
        **numbers,
    )


def parse_event(aircraft: str, fields: Fields) -> LogEntry:
    if fields.get("aircraft", aircraft) != aircraft:
        _refuse("aircraft")
    summary = _table(fields.get("summary") or {})
    return LogEntry(
        id=_text(fields.get("id")),
        aircraft=aircraft,
        kind=_text(fields.get("kind", "event")),
        source=_choice(fields.get("source"), (*_SOURCES, None)),
        time=None if fields.get("time") is None else _text(fields["time"]),
        elapsed_s=_optional_number(fields.get("elapsed_s")),
        alert=None if fields.get("alert") is None else _alert(fields["alert"]),
        complete=summary.get("complete") is not False,
        **{name: _optional_number(summary.get(name)) for name in _PASS_NUMBERS},
    )


def _duct(value: object) -> Duct:
    fields = _table(value)
    flow = _optional_number(fields.get("particles_per_s"))
    return Duct(_whole(fields.get("channel")), _choice(fields.get("state"), _STATES), flow)


def _alert(value: object) -> Alert:
    fields = _table(value)
    return Alert(
        code=_text(fields.get("code")),
        level=_choice(fields.get("level"), _LEVELS),
        text=_text(fields.get("text")),
        channel=None if fields.get("channel") is None else _whole(fields["channel"]),
        acknowledged=fields.get("acknowledged") is True,
    )


def _interval(value: object) -> Interval | None:
    if value is None:
        return None
    low, high = _list(value)
    return _number(low), _number(high)


def _table(value: object) -> Fields:
    return value if isinstance(value, dict) else _refuse(value)


def _list(value: object) -> list[Any]:
    return value if isinstance(value, list) else _refuse(value)


def _text(value: object) -> str:
    return value[:_MAX_TEXT] if isinstance(value, str) else _refuse(value)


def _choice(value: object, choices: tuple[str | None, ...]) -> Any:
    return value if value in choices else _refuse(value)


def _whole(value: object) -> int:
    return value if type(value) is int and 0 <= value < _MAX_NUMBER else _refuse(value)


def _number(value: Any) -> float:
    return float(value) if type(value) in (float, int) and abs(value) < _MAX_NUMBER else _refuse(value)


def _optional_number(value: object) -> float | None:
    return None if value is None else _number(value)
