"""Decodes `Δt_b,Δt_f` text lines from a live port. Any split of the bytes gives the same result.

A header line sets the order, the units and the channel column. A port is usually joined after the
header has gone by, so bare lines are in microseconds for as long as that gives plausible speeds.
"""

import math
import re
from dataclasses import dataclass

import numpy as np

from flowmon._decode.cells import parse_channel, parse_number, split_on_spaces
from flowmon._decode.header import (
    BARE_TIMINGS,
    Column,
    Measure,
    names_clumps,
    pick_column,
    pick_measures,
    recognise_columns,
)
from flowmon._decode.stamps import split_stamp
from flowmon._decode.text_encoding import OR_WINDOWS_1252
from flowmon._model.errors import UserError
from flowmon._model.sensor import ARRAY_SPACING_MM, ClumpRows

MAX_LINE_BYTES = 256
_BINARY = re.compile(rb"[\x00-\x08\x0b-\x1f]")
# A thousandfold range, so that only one of s, ms, µs and ns can fit it.
_SLOWEST_M_S, _FASTEST_M_S = 0.2, 200.0
_MAX_TRUST = 8  # so many odd lines in a row overturn the reading of bare lines

_Clump = tuple[float, float, float, float]  # channel, Δt_b, Δt_f, length; NaN where not given


@dataclass
class LineDecoder:
    """`problem` says what is ambiguous, and how to settle it. No rows come while it is set."""

    _time_unit: str | None = None
    bad_lines: int = 0
    good_lines: int = 0
    problem: str | None = None
    _unfinished: bytes = b""
    _first_line: bool = True
    _measures: tuple[Measure, ...] = ()
    _channel: Column | None = None
    _header_width: int | None = None
    _trust: int = 0

    def __post_init__(self) -> None:
        self._measures = self._measures or pick_measures(BARE_TIMINGS, self._time_unit or "us")

    def feed(self, data: bytes) -> ClumpRows | None:
        """The clumps on the lines that `data` completes."""
        *lines, rest = (self._unfinished + data).replace(b"\r", b"\n").split(b"\n")
        self._unfinished = rest[: MAX_LINE_BYTES + 1]
        clumps = [clump for line in lines if (clump := self._read_line(line))]
        if not clumps:
            return None
        channel, blocked_s, transit_s, length_mm = np.array(clumps).T
        if len(self._measures) == 1:
            return ClumpRows(channel.astype(np.int64), length_mm=length_mm)
        return ClumpRows(channel.astype(np.int64), blocked_s, transit_s)

    def _read_line(self, line: bytes) -> _Clump | None:
        first, self._first_line = self._first_line, False
        if len(line) > MAX_LINE_BYTES or _BINARY.search(line := line.lstrip(b"\0")):
            self._count_unreadable()
            return None
        text = split_stamp(line.decode("utf-8", OR_WINDOWS_1252).lstrip("\ufeff"))[1].strip(" ")
        if not text.strip() or (first and re.match(r"0\d|0,|\.", text)):  # joined in mid-number
            return None
        cells, decimal = _split(text)
        if clump := self._read_clump(cells, decimal):
            return clump if self._accept(clump, len(cells)) else None
        if not self._take_header(cells) and not text.startswith("#"):
            self._count_unreadable()
        return None

    def _count_unreadable(self) -> None:
        if self.good_lines:  # before the first clump it is boot text
            self.bad_lines += 1

    def _read_clump(self, cells: list[str], decimal: str) -> _Clump | None:
        try:
            values = [parse_number(cells[each.column.index], decimal) * each.scale for each in self._measures]
            channel = parse_channel(cells[self._channel.index]) if self._channel else 0
        except IndexError:
            return None
        if not all(map(math.isfinite, (channel, *values))):
            return None
        if len(values) == 1:
            return channel, math.nan, math.nan, values[0]
        return channel, values[0], values[1], math.nan

    def _accept(self, clump: _Clump, width: int) -> bool:
        if self._header_width is None:
            self._weigh_bare_line(clump[2], width)
        if self.problem or width > (self._header_width or len(BARE_TIMINGS)):  # two lines run together
            self.bad_lines += 1
            return False
        self.good_lines += 1
        return True

    def _weigh_bare_line(self, transit_s: float, width: int) -> None:
        doubt = None
        if width > len(BARE_TIMINGS):
            doubt = (
                f"The lines have {width} columns and no header has come, so their order is unknown. "
                "Reset the rig so that it prints its header, or print only Δt_b,Δt_f."
            )
        elif self._time_unit is None:
            if transit_s <= 0:
                return
            speed_m_s = ARRAY_SPACING_MM / 1000 / transit_s
            if not _SLOWEST_M_S <= speed_m_s < _FASTEST_M_S:
                doubt = (
                    "The lines name no unit, and microseconds would give an implausible speed. "
                    "Give --time-unit (s, ms, us, ns)."
                )
        self._trust = max(-_MAX_TRUST, min(self._trust + (-1 if doubt else 1), _MAX_TRUST))
        self.problem = (doubt or self.problem) if self._trust < 0 else None

    def _take_header(self, cells: list[str]) -> bool:
        columns = recognise_columns(cells)
        # A lone "y" or "length" in boot text is no header.
        if not names_clumps(columns) or not any(each.unit or each.role == "transit" for each in columns):
            return False
        try:
            measures, channel = pick_measures(columns, self._time_unit), pick_column(columns, "channel")
            if self.good_lines and len(measures) != len(self._measures):
                raise UserError("The lines changed between timings and lengths. Start the monitor again.")
        except UserError as error:
            self.problem = str(error)
        else:
            self._measures, self._channel, self.problem = measures, channel, None
        self._header_width = len(cells)
        return True


def _split(text: str) -> tuple[list[str], str]:
    """The cells of a line, and its decimal mark."""
    for delimiter in ";\t":
        if delimiter in text.rstrip(";\t"):
            return text.rstrip(";\t").split(delimiter), "," if "," in text else "."
    text = text.rstrip(",;\t")
    return text.split(",") if "," in text else split_on_spaces(text), "."
