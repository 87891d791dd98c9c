"""A value change dump (IEEE 1364), a block of text at a time. Only signals of one bit can be chosen."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flowmon._decode.logic.levels import LEVEL_OF_CHARACTER, UNKNOWN, Levels, parse_rate_hz
from flowmon._decode.text_encoding import OR_WINDOWS_1252
from flowmon._model.errors import UserError

MAX_HEADER_BYTES = 1 << 22

_STARTS = re.compile(rb"(?m)^\s*\$(?:date|version|timescale|comment|scope|var)\s")
_END_OF_HEADER = re.compile(rb"\$enddefinitions\s+\$end")
_UNITS = ("s", "ms", "us", "ns", "ps", "fs")
_TOKEN_BYTES = 24  # holds any time of 64 bits
_MAX_COMMENT_BYTES = 1 << 20
# The code after a vector's value may look like anything, a time included, so the two go together.
_COMMENT_OR_VECTOR = re.compile(
    rb"(?<!\S)(?:\$comment\s.*?(?:\$end|(\Z))|[bB]([01xXzZ])\s+(\S+)|[bBrRsS]\S*\s+\S+)", re.DOTALL
)
_MAY_HOLD_EITHER = re.compile(rb"[bBrRsS]|\$comment")
_VALUES = np.frombuffer(b"01xXzZuUwWlLhH-", np.uint8)


@dataclass(frozen=True, slots=True)
class VcdHeader:
    names: list[str]
    codes: list[bytes]  # which stand for those names in the body
    unit_s: float | None
    sample_hz: float | None  # sigrok tells it in a comment
    size: int  # in bytes


def is_vcd(head: bytes) -> bool:
    return bool(_STARTS.search(head[:4096])) and b"$end" in head


def read_header(head: bytes) -> VcdHeader:
    if not (end := _END_OF_HEADER.search(head)):
        raise UserError(
            f"Its VCD header is cut short, or over the limit of {MAX_HEADER_BYTES >> 20} MB. "
            "Export the arrays' signals again."
        )
    text = head[: end.start()].decode("utf-8", OR_WINDOWS_1252)
    scopes: list[str] = []
    signals: dict[str, tuple[str, str]] = {}  # by code: the scope's name, and its own
    unit_s = None
    for declaration in re.split(r"(?<!\S)\$end(?!\S)", text):
        match declaration[max(declaration.find("$"), 0) :].split():
            case ["$timescale", *words]:
                if scale := re.fullmatch(r"(\d{1,9}(?:\.\d+)?)([munpf]?s)", "".join(words).lower()):
                    unit_s = float(scale[1]) / 1000 ** _UNITS.index(scale[2]) or None
            case ["$scope", *words]:
                scopes.append("".join(words[1:]))
            case ["$upscope"]:
                del scopes[-1:]
            case ["$var", kind, "1", code, *words] if words and kind not in ("real", "event", "string"):
                if len(code) < _TOKEN_BYTES - 1:
                    signals.setdefault(code, ("".join(scopes[-1:]), " ".join(words)))
    uses = Counter(name for _, name in signals.values())
    names = [name if uses[name] == 1 else f"{scope}.{name}" for scope, name in signals.values()]
    rate = re.search(r"Acquisition with \S+ channels at (\S+ \w*Hz)|META samplerate: (\d+)", text)
    sample_hz = parse_rate_hz(rate[1] or rate[2]) if rate else None
    return VcdHeader(names, [code.encode() for code in signals], unit_s, sample_hz, end.end())


class VcdReader:
    """Blocks must end between lines. What is neither a time nor a value makes the levels unknown there."""

    def __init__(self, header: VcdHeader, signals: Sequence[int], unit_s: float) -> None:
        self.bad_parts = 0
        self._codes = [header.codes[signal] for signal in signals]
        self._unit_s = unit_s
        self._levels = np.full(len(signals), UNKNOWN, np.uint8)
        self._time: float | None = None
        self._open_comment = b""

    def read(self, text: bytes) -> Levels | None:
        words = self._scalars_only(self._open_comment + text).split()
        if not words:
            return None
        characters = np.array(words, f"S{_TOKEN_BYTES}").view(np.uint8).reshape(len(words), -1)
        first, rest = characters[:, 0], characters[:, 1:].copy().view(f"S{_TOKEN_BYTES - 1}")[:, 0]
        is_time = (first == ord("#")) & np.strings.isdigit(rest)
        is_value = np.isin(first, _VALUES) & (characters[:, 1] != 0)
        is_bad = ~(is_time | is_value | (first == ord("$")))
        self.bad_parts += int(is_bad.sum())

        # Row 0 goes on from the block before, and each time begins another.
        times = np.append(self._time or 0.0, rest[is_time].astype(np.float64))
        rows = np.cumsum(is_time)
        levels = np.empty((len(times), len(self._codes)), np.uint8)
        for column, code in enumerate(self._codes):
            own = np.flatnonzero(is_value & (rest == code))
            values = np.append(self._levels[column], LEVEL_OF_CHARACTER[first[own]])
            levels[:, column] = values[np.searchsorted(rows[own], np.arange(len(times)), "right")]
        self._levels = levels[-1].copy()
        levels[rows[is_bad]] = UNKNOWN
        if self._time is None:  # values before the first time are those that it starts with
            times, levels = times[1:], levels[1:]
        if not len(times):
            return None
        self._time = float(times[-1])
        return Levels(times * self._unit_s, levels)

    def is_whole(self, last_line: bytes) -> bool:
        """Of a last line with no line end. A time that was cut is too early, and a value lacks its code."""
        word = b"".join(last_line.split()[-1:])
        if word.startswith(b"#"):
            return word[1:].isdigit() and len(word) < _TOKEN_BYTES and int(word[1:]) >= (self._time or 0)
        return len(word) != 1

    def _scalars_only(self, text: bytes) -> bytes:
        self._open_comment = b""
        return _COMMENT_OR_VECTOR.sub(self._as_scalar, text) if _MAY_HOLD_EITHER.search(text) else text

    def _as_scalar(self, match: re.Match[bytes]) -> bytes:
        if match[1] is not None:
            if len(match[0]) > _MAX_COMMENT_BYTES:
                raise UserError(f"A $comment has no $end within {_MAX_COMMENT_BYTES >> 20} MB. Remove it.")
            self._open_comment = match[0]
        return match[2] + match[3] if match[2] else b""
