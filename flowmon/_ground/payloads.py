"""Checks payloads from the broker, which anyone may have written, and keeps what the ground shows.

Every function raises ValueError for a malformed one. Fields that it does not know are ignored.
"""

import json
from collections.abc import Callable, Sequence
from typing import Any, NoReturn, get_args

import msgspec

from flowmon._ground.records import Duct, LogEntry, Report
from flowmon._model import formats
from flowmon._model.reading import SCHEMA, Alert, Interval, Level, Source, State
from flowmon._model.sensor import MAX_CHANNELS
from flowmon._mqtt.summary import CUT_MARK, DUCT_FAULT_MARKS, DUCT_LEVELS

MAX_PAYLOAD_BYTES = 128 << 10  # four times a reading of 64 channels
_MAX_TEXT = 200
_MAX_ALERTS = 2 * MAX_CHANNELS
_MAX_NUMBER = 1e15
_PRINTABLE = bytes(range(ord(" "), ord("~") + 1))
_STATES, _SOURCES, _LEVELS = get_args(State), get_args(Source), get_args(Level)
_ADVICES = ("open", "close", "hold", None)
_DUCT_FAULTS: dict[str, Any] = {mark: state for state, mark in DUCT_FAULT_MARKS.items()}
_FIXED_NUMBERS = ("lambda_per_mm", "rate_kg_ha", "mass_kg", "hopper_kg")
_OPTIONAL_NUMBERS = ("target_kg_ha", "latitude", "longitude", "passes")
_SUMMARY_NUMBERS = (*_OPTIONAL_NUMBERS, "done_percent", "needed_kg", "load_kg")
_READING_NUMBERS = (
    "particles_per_s",
    "velocity_m_s",
    "duct_cv_percent",
    "gate_change_percent",
    "ground_speed_m_s",
)
_PASS_NUMBERS = (
    "number",
    "duration_s",
    "particles",
    "mass_kg",
    "area_ha",
    "mean_rate_kg_ha",
    "mass_margin_percent",
)
# A summary names an alert by its code. These words stand in when the event with its own was not heard.
_ALERT_WORDS = {
    "no_signal": "No signal from the sensor",
    "unknown_version": "The sensor needs a later flowmon",
    "blocked": "A sensor is blocked",
    "saturated": "Flow too dense to count",
    "no_speed": "Grain speed not known",
    "duct_low": "A duct is running low",
    "data_loss": "Sensor data is being lost",
    "not_poisson": "Flow is not random",
    "diameter_mismatch": "Grain size is not as set",
    "no_gps": "No GPS speed",
    "shut_gate": "Flow where none is wanted",
    "target_fallback": "The prescription is not being followed",
    "load_measured": "A load was measured",
    "load_questioned": "A load waits for the pilot's answer",
    "new_lot": "A new lot of product",
    "weigh_load": "Weigh a load",
}

Fields = dict[str, Any]
RaisedAlerts = Callable[[str, str], Sequence[Alert]]  # from a run and a code


def _refuse(what: object) -> NoReturn:
    raise ValueError("malformed payload")


_DECODER = json.JSONDecoder(parse_constant=_refuse)


def _decode(text: str) -> object:
    try:
        return msgspec.json.decode(text)  # four times as fast, which is half of a station's work
    except msgspec.DecodeError:  # it refuses half a surrogate pair, which a job's file name can hold
        return _DECODER.decode(text)


def parse_json(payload: bytes) -> tuple[Fields, str]:
    """The object, and the same as one line that is safe to print."""
    text = payload.decode()
    try:
        fields = _table(_decode(text))
        if payload.translate(None, _PRINTABLE):  # six times as fast as str.isprintable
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
    return Report(
        **_fixed_fields(fields),
        **_numbers(fields, _OPTIONAL_NUMBERS + _READING_NUMBERS),
        **_margins(fields),
        **_job(fields.get("job")),
        load_kg=_optional_number(_table(fields.get("last_load") or {}).get("refilled_kg")),
        a1_ci95=_interval(fields.get("a1_ci95")),
        lambda_ci95=_interval(fields.get("lambda_ci95")),
        advice=_choice(fields.get("advice"), _ADVICES),
        ducts=tuple(map(_duct, _list(fields.get("channels", []))[:MAX_CHANNELS])),
        alerts=_alerts(fields.get("alerts", [])),
    )


def parse_summary(aircraft: str, fields: Fields, raised: RaisedAlerts) -> Fields:
    """The fields of a Report that it gives. Those for which it had no room are absent."""
    name = _text(fields.get("id"))
    if name != aircraft and not (name.endswith(CUT_MARK) and aircraft.startswith(name[:-1])):
        _refuse("id")
    given = _fixed_fields(fields) | _margins(fields)
    given |= _numbers(fields, [name for name in _SUMMARY_NUMBERS if name in fields])
    if "job" in fields:  # a bridge with more room may pass on the reading's own fields
        given |= _job(fields["job"])
    if "alerts" in fields:
        given["alerts"] = _alerts(fields["alerts"])
    if "done_percent" in fields:
        given["job_uncounted"] = fields.get("job_uncounted") is True
    if "job_name" in fields:
        given |= {
            "job_name": _optional_text(fields["job_name"]),
            "job_paused": fields.get("job_paused") is True,
        }
    if "advice" in fields:
        given["advice"] = _choice(fields["advice"], _ADVICES)
    if "ducts" in fields:
        marks = _text(fields["ducts"] or "")[:MAX_CHANNELS]
        given["ducts"] = tuple(_marked_duct(at, mark) for at, mark in enumerate(marks) if mark != "-")
    if "alert_count" in fields:
        given["alerts"] = _named_alerts(fields, lambda code: raised(given["run"], code))
    return given


def parse_event(aircraft: str, fields: Fields) -> LogEntry:
    if fields.get("aircraft", aircraft) != aircraft:
        _refuse("aircraft")
    summary = _table(fields.get("summary") or {})
    return LogEntry(
        id=_text(fields.get("id")),
        aircraft=aircraft,
        kind=_text(fields.get("kind", "event")),
        run=_optional_text(fields.get("run")),
        source=_choice(fields.get("source"), (*_SOURCES, None)),
        time=_optional_text(fields.get("time")),
        elapsed_s=_optional_number(fields.get("elapsed_s")),
        alert=None if fields.get("alert") is None else _alert(fields["alert"]),
        complete=summary.get("complete") is not False,
        uncounted=summary.get("uncounted") is True,
        is_unweighed="mass_margin_percent" in summary and summary["mass_margin_percent"] is None,
        **_numbers(summary, _PASS_NUMBERS),
    )


def _fixed_fields(fields: Fields) -> Fields:
    """Those of every reading and every summary."""
    numbers = _numbers(fields, _FIXED_NUMBERS)
    is_short = formats.is_short(numbers["mass_kg"], None, _optional_number(fields.get("allowance_kg")))
    return {
        "run": _text(fields.get("run")),
        "seq": _whole(fields.get("seq")),
        "source": _choice(fields.get("source"), _SOURCES),
        "state": _choice(fields.get("state"), _STATES),
        "time": _optional_text(fields.get("time")),
        "a1": _number(fields.get("a1")),
        "uncounted": fields.get("uncounted") is True or fields.get("short") is True or is_short,
        **numbers,
    }


def _margins(fields: Fields) -> Fields:
    if "margins_percent" in fields:
        total, rate = map(_optional_number, _list(fields["margins_percent"] or [None, None]))
    elif "mass_margin_percent" in fields:
        scale, mass_kg, rate_kg_ha = _numbers(
            fields, ("mass_margin_percent", "mass_kg", "rate_kg_ha")
        ).values()
        total = formats.mass_margin(mass_kg, _interval(fields.get("mass_ci95_kg")), scale)
        rate = formats.rate_margin(rate_kg_ha, _interval(fields.get("rate_ci95_kg_ha")), scale)
    else:
        return {}
    return {
        "scale": "unweighed" if rate is None else "weighed",
        "total_margin_percent": total and min(abs(total), _MAX_NUMBER),
        "rate_margin_percent": rate and min(abs(rate), _MAX_NUMBER),
    }


def _job(value: object) -> Fields:
    job = _table(value or {})
    return {
        "job_name": _optional_text(job.get("name")),
        "job_paused": job.get("state") == "paused",
        "job_uncounted": job.get("uncounted") is True,
        **_numbers(job, ("done_percent", "needed_kg")),
    }


def _alerts(value: object) -> tuple[Alert, ...]:
    return tuple(map(_alert, _list(value)[:_MAX_ALERTS]))


def _named_alerts(fields: Fields, raised: Callable[[str], Sequence[Alert]]) -> tuple[Alert, ...]:
    count = _whole(fields["alert_count"])
    alerts: list[Alert] = []
    kinds: tuple[tuple[str, Level], ...] = (
        ("warnings", "warning"),
        ("cautions", "caution"),
        ("notes", "caution"),
    )
    for key, level in kinds:
        for code in map(_text, _list(fields.get(key, []))[:_MAX_ALERTS]):
            words = _ALERT_WORDS.get(code) or code.replace("_", " ").capitalize()
            heard = [alert for alert in raised(code) if alert.level == level or key == "notes"]
            alerts += heard or [Alert(code=code, level=level, text=words, note=key == "notes")]
    if (unnamed := count - sum(not alert.note for alert in alerts)) > 0:
        alerts.append(Alert(code="more", level="caution", text=formats.counted(unnamed, "more alert")))
    return tuple(alerts[:_MAX_ALERTS])


def _marked_duct(channel: int, mark: str) -> Duct:
    if mark in DUCT_LEVELS:
        return Duct(channel, "flowing", float(DUCT_LEVELS.index(mark)))
    return Duct(channel, _DUCT_FAULTS.get(mark, "no_signal"), None)


def _numbers(fields: Fields, names: Sequence[str]) -> Fields:
    return {name: _optional_number(fields.get(name)) for name in names}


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
        note=fields.get("note") is True,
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
    """JSON can hold half a surrogate pair, which UTF-8 cannot."""
    return value[:_MAX_TEXT].encode(errors="replace").decode() if isinstance(value, str) else _refuse(value)


def _optional_text(value: object) -> str | None:
    return None if value is None else _text(value)


def _choice(value: object, choices: tuple[str | None, ...]) -> Any:
    return value if value in choices else _refuse(value)


def _whole(value: object) -> int:
    return value if type(value) is int and 0 <= value < _MAX_NUMBER else _refuse(value)


def _number(value: Any) -> float:
    return float(value) if type(value) in (float, int) and abs(value) < _MAX_NUMBER else _refuse(value)


def _optional_number(value: object) -> float | None:
    return None if value is None else _number(value)
