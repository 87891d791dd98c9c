"""The sheets of an xlsx workbook as lines of text, within limits that keep the memory small."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import IO, Any, BinaryIO

from flowmon._model.errors import UserError
from flowmon._sources.table_lines import MAX_LINE_CHARS, SAVE_AS

_MB = 1 << 20
_MAX_UNPACKED_BYTES = 1024 * _MB
_MAX_ROW_BYTES = _MB  # of XML, for one row or one text
_MAX_TEXTS_BYTES = 64 * _MB  # openpyxl holds all of a workbook's texts,
_MAX_OTHER_PART_BYTES = 8 * _MB  # and its styles and lists
_MAX_ROWS = 1 << 20  # as in Excel
_READ_CELL_CHARS = 1000
_NEVER_READ = re.compile(r"xl/(?:media|charts|drawings|embeddings|pivotCache|externalLinks)/|xl/calcChain")
_ROOT = re.compile(rb"<(?:\w+:)?(worksheet|sst)[\s>]")
_ITEM = re.compile(rb"<(?:\w+:)?(?:row|si)[\s>/]")
_FAR_ROW = re.compile(rb'row r="\d{8}')
_SAVE_AS_CSV = "Save the sheet of clumps as CSV."
_TOO_MANY_ROWS = f"It has over {_MAX_ROWS:,} rows, the limit for a sheet. {_SAVE_AS_CSV}"


def is_workbook(file: BinaryIO) -> bool:
    file.seek(0)
    return file.read(4) == b"PK\x03\x04"


def check_limits(file: BinaryIO) -> None:
    """Before openpyxl sees it, which builds a whole row in memory, however large."""
    try:
        with zipfile.ZipFile(file) as book:
            parts = [part for part in book.infolist() if not _NEVER_READ.match(part.filename)]
            _hold_to(_MAX_UNPACKED_BYTES, sum(part.file_size for part in parts), "its sheets")
            for part in parts:
                with book.open(part) as xml:
                    _check_part(xml, part.file_size)
    except UserError:
        raise
    except Exception:  # damage is named when it is met, and may be in a sheet that is not needed
        return


def _check_part(xml: IO[bytes], size: int) -> None:
    piece = xml.read(_MAX_ROW_BYTES // 16)
    root = _ROOT.search(piece)
    if root is None:
        _hold_to(_MAX_OTHER_PART_BYTES, size, "its styles or another part")
        return
    if root[1] == b"sst":
        _hold_to(_MAX_TEXTS_BYTES, size, "its texts")
    row_bytes = 0
    while piece:
        row_bytes = 0 if _ITEM.search(piece) else row_bytes + len(piece)
        _hold_to(_MAX_ROW_BYTES, row_bytes, "one row or cell")
        if _FAR_ROW.search(piece):
            raise UserError(_TOO_MANY_ROWS)
        piece = xml.read(_MAX_ROW_BYTES // 16)


def _hold_to(limit: int, size: int, what: str) -> None:
    if size > limit:
        raise UserError(f"Unpacked, it is over the limit of {limit // _MB:,} MB for {what}. {_SAVE_AS_CSV}")


class Workbook:
    """A sheet's rows come as tab-separated lines, so that text and workbooks share one reader."""

    def __init__(self, file: BinaryIO) -> None:
        import openpyxl  # slow to import

        try:
            with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
                book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
            raise UserError(f"It is a zip file, but no xlsx workbook that can be read. {SAVE_AS}") from error
        self._sheets: dict[str, Any] = {sheet.title: sheet for sheet in book.worksheets}
        self.sheet_names = list(self._sheets)

    def lines(self, name: str) -> Iterator[str]:
        sheet = self._sheets[name]
        sheet.reset_dimensions()  # some programs write wrong ones, which would cut the table short
        rows = sheet.iter_rows(values_only=True)
        for _ in range(_MAX_ROWS + 1):
            try:
                with warnings.catch_warnings(action="ignore"):
                    row = next(rows, None)
            except Exception as error:
                raise UserError(f"Its sheet {name!r} is damaged. {SAVE_AS}") from error
            if row is None:
                return
            yield "\t".join(map(_cell_text, row))[:MAX_LINE_CHARS].rstrip("\t")
        raise UserError(_TOO_MANY_ROWS)


def _cell_text(value: object) -> str:
    if isinstance(value, str):
        return re.sub(r'[\t\r\n"]', " ", value[:_READ_CELL_CHARS])
    if isinstance(value, float) and re.search(r"\.\d{3}$", text := repr(value)):
        return text + "0"  # 2.125 could be taken for thousands
    return "" if value is None else str(value)
