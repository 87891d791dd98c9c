"""Finds, from a table's first lines, its delimiter, its header and where its rows start."""

import contextlib
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from flowmon._decode.cells import is_number, tidy
from flowmon._decode.header import BARE_LENGTHS, BARE_TIMINGS, Column, names_clumps, recognise_columns
from flowmon._decode.stamps import split_stamp
from flowmon._decode.table.options import TableOptions
from flowmon._decode.table.records import DELIMITERS, Record, is_filler, split_records
from flowmon._model.errors import UserError

_NAME_THEM = "Name the columns in order, as in --columns time_s,dt_b_us,dt_f_us or --columns skip,length_mm."
_ROW_NAME_SAMPLE = 20  # so many values do not rise by chance


@dataclass(frozen=True, slots=True)
class Layout:
    delimiter: str
    columns: tuple[Column, ...]
    width: int
    first_line: int  # what comes before it is a title, boot text or the header
    titles: tuple[str, ...] = ()
    has_unmarked_stamps: bool = False

    @property
    def is_bare(self) -> bool:
        return self.columns in (BARE_TIMINGS, BARE_LENGTHS)

    def records(self, lines: Iterable[str]) -> Iterator[Record]:
        return split_records(lines, self.delimiter, self.has_unmarked_stamps)

    def overflows(self, cells: list[str]) -> bool:
        """Numbers beyond the header: a decimal comma has split a cell, or two lines have run together."""
        return self.delimiter in ", " and any(map(is_number, cells[self.width :]))

    def fits(self, cells: list[str]) -> bool:
        numeric = [each for each in self.columns if each.index < len(cells) and is_number(cells[each.index])]
        return names_clumps(numeric) and not self.overflows(cells)


def find_layout(lines: Sequence[str], options: TableOptions) -> Layout:
    """Raises UserError, with the cause, if the lines hold no table of clumps."""
    stamped = {number for number, line in enumerate(lines, 1) if split_stamp(line, True) != split_stamp(line)}
    stripped = None
    if stamped:
        with contextlib.suppress(UserError):
            stripped = replace(_find_layout(lines, options, True), has_unmarked_stamps=True)
    # A time that starts a line is the first column, unless the header has one too, or no name for it.
    if stripped and stripped.titles and options.columns is None and stripped.first_line - 1 in stamped:
        return stripped
    if stripped is None or stripped.columns[0].index or stripped.columns[0].role in ("time", "date"):
        return _find_layout(lines, options, False)
    try:
        plain = _find_layout(lines, options, False)
    except UserError:
        return stripped
    return max(plain, stripped, key=lambda layout: _fitting_rows(layout, lines))


def _fitting_rows(layout: Layout, lines: Sequence[str]) -> int:
    return _count_rows(layout, {layout.delimiter: list(layout.records(lines))})


def _find_layout(lines: Sequence[str], options: TableOptions, has_unmarked_stamps: bool) -> Layout:
    splits = {
        delimiter: [
            each for each in split_records(lines, delimiter, has_unmarked_stamps) if not _is_blank(each)
        ]
        for delimiter in DELIMITERS
        if delimiter in ",\t" or any(delimiter in line for line in lines)
    }
    if not splits[","]:
        raise UserError("It is empty. Give a table with a header such as dt_b_us,dt_f_us, and rows below it.")
    if options.columns is not None:
        return _named_layout(splits, options.columns)
    headed = [layout for delimiter, records in splits.items() for layout in _headers(records, delimiter)]
    if headed:
        return _best_headed_layout(headed, splits)
    return _bare_layout(splits, options)


def _is_blank(record: Record) -> bool:
    return is_filler(record[2]) and not recognise_columns(record[2])  # numpy comments out its header


def _headers(records: list[Record], delimiter: str) -> Iterator[Layout]:
    for index, ((line, _, cells), below) in enumerate(zip_longest(records, records[1:])):
        if not names_clumps(columns := recognise_columns(cells)):
            continue
        if _has_row_names(len(cells), records[index + 1 : index + 1 + _ROW_NAME_SAMPLE]):
            columns = recognise_columns(cells := ["", *cells])
        if below and (units := _units_row(columns, below[2])):
            columns = tuple(replace(each, unit=each.unit or units.get(each)) for each in columns)
            line = below[0]
        yield Layout(delimiter, columns, len(cells), line + 1, tuple(cells))


def _has_row_names(width: int, rows: list[Record]) -> bool:
    """R numbers its rows in a first column, and leaves that column out of the header."""
    names = [tidy(cells[0]) for _, _, cells in rows if len(cells) == width + 1 and cells[-1].strip()]
    if len(rows) < 3 or len(names) < len(rows) or not all(map(str.isdecimal, names)):
        return False
    numbers = list(map(float, names))
    return numbers == sorted(set(numbers)) and (numbers[0] == 1 or len(rows) == _ROW_NAME_SAMPLE)


def _units_row(columns: Sequence[Column], cells: list[str]) -> dict[Column, str]:
    """The units, if they have a row of their own."""
    return {
        column: found.unit
        for column in columns
        if column.index < len(cells)
        for found in recognise_columns([f"{column.role} {cells[column.index]}"])
        if found.unit and column.unit in (None, found.unit)
    }


def _best_headed_layout(headed: list[Layout], splits: dict[str, list[Record]]) -> Layout:
    """A title such as "Clump lengths" looks like a header, but no rows follow before the real one.

    A note on the rig, such as "Length (mm)" over one value, is passed over too.
    """
    firsts: dict[str, Layout] = {}
    for layout, following in zip_longest(headed, headed[1:]):
        end = following.first_line if following and following.delimiter == layout.delimiter else math.inf
        may_be_note = end < math.inf and len(layout.columns) == 1 < len(following.columns)
        if layout.delimiter not in firsts and _count_rows(layout, splits, end) > may_be_note:
            firsts[layout.delimiter] = layout
    if firsts:
        return max(firsts.values(), key=lambda layout: (len(layout.columns), _count_rows(layout, splits)))
    layout = max(headed, key=lambda layout: (len(layout.columns), layout.first_line))
    below = next((record for record in splits[layout.delimiter] if record[0] >= layout.first_line), None)
    if below is None:
        raise UserError("It has a header but no rows. Save it again with its data.")
    cure = "Each needs plain numbers under the header's names."
    if layout.overflows(below[2]):
        cure = (
            f"They have more cells than the header. With decimal commas, save with semicolons. {_NAME_THEM}"
        )
    shown = show_cells(below[2], layout.delimiter)
    raise UserError(f"No row under its header can be read; line {below[0]} is {shown}. {cure}")


def _count_rows(layout: Layout, splits: dict[str, list[Record]], end: float = math.inf) -> int:
    records = splits[layout.delimiter]
    return sum(layout.first_line <= line < end and layout.fits(cells) for line, _, cells in records)


def _named_layout(splits: dict[str, list[Record]], names: str) -> Layout:
    titles = names.split(",")
    columns = recognise_columns(titles)
    if not names_clumps(columns):
        raise UserError(f"--columns {names!r} has neither both timings nor a length. {_NAME_THEM}")
    layouts = [
        Layout(delimiter, columns, len(titles), first, tuple(titles))
        for delimiter, records in splits.items()
        if (first := _first_fit(Layout(delimiter, columns, len(titles), 0), records))
    ]
    if not layouts:
        raise UserError(
            f"No row fits --columns {names!r}. Name every column, with skip for one to pass over."
        )
    return max(layouts, key=lambda layout: _count_rows(layout, splits))


def _first_fit(layout: Layout, records: list[Record]) -> int | None:
    return next((line for line, _, cells in records if layout.fits(cells)), None)


def _bare_layout(splits: dict[str, list[Record]], options: TableOptions) -> Layout:
    """With no header, two columns are Δt_b and Δt_f, and one is lengths."""
    shapes = Counter(
        (delimiter, width)
        for delimiter, records in splits.items()
        for _, _, cells in records
        if (width := _numeric_width(cells))
    )
    most = max(shapes.values(), default=0)
    if most * 2 < len(splits[","]) and most < 10:
        start = show_cells(splits[","][0][2], ",")
        raise UserError(f"No header names Δt_b and Δt_f or a clump length; it starts {start}. {_NAME_THEM}")
    # 4,45 is one length or two timings: the unit that was given says which.
    wanted = 1 if options.length_unit and not options.time_unit else 2
    delimiter, width = max(
        shapes, key=lambda shape: (shapes[shape] > most * 0.8, shape[1] == wanted, shapes[shape])
    )
    if width > 2:
        raise UserError(f"It has {width} columns and no header that says what they hold. {_NAME_THEM}")
    records = splits[delimiter]
    first = next(index for index, record in enumerate(records) if _numeric_width(record[2]) == width)
    if first:
        _refuse_unknown_header(records[first - 1], delimiter, width, records[first][1])
    return Layout(delimiter, BARE_TIMINGS if width == 2 else BARE_LENGTHS, width, records[first][0])


def _numeric_width(cells: list[str]) -> int:
    """How many cells there are, less empty ones at the end, if all are numbers."""
    width = max((index + 1 for index, cell in enumerate(cells) if cell.strip()), default=0)
    return width if all(map(is_number, cells[:width])) else 0


def _refuse_unknown_header(above: Record, delimiter: str, width: int, row_stamp: str) -> None:
    line, stamp, cells = above
    titles = [cell for cell in cells if cell.strip() and not is_number(cell)]
    names_each = width == 2 and len(titles) in (2, 2 + bool(row_stamp)) and not stamp
    if recognise_columns(cells) or names_each:
        raise UserError(
            f"The header on line {line}, {show_cells(cells, delimiter)}, names neither both Δt_b and Δt_f "
            f"nor a clump length. {_NAME_THEM}"
        )


def show_cells(cells: list[str], delimiter: str) -> str:
    """A row for a message: short, quoted, and with control characters escaped."""
    text = delimiter.join(cells)
    return repr(text if len(text) <= 60 else text[:57] + "...")
