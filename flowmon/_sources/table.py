"""A table of clumps in a text file or an xlsx workbook, streamed in blocks."""

import contextlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from flowmon._decode.table.layout import find_layout
from flowmon._decode.table.options import TableOptions
from flowmon._decode.table.rows import RowReader
from flowmon._model.errors import UserError
from flowmon._model.sensor import ClumpRows
from flowmon._sources.opened import opened
from flowmon._sources.table_lines import text_lines
from flowmon._sources.workbook import Workbook, check_limits, is_workbook

__all__ = ["Table", "TableOptions"]

_HEAD_LINES = 1000  # in which the header must come
_BLOCK_ROWS = 4096


class Table:
    """Raises UserError for what it cannot read, or can read in two ways."""

    def __init__(self, path: Path, options: TableOptions) -> None:
        self._path, self._options = path, options
        self.progress = 0.0
        with opened(self._path) as file:
            self._sheet: str | None = None
            if is_workbook(file):
                check_limits(file)
                self._sheet = _choose_sheet(Workbook(file), options)
            self._head = list(islice(self._lines(file), _HEAD_LINES))
            self._layout = find_layout(self._head, options)
            self._reader = self._new_reader()
        self.has_clock = self._reader.has_clock

    @property
    def notes(self) -> list[str]:
        """For the user: each says what was passed over, and how to have it used."""
        return self._reader.notes

    @property
    def bad_rows(self) -> int:
        return self._reader.bad_rows

    @property
    def first_bad_rows(self) -> list[str]:
        return self._reader.first_bad_rows

    def rows(self) -> Iterator[ClumpRows]:
        """Each call starts again from the top. No block is empty."""
        self._reader = self._new_reader()
        with opened(self._path) as file:
            size = max(self._path.stat().st_size, 1)
            records = self._layout.records(self._lines(file))
            has_clumps = False
            while block := list(islice(records, _BLOCK_ROWS)):
                self.progress = min(file.tell() / size, 1.0)
                for rows in self._reader.read(block):
                    has_clumps = True
                    yield rows
            if not has_clumps and self.first_bad_rows:
                raise UserError(f"No row can be read; {self.first_bad_rows[0]}. Mend it and save it again.")
        self.progress = 1.0

    def _new_reader(self) -> RowReader:
        return RowReader(self._layout, self._options, list(self._layout.records(self._head)))

    def _lines(self, file: BinaryIO) -> Iterator[str]:
        return text_lines(file) if self._sheet is None else Workbook(file).lines(self._sheet)


def _choose_sheet(book: Workbook, options: TableOptions) -> str:
    if options.sheet is not None:
        if options.sheet not in book.sheet_names:
            raise UserError(f"It has no sheet {options.sheet!r}. Give --sheet one of {book.sheet_names}.")
        return options.sheet
    heads = {name: list(islice(book.lines(name), _HEAD_LINES)) for name in book.sheet_names}
    layouts = {}
    for name, head in heads.items():
        with contextlib.suppress(UserError):
            layouts[name] = find_layout(head, options)
    # A sheet of notes with a few numbers on it does not compete with one that has a header.
    tables = [name for name, layout in layouts.items() if not layout.is_bare] or list(layouts)
    if len(tables) > 1:
        raise UserError(f"Several sheets hold clumps: {tables}. Choose one with --sheet.")
    if not heads:
        raise UserError("It has no sheet of cells. Save it again with its data.")
    return tables[0] if tables else max(heads, key=lambda name: len(heads[name]))
