"""Numbers and channels as people write them. What cannot be read is NaN."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from flowmon._model.sensor import MAX_CHANNELS, Floats

_CHANNEL = re.compile(r"(?:ch|chan|channel|duct)[ _]?(\d+)", re.IGNORECASE)
_UNIT = re.compile(r"(?<=\d)\s?([mnuµμ]?s|[cmuµμ]?m|in)\s*$")
_GROUPING = {".": ",", ",": "."}
_GROUPED = {
    decimal: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{grouping}'’\s]\d{{3}})+(?:[{decimal}]\d*)?")
    for decimal, grouping in _GROUPING.items()
}


def split_on_spaces(line: str) -> list[str]:
    """A unit in brackets stays with its name, and a comment sign with the first cell."""
    return re.split(r"(?<![#\s])\s+(?![(\[\s])", line.strip())


def parse_number(cell: str, decimal: str = ".") -> float:
    """A finite number, whose thousands may be grouped."""
    text = tidy(cell)
    if not text.isdigit() and _GROUPED[decimal].fullmatch(text):
        text = re.sub(rf"[^\d+\-{decimal}]", "", text)
    if _GROUPING[decimal] in text or "_" in text:
        return math.nan
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def tidy(cell: str) -> str:
    """Without padding, quotes or typographers' signs."""
    text = cell.strip().strip("\"'")
    return text if text.isascii() else "".join(map(_as_ascii, text))


def _as_ascii(character: str) -> str:
    if unicodedata.east_asian_width(character) == "F":
        return unicodedata.normalize("NFKC", character)
    return {"−": "-", "\u200b": "", "\ufeff": ""}.get(character, character)


def split_unit(cell: str) -> tuple[str, str | None]:
    """From "350 µs", "350" and "us"."""
    unit = _UNIT.search(cell)
    return (cell[: unit.start()], re.sub("[µμ]", "u", unit[1])) if unit else (cell, None)


def is_number(cell: str) -> bool:
    """With either decimal mark, and perhaps a unit."""
    number = split_unit(cell)[0]
    return not (math.isnan(parse_number(number, ".")) and math.isnan(parse_number(number, ",")))


def parse_numbers(cells: Sequence[str], decimal: str) -> Floats:
    """`parse_number` for a column, at the speed of C when every cell is plain."""
    joined = "\0".join(cells)
    if _GROUPING[decimal] not in joined and "_" not in joined:
        plain = cells if decimal == "." else [cell.replace(",", ".") for cell in cells]
        try:
            values = np.array(plain, dtype=np.float64)
        except ValueError:
            pass
        else:
            return np.where(np.isfinite(values), values, np.nan)
    return np.array([parse_number(cell, decimal) for cell in cells], dtype=np.float64)


def parse_channel(cell: str) -> float:
    named = _CHANNEL.fullmatch(cell.strip())
    number = parse_number(named[1] if named else cell, "," if "," in cell else ".")
    return number if number.is_integer() and 0 <= number < MAX_CHANNELS else math.nan
