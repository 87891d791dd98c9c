import io
import tracemalloc
import zipfile

import openpyxl
import pytest

from flowmon._model.errors import UserError
from flowmon._sources.table import Table, TableOptions

SHEET = "xl/worksheets/sheet1.xml"
END = b"</sheetData>"
EXCESSES = {
    "a row": (SHEET, END, b"<row>" + b"<c><v>1</v></c>" * 200_000 + b"</row>", "1 MB for one row or cell"),
    "a cell": (SHEET, END, b"<row><c><v>" + b"1" * 3_000_000 + b"</v></c></row>", "1 MB for one row or cell"),
    "a text": (
        "xl/sharedStrings.xml",
        b"</sst>",
        b"<si><t>" + b"a" * 3_000_000 + b"</t></si>",
        "one row or cell",
    ),
    "styles": ("xl/styles.xml", b"</cellXfs>", b"<xf/>" * 2_000_000, "8 MB for its styles"),
    "a far row": (SHEET, END, b'<row r="2000000000"/>', "1,048,576 rows"),
}


def write(path, part, before, added):
    book = openpyxl.Workbook()
    for row in (["length_mm"], [4.45]):
        book.active.append(row)
    book.save(plain := io.BytesIO())
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as target:
        parts = {"xl/sharedStrings.xml": b"<sst></sst>"} | {
            name: source.read(name) for name in source.namelist()
        }
        for name, xml in parts.items():
            target.writestr(name, xml.replace(before, added + before) if name == part else xml)
    return path


@pytest.mark.parametrize("excess", EXCESSES)
def test_what_is_huge_is_refused_with_the_limit_before_it_is_built(tmp_path, excess):
    *change, words = EXCESSES[excess]
    path = write(tmp_path / "book.xlsx", *change)
    tracemalloc.start()
    with pytest.raises(UserError, match=words):
        Table(path, TableOptions())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1 << 20


def test_many_ordinary_rows_are_within_the_limits(tmp_path):
    row = b"<row><c><v>5</v></c>" + b" " * 2000 + b"</row>"
    table = Table(write(tmp_path / "book.xlsx", SHEET, END, row * 1000), TableOptions())
    assert sum(len(rows.channel) for rows in table.rows()) == 1001
