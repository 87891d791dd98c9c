"""Chooses a table's clock, and says why anything that looks like one was passed over."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from flowmon._decode.cells import is_number, parse_numbers
from flowmon._decode.header import CLOCK_UNITS_S, Column, pick_column
from flowmon._decode.stamps import times_of_day_s
from flowmon._decode.table.clock import Clock
from flowmon._decode.table.columns import STAMPS, NumberReader, column_cells, read_channels
from flowmon._decode.table.layout import Layout
from flowmon._decode.table.records import Record
from flowmon._model.sensor import Floats

_MAX_UNNAMED_COLUMNS = 64
_ROWS_TO_RISE = 20  # so many values do not rise by chance
_LIKE_A_TIME = re.compile(r"\d:\d\d|\d+\D+\d+\D+\d+\D+\d")


def choose_clock(
    rows: Sequence[Record], layout: Layout, unit: str | None, numbers: NumberReader
) -> tuple[Clock | None, list[str]]:
    """The first that can be used of: the time columns, the stamps, and any other column of times."""
    channel = read_channels(rows, pick_column(layout.columns, "channel"))
    peers = [each for each in layout.columns if each.role in ("blocked", "transit", "length") and each.unit]
    named = [each for each in layout.columns if each.role == "time"]
    others = list(_other_columns(layout))
    notes: list[str] = []
    for column in (*named, STAMPS, *others):
        cells = column_cells(rows, column)
        filled = [cell for cell in cells if cell.strip()]
        found = _as_times(column, filled) if column in others else _as_clock(column, filled, unit)
        if isinstance(found, Column):
            clock = Clock(found, numbers, peers)
            if _is_in_order(clock.read_s(rows), channel):
                return clock, notes
            found = f"The rows are not in order of {column.title!r}, so it is not used. Sort them by it."
        if found:
            notes.append(found)
    return None, notes or [note for column in others if (note := _suspect(rows, column))][:1]


def _other_columns(layout: Layout) -> Iterator[Column]:
    """A time of day shows itself, under a title in any language."""
    taken = {each.index for each in layout.columns if each.role != "date"}
    for index in range(min(layout.width, _MAX_UNNAMED_COLUMNS)):
        title = layout.titles[index].strip() if index < len(layout.titles) else ""
        if index not in taken and title != "skip":
            yield Column(index, title[:60] or f"column {index + 1}", "time")


def _holds_times(cells: list[str]) -> bool:
    return 2 * int(np.isfinite(times_of_day_s(cells)).sum()) > len(cells)


def _as_times(column: Column, cells: list[str]) -> Column | None:
    is_date = len(set(cells)) <= 2 and ":" not in "".join(cells)  # 21.09.26 reads as a time too
    return column if _holds_times(cells) and not is_date else None


def _as_clock(column: Column, cells: list[str], unit: str | None) -> Column | str | None:
    """The column with the unit to read it in, or why it cannot be read."""
    if column is STAMPS and not cells:
        return None
    if _holds_times(cells):
        return replace(column, unit=None)
    if sum(map(is_number, cells)) <= len(cells) / 2:
        return _unreadable(column)
    if column is STAMPS and all("." in cell for cell in cells):
        unit = unit or "s"  # as the kernel, grabserial and ts count
    if column.unit or unit:
        return replace(column, unit=column.unit or unit)
    return f"{column.title!r} has no unit, so it is not used. Give --clock-unit ({', '.join(CLOCK_UNITS_S)})."


def _unreadable(column: Column) -> str:
    return f"{column.title!r} is not used as a clock. It needs numbers, or times like 10:41:07."


def _suspect(rows: Sequence[Record], column: Column) -> str | None:
    """A note, if a column that was not understood looks like a clock."""
    cells = column_cells(rows, column)
    if 2 * sum(bool(_LIKE_A_TIME.search(cell[:80])) for cell in cells) > len(cells):
        return _unreadable(column)
    values = parse_numbers([cell.replace(",", ".") for cell in cells], ".")
    steps = np.diff(values[np.abs(values) < 1e20])
    if len(steps) < _ROWS_TO_RISE or (steps < 0).mean() > 0.01 or (steps > 0).sum() < 2:
        return None
    is_counter = (steps == 1).mean() > 0.8 or (values[0] in (0, 1) and np.isin(steps, (0, 1)).all())
    if is_counter:  # of rows or of runs
        return None
    return (
        f"{column.title!r} rises like a clock, but its name is not known, so it is not used. "
        "If it is one, name it as in --columns time_s,dt_b_us,dt_f_us."
    )


def _is_in_order(times_s: Floats, channel: Floats) -> bool:
    known = np.isfinite(times_s)
    times_s, channel = times_s[known], channel[known]
    order = np.argsort(channel, kind="stable")
    backwards = np.diff(times_s[order])[np.diff(channel[order]) == 0] < 0
    return int(backwards.sum()) <= max(2, len(backwards) / 10)
