"""Tells from a header which column holds what, and in which unit."""

import contextlib
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

from flowmon._model.errors import UserError
from flowmon._model.settings import TIME_UNITS_S

LENGTH_UNITS_MM = {"m": 1000.0, "cm": 10.0, "mm": 1.0, "um": 1e-3, "in": 25.4}
CLOCK_UNITS_S = {"day": 86_400.0, "h": 3600.0, "min": 60.0, **TIME_UNITS_S}

Role = Literal["blocked", "transit", "length", "time", "date", "channel"]

_LABELS = {"blocked": "Δt_b", "transit": "Δt_f", "length": "the clump length"}
_TIME_SPELLINGS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|millis|millisecs?|milliseconds?",
    "us": "us|usecs?|micros|microsecs?|microseconds?",
    "ns": "ns|nsecs?|nanos|nanosecs?|nanoseconds?",
}
_LENGTH_SPELLINGS = {
    "m": "m|met(?:er|re)s?",
    "cm": "cm|centimet(?:er|re)s?",
    "mm": "mm|millimet(?:er|re)s?",
    "um": "um|microns?|micromet(?:er|re)s?",
    "in": "in|inch|inches",
}
# Names are matched with all but their letters and digits removed: "Δt_b (µs)" is "dtbus".
# A timing may have two of its names, as in "Blocked time Δt_b".
_SPELLINGS: dict[Role, tuple[str, dict[str, str]]] = {
    "blocked": ("(?:(?:d?t|time)?(?:blocked|block)(?:time|duration)?|d?tb){1,2}", _TIME_SPELLINGS),
    "transit": ("(?:(?:d?t|time)?transit(?:time)?|d?tf|timeofflight|flighttime){1,2}", _TIME_SPELLINGS),
    "length": ("(?:clump)?(?:lengths?|len)y?|y|cl", _LENGTH_SPELLINGS),
    "time": (
        "(?:rx|pc|host|local|system)?(?:date|elapsed|arrival|start|unix|up)?time(?:stamp)?(?:utc)?"
        "|elapsed|arrival|clock|epoch|t|zeit|temps|tiempo|tempo|tijd|tid|aika|czas|время|时间|時間"
        "|(?=millis$|micros$|seconds$)",
        {"day": "days?", "h": "h|hours?", "min": "mins?|minutes?", **_TIME_SPELLINGS},
    ),
    "date": ("date", {}),
    "channel": ("(?:channel|chan|ch|duct)(?:no|nr|number|id)?", {}),
}
_MAY_BE_NAME = re.compile(r"(?=.{1,80}$)\W*[^\W\d].*", re.DOTALL)  # spares numbers the slow search
# Saving in a code page turns Δ and μ into "?", or into another letter.
_LETTERS = (
    (r"δ|∆|\\?delta|^[?\ufffdäæ](?=[ _]?t)", "d"),
    (r"μ|\\mu|[?\ufffdæì](?=[sm]\b|sec)", "u"),
)


@dataclass(frozen=True, slots=True)
class Column:
    index: int
    title: str
    role: Role
    unit: str | None = None


@dataclass(frozen=True, slots=True)
class Measure:
    """A column to read, and what turns its numbers into seconds or millimetres."""

    column: Column
    scale: float


BARE_TIMINGS = (Column(0, "column 1", "blocked"), Column(1, "column 2", "transit"))
BARE_LENGTHS = (Column(0, "column 1", "length"),)


def recognise_columns(titles: Sequence[str]) -> tuple[Column, ...]:
    """The columns that mean something here. The others are extra."""
    found = (
        _recognise(index, title.strip())
        for index, title in enumerate(titles)
        if _MAY_BE_NAME.fullmatch(title)
    )
    return tuple(column for column in found if column)


def names_clumps(columns: Sequence[Column]) -> bool:
    roles = {column.role for column in columns}
    return "length" in roles or {"blocked", "transit"} <= roles


def pick_column(columns: Sequence[Column], role: Role) -> Column | None:
    """The one column in this role. A name with a unit beats one without."""
    found = [column for column in columns if column.role == role]
    found = [column for column in found if column.unit] or found
    if len(found) > 1 and role not in ("time", "date"):
        raise UserError(
            f"Both {found[0].title!r} and {found[1].title!r} could be {_LABELS.get(role, 'the channel')}. "
            "Rename one or, for a file, name the columns in order with --columns."
        )
    return found[0] if found else None


def pick_measures(
    columns: Sequence[Column], time_unit: str | None, length_unit: str | None = None
) -> tuple[Measure, ...]:
    """Δt_b and Δt_f, or else the clump length. A unit in the header beats one from a flag."""
    blocked, transit = pick_column(columns, "blocked"), pick_column(columns, "transit")
    lengths_usable = any(column.role == "length" and (column.unit or length_unit) for column in columns)
    if blocked and transit and (time_unit or (blocked.unit and transit.unit) or not lengths_usable):
        return tuple(_measure(each, time_unit, TIME_UNITS_S, "--time-unit") for each in (blocked, transit))
    if length := pick_column(columns, "length"):
        return (_measure(length, length_unit, LENGTH_UNITS_MM, "--length-unit"),)
    raise UserError(
        "The columns include neither both timings nor the clump length. "
        "Name them like dt_b_us,dt_f_us or length_mm."
    )


def _measure(column: Column, given_unit: str | None, scales: dict[str, float], flag: str) -> Measure:
    unit = column.unit or given_unit
    if unit is None:
        raise UserError(
            f"The unit of {_LABELS[column.role]} ({column.title!r}) is not given. "
            f"Give {flag} ({', '.join(scales)}), or put the unit in a header."
        )
    return Measure(replace(column, unit=unit), scales[unit])


@cache
def _patterns() -> dict[Role, re.Pattern[str]]:
    """Compiled at first use, since that would slow every start of the monitor."""
    patterns = {}
    for role, (names, units) in _SPELLINGS.items():
        any_unit = "|".join(f"(?P<{unit}>{text})" for unit, text in units.items())
        patterns[role] = re.compile(f"(?:{names})(?:(?:in)??(?:{any_unit}))?" if units else names)
    return patterns


def _recognise(index: int, title: str) -> Column | None:
    name = _plain(title)
    # Brackets may hold a remark, or a unit that is not known, such as ticks.
    outside = re.sub(r"\(.*?\)|\[.*?\]|ticks$|counts$", "", name)
    inside = re.findall(r"[(\[](.*?)[)\]]", name)
    for spelling in (name, *(outside + part for part in inside), outside):
        squashed = re.sub(r"[\W_]", "", spelling)
        for role, pattern in _patterns().items():
            if match := pattern.fullmatch(squashed):
                is_plural = match.lastgroup == "s" and not re.search(r"(?<![a-z])s(?![a-z])|sec", name)
                return Column(index, title, role, None if is_plural else match.lastgroup)
    return None


def _plain(title: str) -> str:
    with contextlib.suppress(UnicodeError):  # UTF-8 that was opened as Windows-1252 and saved again
        title = title.encode("cp1252").decode("utf-8")
    name = unicodedata.normalize("NFKC", title).lower()
    for pattern, letter in _LETTERS:
        name = re.sub(pattern, letter, name)
    return name
