"""NMEA 0183 from a GPS receiver: bytes in, what each sentence says out. Nothing here is judged."""

import re
from dataclasses import dataclass
from datetime import date, time
from functools import reduce
from operator import xor
from typing import Any, Literal

KNOT_M_S = 1852 / 3600
_MINUTE_OF_ARC_M = 1852
_MAX_SENTENCE_BYTES = 200
_MAX_SPEED_M_S = 300
_SENTENCE = re.compile(rb"\$([A-Z]{2}([A-Z]{3}),[ -#%-)+-~]{0,180})(?:\*([0-9A-Fa-f]{2})|[\r\n])")
# For each kind that is read, which of its fields is the latitude.
_LATITUDE_FIELD = {b"RMC": 2, b"GGA": 1, b"GNS": 1, b"GLL": 0, b"VTG": None, b"ZDA": None}
_NOT_MEASURED = set("NEMS")  # no fix, dead reckoning, manual, simulator
_EPOCH = date(1970, 1, 1)

Unread = Literal["no_checksum", "bad_checksum", "other_sentence"]


@dataclass(frozen=True, slots=True)
class Sentence:
    """What one sentence tells. None is unknown, never zero."""

    kind: str  # RMC, GGA, GNS, GLL, VTG or ZDA
    has_fix: bool | None = None
    time_of_day_s: float | None = None  # UTC
    unix_day: int | None = None
    position: tuple[float, float] | None = None  # latitude, longitude
    resolution_m: float = 0.0  # the worth of the position's last digit
    speed_m_s: float | None = None
    course_deg: float | None = None


def decode(data: bytes) -> tuple[list[Sentence | Unread], bytes]:
    """Each sentence, or why it was not read; and the tail, to be put before the next bytes."""
    found: list[Sentence | Unread] = []
    end = 0
    for match in _SENTENCE.finditer(data):
        end = match.end()
        body, kind, checksum = match.groups()
        if checksum is None:
            found.append("no_checksum" if kind in _LATITUDE_FIELD else "other_sentence")
        elif int(checksum, 16) != reduce(xor, body):
            found.append("bad_checksum")
        else:
            found.append(_parse(match.group(), kind) if kind in _LATITUDE_FIELD else "other_sentence")
    return found, data[end:][-_MAX_SENTENCE_BYTES:]


def _parse(text: bytes, kind: bytes) -> Sentence | Unread:
    import pynmeagps  # slow to import, and a bench has no receiver

    try:
        message = pynmeagps.NMEAReader.parse(text + b"\r\n", validate=pynmeagps.VALNONE)
    except (pynmeagps.NMEAMessageError, pynmeagps.NMEAParseError, pynmeagps.NMEATypeError):
        return "other_sentence"
    if message is None:
        return "other_sentence"
    fields = vars(message)
    if (has_fix := _has_fix(fields)) is False:
        return Sentence(kind.decode(), has_fix)
    latitude, longitude = _number(fields, "lat", -90, 90), _number(fields, "lon", -180, 180)
    position, resolution_m = None, 0.0
    # Receivers with no position write zeros, and some call that a fix.
    if latitude is not None and longitude is not None and (latitude or longitude):
        position = latitude, longitude
        decimals = len(message.payload[_LATITUDE_FIELD[kind]].partition(".")[2])
        resolution_m = _MINUTE_OF_ARC_M / 10**decimals
    return Sentence(
        kind.decode(),
        has_fix,
        _time_of_day_s(fields.get("time")),
        _unix_day(fields),
        position,
        resolution_m,
        _speed_m_s(fields),
        _number(fields, "cogt" if kind == b"VTG" else "cog", 0, 360),
    )


def _has_fix(fields: dict[str, Any]) -> bool | None:
    """None if the sentence does not say, as a VTG from before NMEA 2.3 does not."""
    modes = set(fields.get("posMode", ""))  # GNS has a letter for each constellation
    if fields.get("status", "A") != "A" or fields.get("quality") in ("", 0, 6, 7, 8):
        return False
    if modes:
        return not modes <= _NOT_MEASURED
    return True if "status" in fields or "quality" in fields else None


def _speed_m_s(fields: dict[str, Any]) -> float | None:
    for name, unit_m_s in (("spd", KNOT_M_S), ("sogn", KNOT_M_S), ("sogk", 1 / 3.6)):
        if (speed := _number(fields, name, 0, _MAX_SPEED_M_S / unit_m_s)) is not None:
            return speed * unit_m_s
    return None


def _time_of_day_s(clock: object) -> float | None:
    if not isinstance(clock, time):
        return None
    return clock.hour * 3600 + clock.minute * 60 + clock.second + clock.microsecond / 1e6


def _unix_day(fields: dict[str, Any]) -> int | None:
    try:
        day = date(fields["year"], fields["month"], fields["day"]) if "year" in fields else fields.get("date")
    except (TypeError, ValueError, OverflowError):
        return None
    return (day - _EPOCH).days if isinstance(day, date) else None


def _number(fields: dict[str, Any], name: str, low: float, high: float) -> float | None:
    value = fields.get(name)
    return float(value) if isinstance(value, int | float) and low <= value <= high else None
