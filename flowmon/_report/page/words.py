"""What only the page needs beside the common number formats."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from flowmon._model import formats
from flowmon._model.units import UNITS, Units
from flowmon._report.records.record import Record
from flowmon._report.runs.run import Run

UNWEIGHED_PERCENT = 10  # a scale that no weighed load has checked is easily so far out


@dataclass(frozen=True, slots=True)
class Entry:
    """A line of a list of facts."""

    name: str
    value: str
    note: str = ""


def units_of(record: Record) -> Units:
    return UNITS[record.settings.display.units]


def when(record: Record, run: Run, elapsed_s: float) -> str:
    """As the pilot's clock had it, in one flight. Otherwise the time of day, or the recording's number."""
    if record.is_one_flight:
        return formats.clock(elapsed_s)
    if not record.is_dated or (time := run.time_at(elapsed_s)) is None:
        return f"#{record.runs.index(run) + 1} " * (len(record.parts) > 1) + formats.clock(elapsed_s)
    return f"{time.day} {time:%b} " * (len(record.days) > 1) + f"{time:%H:%M:%S}"


def day(time: datetime) -> str:
    return f"{time.day} {time:%B %Y}"


def duct_list(numbers: Iterable[int]) -> str:
    names = [str(number) for number in sorted(numbers)]
    return f"Duct{'s' * (len(names) > 1)} {', '.join(names)}"


def round_step(least: float) -> float:
    """The smallest of 1, 2 and 5 times a power of ten that is no less than `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= least * (1 - 1e-9))


def margin_at_step_of(reference: float, value: float, margin_percent: float | None) -> float:
    """The margin that gives `value` the same last digit as `reference` has at `margin_percent`."""
    percent = UNWEIGHED_PERCENT if margin_percent is None else margin_percent
    return percent * reference / value if value > 0 else percent


def deviation(percent: float, margin_percent: float | None) -> str:
    """With a decimal only if the scale is known finely enough for it to mean something."""
    return formats.signed_percent(percent, int(margin_percent is not None and margin_percent < 1))
