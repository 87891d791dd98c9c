"""The lines of a text file or of a workbook's sheet, streamed. The kind is told from the content."""

import io
import re
import warnings
from collections.abc import Iterator
from typing import Any, BinaryIO

from flowmon._decode.text_encoding import OR_WINDOWS_1252, detect_encoding
from flowmon._model.errors import UserError

_CHUNK = 1 << 16
_MAX_LINE_CHARS = 1 << 14
_SAVE_AS = "Save the table as CSV or xlsx."
_COMPRESSED = "a compressed file"
_OTHER_KINDS = (
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|RIFF....WEBP|BM....\0\0\0\0", "a picture"),
    (rb"%PDF-", "a PDF"),
    (rb"\s*<(?i:\?xml|svg|html|!doctype)", "a web page, a drawing or other XML"),
    (rb'[\s\[]*\{\s*"(?!.*\n[\d.]+[,;\t ])', "JSON"),  # unless a rig's clumps follow its greeting
    (rb"\xd0\xcf\x11\xe0", "an old or password-protected Office file"),
    (rb"\x1f\x8b|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd", _COMPRESSED),
)


def is_workbook(file: BinaryIO) -> bool:
    file.seek(0)
    return file.read(4) == b"PK\x03\x04"


def text_lines(file: BinaryIO) -> Iterator[str]:
    file.seek(0)
    head = file.read(_CHUNK)
    encoding = detect_encoding(head)
    _refuse_other_kinds(head, encoding)
    file.seek(0)
    text = io.TextIOWrapper(file, encoding, errors=OR_WINDOWS_1252)
    rest = ""
    while chunk := text.read(_CHUNK):
        *lines, rest = (rest + chunk).split("\n")
        rest = rest[:_MAX_LINE_CHARS]
        yield from lines
    text.detach()
    yield rest.rstrip("\0\x1a")


def _refuse_other_kinds(head: bytes, encoding: str) -> None:
    for signature, kind in _OTHER_KINDS:
        if re.match(signature, head, re.DOTALL):
            cure = "Unpack it first." if kind == _COMPRESSED else _SAVE_AS
            raise UserError(f"It is {kind}, not a recording, a dump or a table. {cure}")
    text = head.decode(encoding, errors=OR_WINDOWS_1252)
    text = text.rstrip("\0") or text  # a power cut may pad a log with zeros
    if len(re.findall(r"[\0-\x08\x0e-\x19]", text)) > len(text) / 20:
        raise UserError(
            "It holds neither text nor sensor frames. If it came from a port, check the baud rate."
        )


class Workbook:
    """A sheet's rows come as tab-separated lines, so that text and workbooks share one reader."""

    def __init__(self, file: BinaryIO) -> None:
        import openpyxl  # slow to import

        try:
            with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
                book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
            raise UserError(f"It is a zip file, but no xlsx workbook that can be read. {_SAVE_AS}") from error
        self._sheets: dict[str, Any] = {sheet.title: sheet for sheet in book.worksheets}
        self.sheet_names = list(self._sheets)

    def lines(self, name: str) -> Iterator[str]:
        sheet = self._sheets[name]
        sheet.reset_dimensions()  # some programs write wrong ones, which would cut the table short
        rows = sheet.iter_rows(values_only=True)
        while True:
            try:
                with warnings.catch_warnings(action="ignore"):
                    row = next(rows, None)
            except Exception as error:
                raise UserError(f"Its sheet {name!r} is damaged. {_SAVE_AS}") from error
            if row is None:
                return
            yield "\t".join(map(_cell_text, row)).rstrip("\t")


def _cell_text(value: object) -> str:
    if isinstance(value, str):
        return re.sub(r'[\t\r\n"]', " ", value)
    if isinstance(value, float) and re.search(r"\.\d{3}$", text := repr(value)):
        return text + "0"  # 2.125 could be taken for thousands
    return "" if value is None else str(value)
