"""Splits the lines of a table into cells."""

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice

from flowmon._decode.cells import split_on_spaces
from flowmon._decode.stamps import split_stamp

DELIMITERS = (",", "\t", ";", "|", " ")  # the first wins a tie
_MAX_LINES_IN_CELL = 20

Record = tuple[int, str, list[str]]  # line number, serial-monitor stamp or "", cells


def split_records(
    lines: Iterable[str], delimiter: str, has_unmarked_stamps: bool = False
) -> Iterator[Record]:
    """A record for each line that is not empty. A quoted cell may span lines."""
    numbered = enumerate(lines, start=1)
    ahead: deque[tuple[int, str]] = deque()
    while entry := ahead.popleft() if ahead else next(numbered, None):
        number, line = entry
        stamp, line = split_stamp(line, has_unmarked_stamps)
        if not line:
            continue
        if delimiter == " ":
            yield number, stamp, split_on_spaces(line)
        elif '"' not in line:
            yield number, stamp, line.split(delimiter)
        else:
            ahead.extend(islice(numbered, _MAX_LINES_IN_CELL - len(ahead)))
            yield number, stamp, _split_quoted(line, ahead, delimiter)


def _split_quoted(line: str, ahead: deque[tuple[int, str]], delimiter: str) -> list[str]:
    """A quote that never closes costs its own line at most, where `csv` alone would lose the rest."""
    following = [text for _, text in ahead] if line.count('"') % 2 else []
    lines = (text + "\n" for text in (line, *following))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=bool(following))
    try:
        cells = next(reader)
    except csv.Error:
        return line.split(delimiter)
    for _ in range(reader.line_num - 1):
        ahead.popleft()
    return cells


def is_filler(cells: list[str]) -> bool:
    """A blank row, a ruled line or a comment."""
    return (
        re.fullmatch(r"\s*#(?![A-Z/0]+[!?]|N/A|##|\d).*|[\s\0\x1a\ufeff=`:-]*", "".join(cells), re.DOTALL)
        is not None
    )
