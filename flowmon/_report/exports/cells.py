"""Lines of CSV in which what is unknown is empty, and no text can pass for a formula."""

import csv
import io
import re
from collections.abc import Iterable

# A spreadsheet set for another separator starts a new cell at a semicolon, whatever the quotes.
_FORMULA_START = re.compile(r"""(^|[;,\t\r\n])(?=[\s"]*[=+\-@＝＋－＠])""")
LINE_END = b"\r\n"


def cells(values: Iterable[object]) -> bytes:
    """Two or more, with no line end."""
    line = io.StringIO()
    csv.writer(line).writerow(
        _FORMULA_START.sub(r"\1'", one) if isinstance(one, str) else one for one in values
    )
    return line.getvalue().encode(errors="replace").removesuffix(LINE_END)
