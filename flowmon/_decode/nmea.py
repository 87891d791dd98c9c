"""NMEA 0183 from a GPS receiver: bytes in, what each sentence says out. Nothing here is judged."""

import re
from dataclasses import dataclass
from datetime import date
from functools import lru_cache, reduce
from operator import xor
from typing import Literal

KNOT_M_S = 1852 / 3600
_MINUTE_OF_ARC_M = 1852
_MAX_SENTENCE_BYTES = 200
_MAX_SPEED_M_S = 300
_SENTENCE = re.compile(rb"\$([A-Z]{2}([A-Z]{3}),[ -#%-)+-~]{0,180})(?:\*([0-9A-Fa-f]{2})|[\r\n])")
_TIME = re.compile(r"([01]\d|2[0-3])([0-5]\d)([0-5]\d(?:\.\d*)?)")
_KINDS = {b"RMC", b"GGA", b"GNS", b"GLL", b"VTG", b"ZDA"}
_NOT_MEASURED = set("NEMS")  # no fix, dead reckoning, manual, simulator
_NOT_MEASURED_QUALITIES = (None, 0, 6, 7, 8)  # the same, as GGA numbers them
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
            found.append("no_checksum" if kind in _KINDS else "other_sentence")
        elif int(checksum, 16) != reduce(xor, body):
            found.append("bad_checksum")
        else:
            found.append(_parse(kind.decode(), body.decode()) if kind in _KINDS else "other_sentence")
    return found, data[end:][-_MAX_SENTENCE_BYTES:]


def _parse(kind: str, body: str) -> Sentence:
    """With the library's tables and converters. Its whole messages would cost six times as much."""
    import pynmeagps  # slow to import, and a bench has no receiver

    fields = dict(zip(pynmeagps.NMEA_PAYLOADS_GET[kind], body.split(",")[1:], strict=False))
    if (has_fix := _has_fix(fields)) is False:
        return Sentence(kind, has_fix)
    latitude = _signed(pynmeagps.dmm2ddd(fields.get("lat", "")), fields.get("NS"), ("N", "S"), 90)
    longitude = _signed(pynmeagps.dmm2ddd(fields.get("lon", "")), fields.get("EW"), ("E", "W"), 180)
    position, resolution_m = None, 0.0
    # Receivers with no position write zeros, and some call that a fix.
    if latitude is not None and longitude is not None and (latitude or longitude):
        position = latitude, longitude
        resolution_m = _MINUTE_OF_ARC_M / 10 ** len(fields["lat"].partition(".")[2])
    return Sentence(
        kind,
        has_fix,
        _time_of_day_s(fields.get("time", "")),
        _unix_day(fields),
        position,
        resolution_m,
        _speed_m_s(fields),
        _number(fields.get("cogt" if kind == "VTG" else "cog"), 360),
    )


def _has_fix(fields: dict[str, str]) -> bool | None:
    """None if the sentence does not say, as a VTG from before NMEA 2.3 does not."""
    modes = set(fields.get("posMode", ""))  # GNS has a letter for each constellation
    if fields.get("status", "A") != "A" or _number(fields.get("quality", "1"), 9) in _NOT_MEASURED_QUALITIES:
        return False
    if modes:
        return not modes <= _NOT_MEASURED
    return True if "status" in fields or "quality" in fields else None


def _signed(degrees: object, side: str | None, sides: tuple[str, str], most: float) -> float | None:
    if not isinstance(degrees, float) or not 0 <= degrees <= most or side not in sides:
        return None
    return degrees if side == sides[0] else -degrees


def _speed_m_s(fields: dict[str, str]) -> float | None:
    for name, unit_m_s in (("spd", KNOT_M_S), ("sogn", KNOT_M_S), ("sogk", 1 / 3.6)):
        if (speed := _number(fields.get(name), _MAX_SPEED_M_S / unit_m_s)) is not None:
            return speed * unit_m_s
    return None


def _time_of_day_s(text: str) -> float | None:
    found = _TIME.fullmatch(text)
    return int(found[1]) * 3600 + int(found[2]) * 60 + float(found[3]) if found else None


def _unix_day(fields: dict[str, str]) -> int | None:
    if "year" in fields:
        return _days_since_1970(fields["day"].zfill(2) + fields["month"].zfill(2) + fields["year"])
    return _days_since_1970(fields["date"]) if "date" in fields else None


@lru_cache(maxsize=4)
def _days_since_1970(day_month_year: str) -> int | None:
    import pynmeagps

    day = pynmeagps.date2utc(day_month_year, pynmeagps.DTL if len(day_month_year) == 8 else pynmeagps.DT)
    return (day - _EPOCH).days if isinstance(day, date) else None


def _number(text: str | None, most: float) -> float | None:
    try:
        return value if text and 0 <= (value := float(text)) <= most else None
    except ValueError:
        return None
