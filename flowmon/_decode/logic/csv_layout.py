"""Tells a logic analyser's CSV from its first lines: which columns are signals, and how it keeps time."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from flowmon._decode.header import CLOCK_UNITS_S, names_clumps, recognise_columns
from flowmon._decode.logic.levels import parse_rate_hz
from flowmon._decode.table.options import TableOptions
from flowmon._model.errors import UserError

LEVEL = r"([01xXzZ])(?:[.,]0+)?"
DATE = r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?)(?:Z|[-+]\d\d:?\d\d)?"
REMARK = r'[\s,;"|]*$|"?[;#].*|META .*|FRAME-.*'  # a line that is no sample

_MAX_HEAD_ROWS = 400
_MAX_COLUMNS = 1024
_MOST = 0.8
_SIGROK_UNITS_S = {
    f"{prefix}seconds": 1e-3**n for n, prefix in enumerate(("", "milli", "micro", "nano", "pico"))
}
_SAMPLE_NUMBERS = re.compile(r"(?i)samples?(?:[ _]?(?:number|num|no|index|#))?|time ?[\[(]samples?[\])]")
_GIVE_RATE = "Give --sample-rate, such as 24MHz."


@dataclass(frozen=True, slots=True)
class CsvLayout:
    delimiter: str
    columns: int
    signals: dict[int, str]  # the names, by column
    first_line: int  # of the data, from 0
    time_column: int | None  # without one, each row is a sample
    unit_s: float  # of that column, or of a row
    has_dates: bool
    sample_hz: float | None
    tail_bytes: int | None  # the part of a line that follows the time, if it always has one length


def find_csv_layout(lines: list[str], options: TableOptions) -> CsvLayout | None:
    """None if these whole lines are not from a logic analyser."""
    remarks = "\n".join(line for line in lines[:_MAX_HEAD_ROWS] if re.fullmatch(REMARK, line))
    numbered = [(n, line) for n, line in enumerate(lines[:_MAX_HEAD_ROWS]) if not re.fullmatch(REMARK, line)]
    if not numbered or options.columns:
        return None
    shapes = [_Shape(delimiter, numbered) for delimiter in "\t;,| "]
    shape = max(shapes, key=lambda shape: len(shape.signals))
    if not shape.signals:
        return None
    listed = re.search(r'Channels \(\d+/\d+\): ([^"\n]*)', remarks)
    listed_names = [name for name in re.split(r"\s*[,;\t]\s*", listed[1].strip()) if name] if listed else []
    titles = shape.take_titles(listed_names)
    is_sigrok = "libsigrok" in remarks or "logic" in titles
    signals = [column for column in shape.signals if not _is_other(titles[column], is_sigrok)]
    if not is_sigrok and not _is_capture(titles, signals, options):
        return None
    if sum(title.startswith("Time[s]") for title in titles) > 1:
        raise UserError("Each signal has a time column of its own. Export it with one column of times.")

    time_column = _time_column(titles, signals)
    own_names = [titles[column] for column in signals]
    if not set(own_names) - {"", "logic"}:
        own_names = listed_names if len(listed_names) >= len(signals) else list(map(str, range(len(signals))))
    rate = re.search(r"Samplerate: ([\d.]+ \w*Hz)|META samplerate: (\d+)", remarks)
    sample_hz = options.sample_rate or (parse_rate_hz(rate[1] or rate[2]) if rate else None)
    times = [] if time_column is None else [row[time_column] for row in shape.rows]
    has_dates = any(re.fullmatch(DATE, time) for time in times)
    tail_bytes = shape.tail_bytes(time_column)
    if is_sigrok and time_column is not None and set(times) == {"0"}:
        _refuse_if_deduplicated(shape)
        time_column = None  # sigrok-cli writes these zeros when it learns the rate too late
    if time_column is None:
        unit_s = _sample_s(sample_hz, "Its rows have no times")
    elif has_dates:
        unit_s = 1e-9
    elif is_sigrok:
        unit_s = _sigrok_unit_s(titles[time_column], times[0], sample_hz)
    else:
        unit_s = _unit_s(titles[time_column], sample_hz, options)
    names = dict(zip(signals, own_names, strict=False))
    place = shape.delimiter, len(titles), names, shape.first_line, time_column
    return CsvLayout(*place, unit_s, has_dates, sample_hz, tail_bytes)


class _Shape:
    """The lines as this delimiter would part them."""

    def __init__(self, delimiter: str, numbered: list[tuple[int, str]]) -> None:
        self.delimiter = delimiter
        parted = [(number, line, _cells(line, delimiter)) for number, line in numbered]
        self._count = Counter(len(cells) for _, _, cells in parted[::-1]).most_common(1)[0][0]
        self._lines = [one for one in parted if len(one[2]) == self._count <= _MAX_COLUMNS]
        columns = zip(*(self.rows[1:] or self.rows), strict=True)
        self.signals = [number for number, cells in enumerate(columns) if _are_levels(cells)]
        if len(self._lines) < len(parted) / 2 and len(self._lines) < 20:
            self.signals = []

    @property
    def rows(self) -> list[list[str]]:
        return [cells for _, _, cells in self._lines]

    @property
    def first_line(self) -> int:
        return self._lines[0][0]

    def take_titles(self, listed_names: list[str]) -> list[str]:
        """Leaves only the data. Signals that are named 0 and 1 make a header that looks like a sample."""
        rows = self.rows
        is_data = [all(re.fullmatch(LEVEL, row[column]) for column in self.signals) for row in rows]
        is_data[0] &= rows[0] != listed_names and all(re.match(r"[-+.\dxXzZ]|$", cell) for cell in rows[0])
        first = is_data.index(True) if any(is_data) else len(rows) - 1
        self._lines = self._lines[first:]
        above = [row for row in rows[:first] if sum(map(bool, row)) > 1]
        return above[-1] if above else [""] * self._count

    def tail_bytes(self, time_column: int | None) -> int | None:
        """With the line's end, and the byte before: a delimiter, or else the end of the line before."""
        if time_column not in (0, None) or self.delimiter == " ":
            return None
        lines = [
            line if time_column is None else line.partition(self.delimiter)[2] for _, line, _ in self._lines
        ]
        lengths = {len(line.encode()) for line in lines}
        return lengths.pop() + 2 if len(lengths) == 1 else None


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line.strip(" \r")], delimiter=delimiter, skipinitialspace=delimiter != "\t"))
    except (csv.Error, ValueError):
        return line.split()
    return [cell.strip() for cell in cells]


def _are_levels(cells: tuple[str, ...]) -> bool:
    return sum(bool(re.fullmatch(LEVEL, cell)) for cell in cells) >= _MOST * len(cells)


def _is_other(title: str, is_sigrok: bool) -> bool:
    """A column of noughts and ones that is no signal."""
    return _is_time(title) or (is_sigrok and title == "Trigger")


def _is_time(title: str) -> bool:
    if title in _SIGROK_UNITS_S or _SAMPLE_NUMBERS.fullmatch(title):
        return True
    return any(column.role == "time" for column in recognise_columns([title]))


def _is_capture(titles: list[str], signals: list[int], options: TableOptions) -> bool:
    """A table of clumps may have columns of noughts and ones too."""
    if names_clumps(recognise_columns(titles)):
        return False
    if _is_time(titles[0]) and any(re.match(r"Channel \d", titles[column]) for column in signals):
        return True
    others = [title for column, title in enumerate(titles) if column not in signals]
    is_plain = len(others) <= 1 or (any(map(_is_time, others)) and sum(map(bool, others)) == 1)
    return len(signals) >= 2 and (is_plain or bool(options.arrays))


def _time_column(titles: list[str], signals: list[int]) -> int | None:
    named = [column for column, title in enumerate(titles) if _is_time(title)]
    named.sort(key=lambda column: bool(_SAMPLE_NUMBERS.fullmatch(titles[column])))
    return named[0] if named else None if 0 in signals else 0


def _refuse_if_deduplicated(shape: _Shape) -> None:
    rows = shape.rows
    if len(rows) > 8 and sum(row == before for before, row in pairwise(rows)) < len(rows) / 4:
        raise UserError("Its rows are changes, and all their times are 0. Save it as .sr or VCD instead.")


def _sample_s(sample_hz: float | None, why: str) -> float:
    if sample_hz is None:
        raise UserError(f"{why}, and it does not say its sample rate. {_GIVE_RATE}")
    return 1 / sample_hz


def _sigrok_unit_s(title: str, first_time: str, sample_hz: float | None) -> float:
    """libsigrok 0.5 adds a whole number for each sample, the first too: 41 ns at 24 MHz, not 41.67."""
    if not first_time.isdecimal():
        raise UserError("Its times are the computer's, not the samples'. Export it again with time=true.")
    step = int(first_time)
    if sample_hz is None and title in _SIGROK_UNITS_S and 1000 % max(step, 1) == 0:
        return _SIGROK_UNITS_S[title]
    sample_s = _sample_s(sample_hz, "sigrok's times are exact only in samples")
    unit_s = _SIGROK_UNITS_S.get(title) or next(
        (unit_s for unit_s in _SIGROK_UNITS_S.values() if unit_s <= sample_s * (1 + 1e-9)), sample_s
    )
    if step and step == int(sample_s / unit_s + 1e-6):
        return sample_s / step
    return sample_s if title == "samples" else unit_s


def _unit_s(title: str, sample_hz: float | None, options: TableOptions) -> float:
    if _SAMPLE_NUMBERS.fullmatch(title):
        return _sample_s(sample_hz, "Its times are sample numbers")
    units = [column.unit for column in recognise_columns([title]) if column.role == "time"]
    if unit := (units[0] if units else None) or options.clock_unit:
        return CLOCK_UNITS_S[unit]
    if title in _SIGROK_UNITS_S:
        return _SIGROK_UNITS_S[title]
    raise UserError(f"The unit of its times is not given. Give --clock-unit ({', '.join(CLOCK_UNITS_S)}).")
