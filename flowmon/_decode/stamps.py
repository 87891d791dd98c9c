"""The times that serial monitors, terminals and spreadsheets write, in any locale.

Only the time of day is read. The date is passed over, so that 01/02 and the names of months need no ruling.
"""

import math
import re
from collections.abc import Sequence
from functools import cache

import numpy as np

from flowmon._model.sensor import Floats

_compiled = cache(re.compile)  # at first use: the long patterns would slow every start of the monitor

# A comma is a decimal mark only if no more of a number follows: 10:41:07,200,350 is three cells.
_FRACTION = r"(?:(?:[.٫]|::?)\d++|,\d++(?![.,]\d))"
_COLONS = rf"(?:(?<![\d:+])|(?<=\d{{4}}:))(\d{{1,3}})[:：](\d\d?)[:：](\d\d?)(?!\d)({_FRACTION})?"
_WORDS = (  # 10 h 41 min 07 s, and 10時41分07秒
    r"(?<!\d)(\d\d?) ?[h時时시] ?(\d\d?) ?(?:min|[m分분]) ?(\d\d?)([.,]\d+)? ?[s秒초]?"
)
_COMPACT = rf"(?<!\d)(?:19|20)\d\d-?[01]\d-?[0-3]\d[T_ -]?([0-2]\d)-?([0-5]\d)-?([0-5]\d)({_FRACTION})?"
_DOTS = rf"(?<![\d.,])([0-2]?\d)\.([0-5]\d)\.([0-5]\d)(?!\d)({_FRACTION})?"
_NO_HOURS = r"(?<![\d:+])()(\d\d):(\d\d)([.,]\d+)"  # Excel shows 10:41:07.1 as 41:07.1
# 21.09.26 may be a date, so it counts only if no other time follows it.
_LAST_DOTS = rf"{_DOTS}(?!,? (?:\w+\.? )?\d\d?(?::\d|\.\d\d\.\d))"
_TIMES = (_COLONS, _WORDS, _COMPACT, _NO_HOURS, _LAST_DOTS)
_HALF_DAY = re.compile(r"\s*([ap])\.?\s?m", re.IGNORECASE)

_DATE = r'(?:[^;\t|",\[\]()]|,(?=\s)){0,40}?'
_AFTER_TIME = (  # the half of the day, and the zone
    r"(?:\s?(?:(?i:[ap]\.?\s?m\.?)|[πμ]\.?μ\.?|[صم]|SA|CH|Uhr|Z|UTC|[A-Z]{2,3}T)(?![^\W\d])"
    r"|\s?[+-]\d\d:\d\d|\s?[+-][01]\d[034][05](?![\d.])){0,3}"
)
_CTIME = rf"[^\W\d]+\.? [^\W\d]+\.? +\d\d? {_COLONS} (?:[A-Z]{{3,4}} )?20\d\d"  # the year comes last
_DATE_AND_TIME = rf"{_CTIME}|{_DATE}(?:{_COLONS}|{_WORDS}|{_COMPACT}|{_LAST_DOTS}){_AFTER_TIME}"
_ARROW = r"(?:[-=]*>>?|<<?-*|[→←»«])"
_RECEIVED = rf"(?: *(?:[\[(]?(?i:rx|recv|received)\b[\])]?:?|收←◆|{_ARROW}|[:-](?= ))){{0,3}} ?"
_IN_BRACKETS = rf"\s*[\[(<](?P<stamp>[^\])>]{{1,70}})[\])>]{_RECEIVED}"
_BEFORE_ARROW = rf"\s*(?P<stamp>{_DATE_AND_TIME})\s*(?={_ARROW}){_RECEIVED}"
_UNMARKED = (
    rf'\s*"?(?P<stamp>{_DATE_AND_TIME}|1\d{{9}}\.\d+)"?(?: *[,;|\t] *|:?(?= ){_RECEIVED} *|:(?=[^\W\d]))'
)
_COUNTER = re.compile(r"\s*(\d+(?:[.,]\d+)?)(?: +\d+[.,]\d+)?")  # grabserial adds the step
_MAY_BE_MARKED = re.compile(r"[\[(<>→←»«]")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")


def split_stamp(line: str, may_be_unmarked: bool = False) -> tuple[str, str]:
    """The time that a terminal put before a line, if any, and the rest.

    A stamp is marked by brackets or an arrow. An unmarked one looks like a table's first column.
    """
    if _MAY_BE_MARKED.search(line):
        line = _COLOUR.sub("", line)
        if match := _compiled(_IN_BRACKETS).match(line):
            stamp, rest = match["stamp"], line[match.end() :]
            if _find_time(stamp):
                return stamp, rest
            if (counter := _COUNTER.fullmatch(stamp)) and rest.strip():
                return counter[1].replace(",", "."), rest
        elif match := _compiled(_BEFORE_ARROW).match(line):
            return match["stamp"], line[match.end() :]
    if may_be_unmarked and (match := _compiled(_UNMARKED).match(line)):
        return match["stamp"], line[match.end() :]
    return "", line


def times_of_day_s(cells: Sequence[str]) -> Floats:
    """Seconds since midnight; NaN for a cell that holds no time."""
    matches = {cell: match for cell in set(cells) if (match := _find_time(cell))}
    # Among times such as 10:41:07:114, the time 10:41:07:14 has 14 ms, and not 14 hundredths.
    counts_ms = any(re.fullmatch(r":+\d{3}", match[4] or "") for match in matches.values())
    seconds = {cell: _seconds(match, counts_ms) for cell, match in matches.items()}
    return np.array([seconds.get(cell, math.nan) for cell in cells])


def _find_time(text: str) -> re.Match[str] | None:
    return next(filter(None, (_compiled(form).search(text) for form in _TIMES)), None)


def _seconds(time: re.Match[str], counts_ms: bool) -> float:
    hours, minutes, seconds, fraction = time.groups("")
    hour = int(hours or 0)
    if half := _HALF_DAY.match(time.string, time.end()):
        hour = hour % 12 + (12 if half[1] in "pP" else 0)
    digits = fraction.lstrip(".,٫:").zfill(3 if counts_ms else 1)
    return hour * 3600 + int(minutes) * 60 + float(f"{seconds}.{digits}")
