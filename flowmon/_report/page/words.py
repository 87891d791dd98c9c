"""Numbers, times and lists as the page writes them."""

import math
import statistics
from collections.abc import Iterable

from flowmon._model.reading import Interval
from flowmon._model.settings import Settings
from flowmon._model.units import UNITS, Unit, Units

UNKNOWN = "unknown"
PARTICLES = Unit("particles")

_MAX_DECIMALS = 9


def units_of(settings: Settings) -> Units:
    return UNITS[settings.display.units]


def number(metric: float | None, unit: Unit, digits: int = 3) -> str:
    """To at least `digits` significant figures."""
    if metric is None:
        return UNKNOWN
    value = unit.from_metric(metric)
    return f"{value:,.{0 if unit is PARTICLES else _decimals(value, digits)}f}"


def column(metrics: list[float | None], unit: Unit, digits: int) -> list[str]:
    """All with the decimals of the typical one, so that they line up."""
    typical = unit.from_metric(statistics.median(value for value in metrics if value is not None))
    decimals = 0 if unit is PARTICLES else _decimals(typical, digits)
    return [UNKNOWN if value is None else f"{unit.from_metric(value):,.{decimals}f}" for value in metrics]


def quantity(metric: float | None, unit: Unit, digits: int = 3) -> str:
    return UNKNOWN if metric is None else f"{number(metric, unit, digits)} {unit.label}"


def setting(metric: float, unit: Unit) -> str:
    """With no zeros that the user did not type."""
    text = number(metric, unit, 4)
    text = text.rstrip("0").rstrip(".") if "." in text else text
    return text + unit.label if unit.label.startswith("%") else f"{text} {unit.label}"


def interval(metric: Interval, unit: Unit) -> str:
    """Rounded outwards, and finely enough for the ends to differ."""
    low, high = map(unit.from_metric, metric)
    decimals = 0 if unit is PARTICLES else max(_decimals(high - low, 1), _decimals(high, 3))
    scale = 10**decimals
    return (
        f"{math.floor(low * scale) / scale:,.{decimals}f} to {math.ceil(high * scale) / scale:,.{decimals}f}"
    )


def signed_percent(percent: float) -> str:
    return f"{percent:+z.1f}%".replace("-", "−")


def clock(elapsed_s: float) -> str:
    minutes, seconds = divmod(int(elapsed_s), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}" if hours else f"{minutes}:{seconds:02}"


def duration(span_s: float) -> str:
    if span_s < 59.95:
        return f"{span_s:.1f} s"
    minutes, seconds = divmod(round(span_s), 60)
    return f"{minutes} min {seconds} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def duct_list(numbers: Iterable[int]) -> str:
    names = [str(number) for number in sorted(numbers)]
    return f"Duct{'s' * (len(names) > 1)} {', '.join(names)}"


def round_step(least: float) -> float:
    """The smallest of 1, 2 and 5 times a power of ten that is no less than `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= least * (1 - 1e-9))


def _decimals(value: float, digits: int) -> int:
    if not value or not math.isfinite(value):
        return 0
    return min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), _MAX_DECIMALS)
