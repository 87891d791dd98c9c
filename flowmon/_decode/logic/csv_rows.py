"""The rows of a logic analyser's CSV, whether there is one for each change or one for each sample.

A row whose levels are, byte for byte, those of the row before is passed over without being parsed.
"""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from flowmon._decode.logic.csv_layout import DATE, LEVEL, REMARK, CsvLayout
from flowmon._decode.logic.levels import LEVEL_OF_CHARACTER, UNKNOWN, Levels
from flowmon._model.errors import UserError
from flowmon._model.sensor import Floats

_LINE_END = ord("\n")
_NUMBER = r"([-+]?(?:\d{1,20}(?:MARK\d{0,24})?|MARK\d{1,24})(?:[eE][-+]?\d\d?\d?)?)"
_CELL_BYTES = 52


class CsvReader:
    """Blocks must be whole lines. A row that cannot be read makes the levels unknown there."""

    def __init__(self, layout: CsvLayout, signals: Sequence[int]) -> None:
        self.bad_parts = 0
        self._layout = layout
        columns = [list(layout.signals)[signal] for signal in signals]
        grouped = sorted({*columns, *([] if layout.time_column is None else [layout.time_column])})
        self._groups = [grouped.index(column) for column in columns]
        self._time_group = None if layout.time_column is None else grouped.index(layout.time_column)
        row = _row_pattern(layout, grouped)
        remark = REMARK.replace(r"\s", r" \t\r")
        self._row = re.compile(row.encode())
        self._lines = re.compile(f"^(?:{row}|{remark}|(.).*)\n".encode(), re.MULTILINE)
        self._samples = 0
        self._last_s = 0.0
        self._first_date: np.datetime64 | None = None

    def read(self, text: bytes) -> Levels | None:
        numbers, count, kept = _changed_lines(text, self._layout.tail_bytes)
        cells = np.array(self._lines.findall(kept), f"S{_CELL_BYTES}")
        firsts = cells.view(np.uint8).reshape(*cells.shape, -1)[:, :, 0]
        is_row, is_bad = firsts[:, 0] != 0, firsts[:, -1] != 0
        self.bad_parts += int(is_bad.sum())
        if self._time_group is None:
            samples = np.diff(numbers, append=count) * (is_row | is_bad)
            times_s = (self._samples + np.cumsum(samples) - samples) * self._layout.unit_s
            self._samples += int(samples.sum())
        else:
            known_s = np.append(
                self._last_s, self._times(cells[is_row, self._time_group]) * self._layout.unit_s
            )
            times_s, self._last_s = known_s[np.cumsum(is_row)], float(known_s[-1])
        levels = LEVEL_OF_CHARACTER[firsts[:, self._groups]]
        levels[is_bad] = UNKNOWN
        is_used = is_row | is_bad
        return Levels(times_s[is_used], levels[is_used]) if is_used.any() else None

    def is_whole(self, last_line: bytes) -> bool:
        """Of a last line with no line end."""
        return bool(self._row.fullmatch(last_line))

    def _times(self, cells: NDArray[np.bytes_]) -> Floats:
        if not len(cells):
            return np.empty(0)
        if not self._layout.has_dates:
            return np.frombuffer(cells.tobytes().replace(b",", b"."), cells.dtype).astype(np.float64)
        try:
            dates = cells.astype("datetime64[ns]")
        except ValueError as error:
            raise UserError(f"A time is no date ({error}). Mend that row.") from error
        self._first_date = dates[0] if self._first_date is None else self._first_date
        return np.asarray((dates - self._first_date).astype(np.float64))


def _row_pattern(layout: CsvLayout, grouped: list[int]) -> str:
    """With a group for each of those columns."""
    delimiter = re.escape(layout.delimiter)
    padding = '"?' if layout.delimiter == " " else '[ "]*'
    # A decimal comma between commas is in quotes.
    mark = r'(?:\.|,(?=[\deE+-]+"))' if layout.delimiter == "," else "[.,]"
    time = DATE if layout.has_dates else _NUMBER.replace("MARK", mark)
    level = LEVEL.replace("[.,]", mark)
    cells = [
        padding + (time if column == layout.time_column else level) + padding
        if column in grouped
        else f'(?:"[^"\n]*"|[^{delimiter}\n]{"+" if layout.delimiter == " " else "*"})'
        for column in range(layout.columns)
    ]
    if layout.delimiter == " ":
        return r"[ \t]*" + r"[ \t]+".join(cells) + r"[ \t\r]*"
    return delimiter.join(cells) + rf"[ \r{delimiter}]*"


def _changed_lines(text: bytes, tail_bytes: int | None) -> tuple[NDArray[np.intp], int, bytes]:
    """The numbers of the lines to parse, how many lines there are, and the text of those to parse."""
    data = np.frombuffer(text, np.uint8)
    width = text.index(b"\n") + 1
    count = int(np.count_nonzero(data == _LINE_END))
    if tail_bytes is None:
        return np.arange(count), count, text
    is_even = count * width == len(data) and bool((data[width - 1 :: width] == _LINE_END).all())
    ends = None if is_even else np.flatnonzero(data == _LINE_END)
    is_kept = np.zeros(count, bool)
    for back in range(1, min(tail_bytes, width) if is_even else tail_bytes):
        column = (
            data[width - 1 - back :: width].copy() if ends is None else data.take(ends - back, mode="clip")
        )
        is_kept[1:] |= column[1:] != column[:-1]
    is_kept[[0, -1]] = True
    numbers = np.flatnonzero(is_kept)
    if len(numbers) > count / 4:
        return np.arange(count), count, text
    stops = (numbers + 1) * width if ends is None else ends[numbers] + 1
    kept = b"".join(text[text.rfind(b"\n", 0, stop - 1) + 1 : stop] for stop in stops.tolist())
    return numbers, count, kept
