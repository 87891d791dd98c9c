"""What only the page needs beside the common number formats."""

import math
from collections.abc import Iterable

from flowmon._model.settings import Settings
from flowmon._model.units import UNITS, Units


def units_of(settings: Settings) -> Units:
    return UNITS[settings.display.units]


def duct_list(numbers: Iterable[int]) -> str:
    names = [str(number) for number in sorted(numbers)]
    return f"Duct{'s' * (len(names) > 1)} {', '.join(names)}"


def round_step(least: float) -> float:
    """The smallest of 1, 2 and 5 times a power of ten that is no less than `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= least * (1 - 1e-9))
