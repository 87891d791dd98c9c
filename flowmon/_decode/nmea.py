"""NMEA 0183 from a GPS receiver: bytes in, positions and speeds out. Anything else is passed over."""

import re
from dataclasses import dataclass
from typing import Any

from pynmeagps import NMEAMessageError, NMEAParseError, NMEAReader, NMEATypeError

KNOT_M_S = 1852 / 3600
_MAX_SENTENCE_BYTES = 200
_MAX_SPEED_M_S = 300
_SENTENCE = re.compile(rb"\$[A-Z]{2}(?:RMC|GGA|GLL|VTG),[ -#%-)+-~]{0,180}\*[0-9A-Fa-f]{2}")
_NOT_MEASURED = ("N", "E", "M", "S")  # no fix, dead reckoning, manual, simulator


@dataclass(frozen=True, slots=True)
class Fix:
    """What one sentence tells. None is unknown, never zero."""

    position: tuple[float, float] | None = None  # latitude, longitude
    speed_m_s: float | None = None


class NmeaDecoder:
    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[Fix]:
        text = self._pending + data
        fixes, end = [], 0
        for match in _SENTENCE.finditer(text):
            end = match.end()
            if fix := _parse(match.group()):
                fixes.append(fix)
        self._pending = text[end:][-_MAX_SENTENCE_BYTES:]
        return fixes


def _parse(sentence: bytes) -> Fix | None:
    try:
        message = NMEAReader.parse(sentence + b"\r\n")
    except (NMEAMessageError, NMEAParseError, NMEATypeError):
        return None
    if message is None or getattr(message, "status", "A") != "A":
        return None
    if getattr(message, "posMode", "") in _NOT_MEASURED or getattr(message, "quality", 1) in ("", 0, 6, 7, 8):
        return None
    latitude, longitude = _number(message, "lat", -90, 90), _number(message, "lon", -180, 180)
    knots = _number(message, "sogn" if message.msgID == "VTG" else "spd", 0, _MAX_SPEED_M_S / KNOT_M_S)
    fix = Fix(
        None if latitude is None or longitude is None else (latitude, longitude),
        None if knots is None else knots * KNOT_M_S,
    )
    return None if fix == Fix() else fix


def _number(message: Any, name: str, low: float, high: float) -> float | None:
    value = getattr(message, name, None)
    return float(value) if isinstance(value, int | float) and low <= value <= high else None
