"""Condenses a reading to under 500 bytes. flowmon/schemas/summary.schema.json describes the result.

A field that has a reading's name has its value too. What is shortened or rounded has a name of its own.
"""

import json
import math
from collections.abc import Callable
from typing import Any

from flowmon._model import formats
from flowmon._model.reading import SCHEMA, Reading

MAX_SUMMARY_BYTES = 499
CUT_MARK = "~"  # ends an id that had to be shortened
DUCT_FAULT_MARKS = {"saturated": "S", "blocked": "B", "no_signal": "?"}
DUCT_LEVELS = "0123456789abcdefghijk"  # a duct's flow in twentieths of the fullest one's
_ALWAYS = (
    "id",
    "run",
    "seq",
    "source",
    "time",
    "state",
    "lambda_per_mm",
    "a1",
    "rate_kg_ha",
    "mass_kg",
    "hopper_kg",
)
_MAX_CODE_LETTERS = 48  # of all the alerts together
_MAX_JOB_NAME_BYTES = 28
_HEAD_START = 2  # summaries

Fields = dict[str, Any]


class Summarizer:
    """Fills what room the fixed fields leave. Groups of fields that do not all fit take turns."""

    def __init__(self) -> None:
        self._made = 0
        self._last_sent_in: dict[str, int] = {}

    def summarize(self, reading: Reading) -> bytes:
        self._made += 1
        fields: Fields = {"schema": SCHEMA} | {name: getattr(reading, name) for name in _ALWAYS}
        if reading.uncounted:
            fields["uncounted"] = True
        elif formats.is_short(reading.mass_kg, None, reading.allowance_kg):
            fields["short"] = True
        while len(_encode(fields)) > MAX_SUMMARY_BYTES and len(fields["id"]) > 1:
            fields["id"] = fields["id"][:-2] + CUT_MARK
        room = MAX_SUMMARY_BYTES - len(_encode(fields))
        for groups in (_vital_groups(reading), _other_groups(reading)):
            for name in sorted(groups, key=self._turn):
                if (size := len(_encode(groups[name])) - 1) <= room:  # a comma for its two braces
                    fields |= groups[name]
                    room -= size
                    self._last_sent_in[name] = self._made
        return _encode(fields)

    def _turn(self, group: str) -> int:
        """The longest unsent goes first. The rate is read against the target, so that has a head start."""
        return self._last_sent_in.get(group, 0) - (_HEAD_START if group == "target" else 0)


def _encode(fields: Fields) -> bytes:
    text = json.dumps(fields, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return text.encode(errors="replace")


def _vital_groups(reading: Reading) -> dict[str, Fields]:
    """What a loader acts on. With an id of ordinary length all of them fit in every summary."""
    job = reading.job
    return {
        "alerts": _alerts(reading),
        "margins": {"margins_percent": _rounded_margins(reading)},
        "job": {
            "done_percent": _whole(job.done_percent, math.floor) if job else None,
            "needed_kg": _whole(job.needed_kg, math.ceil) if job else None,
            **({"job_uncounted": True} if job and job.uncounted else {}),
        },
    }


def _other_groups(reading: Reading) -> dict[str, Fields]:
    job, load = reading.job, reading.last_load
    name = job and job.name.encode(errors="replace")[:_MAX_JOB_NAME_BYTES].decode(errors="ignore")
    if job and name and len(name) < len(job.name):
        name = name[:-1] + "…"
    return {
        "target": {"target_kg_ha": reading.target_kg_ha, "advice": reading.advice},
        "position": {"latitude": reading.latitude, "longitude": reading.longitude},
        "ducts": {"ducts": _ducts(reading)},
        "passes": {"passes": reading.passes},
        "load": {"load_kg": _whole(load.refilled_kg, round) if load else None},
        "job name": {"job_name": name} | ({"job_paused": True} if job and job.state == "paused" else {}),
    }


def _alerts(reading: Reading) -> Fields:
    fields: Fields = {"alert_count": sum(not alert.note for alert in reading.alerts)}
    letters = 0
    for alert in sorted(reading.alerts, key=lambda alert: (alert.note, alert.level != "warning")):
        key = "notes" if alert.note else f"{alert.level}s"
        if alert.code not in fields.get(key, ()):
            letters += len(alert.code) + 3 + (0 if key in fields else len(key) + 5)
            if letters > _MAX_CODE_LETTERS:
                break
            fields.setdefault(key, []).append(alert.code)
    return fields


def _rounded_margins(reading: Reading) -> list[float | None] | None:
    """Of the total and of the rate."""
    if (scale := reading.mass_margin_percent) is None:
        return None
    margins = (
        formats.mass_margin(reading.mass_kg, reading.mass_ci95_kg, scale),
        formats.rate_margin(reading.rate_kg_ha, reading.rate_ci95_kg_ha, scale),
    )
    return [margin and math.ceil(round(10 * margin, 6)) / 10 for margin in margins]


def _ducts(reading: Reading) -> str | None:
    """One character for each channel number up to the highest."""
    if not reading.channels:
        return None
    fullest = max(duct.particles_per_s or 0 for duct in reading.channels) or 1
    marks = ["-"] * (max(duct.channel for duct in reading.channels) + 1)
    for duct in reading.channels:
        if duct.state in DUCT_FAULT_MARKS or duct.particles_per_s is None:
            marks[duct.channel] = DUCT_FAULT_MARKS.get(duct.state, "?")
        else:
            marks[duct.channel] = DUCT_LEVELS[round((len(DUCT_LEVELS) - 1) * duct.particles_per_s / fullest)]
    return "".join(marks)


def _whole(value: float | None, to_whole: Callable[[float], int]) -> int | None:
    return None if value is None else to_whole(value)
