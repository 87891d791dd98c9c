"""Numbers, times and reasons as people read them, the same on every screen, page and line of output.

Values come in metric, and a `Unit` converts them. Intervals and margins are rounded outwards and lower
bounds downwards, so that rounding never claims more than is known.
"""

import math
from collections.abc import Iterable
from itertools import groupby

from flowmon._model.reading import Interval
from flowmon._model.units import Unit

DASHES = "---"  # an unknown figure among figures
UNKNOWN = "unknown"  # and in a sentence
AT_LEAST, AT_MOST = "at least", "at most"
NOT_WEIGHED = "not weighed"
PARTICLES = Unit("particles")  # always written as whole numbers

_PLAIN = Unit("")
_MULTIPLES = ((1e3, "thousand"), (1e6, "million"), (1e9, "billion"), (1e12, "trillion"))
_MOST_DECIMALS = 9
# Sets only how many digits are shown: a scale from a table of densities is easily this far out.
_UNWEIGHED_MARGIN_PERCENT = 10.0
_TRIFLING_ALLOWANCE_SHARE = 0.01
_WITHHELD_WORDS = {
    "no_scale": "grain mass not known",
    "no_swath": "no swath set",
    "no_target": "no target",
    "no_signal": "no signal",
    "blocked": "sensor blocked",
    "no_flow": "no flow",
    "saturated": "flow too dense to count",
    "no_speed": "grain speed not known",
    "duct_out": "a duct is out",
    "not_poisson": "flow is not random",
    "diameter_mismatch": "grain size is not as set",
    "wide_margin": "weigh a load",
    "no_ground_speed": "no ground speed",
    "trickle": "only a trickle",
    "too_few_clumps": "too few clumps",
    "settling": "flow is settling",
}


def figure(value: float | None, unit: Unit = _PLAIN, digits: int = 3, most_decimals: int = 3) -> str:
    """To at least `digits` significant digits, if that takes no more than `most_decimals`: 0.201, 1,413."""
    if value is None:
        return DASHES
    decimals = 0 if unit is PARTICLES else min(_place(unit.from_metric(value), digits), most_decimals)
    return fixed(value, decimals, unit)


def fixed(value: float | None, decimals: int = 0, unit: Unit = _PLAIN) -> str:
    return DASHES if value is None else f"{unit.from_metric(value):z,.{max(decimals, 0)}f}"


def quantity(value: float | None, unit: Unit, digits: int = 3) -> str:
    """For a sentence: "12.5 ha", or "unknown"."""
    return UNKNOWN if value is None else f"{figure(value, unit, digits, _MOST_DECIMALS)} {unit.label}"


def column(values: list[float | None], unit: Unit, digits: int = 3) -> list[str]:
    """All with the decimals of the typical one, so that they line up."""
    known = sorted(value for value in values if value is not None) or [0.0]
    typical = known[len(known) // 2]
    decimals = 0 if unit is PARTICLES else _place(unit.from_metric(typical), digits)
    return [UNKNOWN if value is None else fixed(value, decimals, unit) for value in values]


def weighed(value: float | None, unit: Unit, margin_percent: float | None, uncounted: bool = False) -> str:
    """A mass, flow or rate, with no more digits than its margin supports, and three at most.

    1413 ±2.5% is "1,410", and 56.3 ±5% is "56". A margin of None is a scale that was never weighed.
    An uncounted total is rounded down; `total` also says "at least".
    """
    if value is None:
        return DASHES
    shown = unit.from_metric(value)
    decimals = _supported_place(shown, margin_percent)
    return fixed(_down(shown, decimals) if uncounted else round(shown, decimals), decimals)


def remainder(
    left: float, load: float | None, unit: Unit, margin_percent: float | None, uncounted: bool = False
) -> str:
    """What is left of a load. It is as typed at first, and loses digits as the error in the rest adds up.

    If some flow was not counted, it is rounded up and says "at most".
    """
    spent = (load or 0) - left
    if left <= 0 or abs(spent) < 1e-3:
        as_typed = setting(left, unit) if unit.from_metric(left) < 1000 else fixed(left, 0, unit)
        return f"{AT_MOST} " * (uncounted and left > 0) + as_typed
    percent = _UNWEIGHED_MARGIN_PERCENT if margin_percent is None else margin_percent
    shown = unit.from_metric(left)
    whole = unit.from_metric(max(load or 0, left))
    error = percent / 100 * (unit.from_metric(spent) if spent > 0 else shown)
    decimals = min(_place(error / 2, 1), _place(shown, 3), max(_place(whole, 3), 0))
    if uncounted:
        return f"{AT_MOST} {fixed(_up(shown, decimals), decimals)}"
    return fixed(round(shown, decimals), decimals)


def total(value: float | None, unit: Unit, margin_percent: float | None, uncounted: bool = False) -> str:
    """A mass for a sentence: "1,410 kg", "at least 1,410 kg" or "unknown"."""
    if value is None:
        return UNKNOWN
    return at_least(f"{weighed(value, unit, margin_percent, uncounted)} {unit.label}", uncounted)


def is_short(mass_kg: float | None, bounds: Interval | None, allowance_kg: float | None) -> bool:
    """Whether a mass needs "at least" for the flow of a dead duct, which no interval is there to hold."""
    return bounds is None and (allowance_kg or 0) > _TRIFLING_ALLOWANCE_SHARE * (mass_kg or 0)


def at_least(text: str, uncounted: bool) -> str:
    return f"{AT_LEAST} {text}" if uncounted else text


def margin(percent: float | None) -> str:
    """Rounded up: "±2.5%", "±12%". None is a scale that was never weighed."""
    if percent is None:
        return NOT_WEIGHED
    decimals = min(max(_place(percent, 2), 0), 2 if percent < 0.1 else 1)
    return f"±{fixed(_up(percent, decimals), decimals)}%"


def margin_of(value: float | None, bounds: Interval | None) -> float | None:
    """The further end of an interval, in percent of the value."""
    if not value or bounds is None:
        return None
    return 100 * max(value - bounds[0], bounds[1] - value, 0) / abs(value)


def mass_margin(mass_kg: float | None, bounds: Interval | None, scale_percent: float | None) -> float | None:
    """Of a total, in percent; None if it was not weighed. While it is zero, the scale's own."""
    return margin_of(mass_kg, bounds) if mass_kg else scale_percent


def rate_margin(rate: float | None, bounds: Interval | None, scale_percent: float | None) -> float | None:
    """In percent; None if the scale was never weighed. A weighed scale's margin is within `bounds`."""
    return None if scale_percent is None else max(scale_percent, margin_of(rate, bounds) or 0)


def interval(bounds: Interval | None, unit: Unit = _PLAIN) -> str:
    """Rounded outwards, to three digits or finely enough for the ends to differ: "101 to 105"."""
    if bounds is None:
        return DASHES
    low, high = map(unit.from_metric, bounds)
    decimals = max(_place(high - low, 1), _place(high, 3)) if high > low else _place(high, 3)
    decimals = 0 if unit is PARTICLES else decimals
    return f"{fixed(_down(low, decimals), decimals)} to {fixed(_up(high, decimals), decimals)}"


def setting(value: float, unit: Unit = _PLAIN) -> str:
    """A figure that somebody chose, as it was typed: "100" for 100 lb/ac that is stored in kg/ha."""
    shown = unit.from_metric(value)
    text = fixed(shown, max(_place(shown, 4), 1))
    return text.rstrip("0").rstrip(".")


def target(value: float, unit: Unit) -> str:
    """As it was typed, or to three digits if it was typed in another unit: "112.5", "85.6"."""
    shown = unit.from_metric(value)
    is_as_typed = math.isclose(shown, round(shown, 1), abs_tol=1e-3)
    return setting(shown if is_as_typed else round(shown, max(_place(shown, 3), 0)))


def setting_with_unit(value: float, unit: Unit) -> str:
    return setting(value, unit) + ("" if unit.label.startswith("%") else " ") + unit.label


def count(value: float | None) -> str:
    return fixed(value)


def rough_count(value: float | None) -> str:
    return count(None if value is None else float(f"{value:.3g}"))


def short_count(value: float, uncounted: bool = False) -> tuple[str, str]:
    """At most five digits, and the word that multiplies them."""
    if uncounted and value >= 100_000:
        value = _down(value, _place(value, 4))
    if round(value) < 100_000:
        return f"{value:.0f}", ""
    size, word = next((pair for pair in _MULTIPLES if value < 999.95 * pair[0]), _MULTIPLES[-1])
    return figure(value / size, digits=4), word


def counted(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def signed_percent(percent: float, decimals: int = 1) -> str:
    return f"{percent:+z.{decimals}f}%"


def deviation(percent: float) -> str:
    """In whole percent: "+2%", and "0%" with no sign."""
    return signed_percent(percent, 0) if round(percent) else "0%"


def number_ranges(numbers: Iterable[int]) -> str:
    """As "1, 3-6"."""
    steps = groupby(enumerate(sorted(numbers)), lambda pair: pair[1] - pair[0])
    runs = [[number for _, number in run] for _, run in steps]
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def clock(elapsed_s: float, with_hours: bool = False) -> str:
    """A moment of a run: "4:07", or "1:04:07"."""
    minutes, seconds = divmod(int(elapsed_s), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}" if hours or with_hours else f"{minutes}:{seconds:02}"


def duration(span_s: float) -> str:
    if span_s < 59.95:
        return f"{span_s:.1f} s"
    minutes, seconds = divmod(round(span_s), 60)
    return f"{minutes} min {seconds} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def age(age_s: float | None) -> str:
    """How long ago, in six characters at most."""
    if age_s is None:
        return DASHES
    if age_s < 1:
        return "<1 s"
    if age_s < 100:
        return f"{age_s:.0f} s"
    return f"{age_s / 60:.0f} min" if age_s < 5940 else f"{age_s / 3600:.0f} h"


def withheld_words(code: str) -> str:
    """Why there is no advice. A code from a later release reads as itself."""
    return _WITHHELD_WORDS.get(code) or code.replace("_", " ")


def _place(value: float, digits: int) -> int:
    """The decimals that give so many significant digits; -1 for tens, and so on."""
    if not value or not math.isfinite(value):
        return 0
    exponent = int(f"{value:.{max(digits, 3) - 1}e}".partition("e")[2])  # 99.96 counts as 100
    return min(digits - 1 - exponent, _MOST_DECIMALS)


def _supported_place(value: float, margin_percent: float | None) -> int:
    percent = _UNWEIGHED_MARGIN_PERCENT if margin_percent is None else margin_percent
    decimals = min(_place(value, 3), 4)
    if percent > 0:  # steps of half the margin or less add little to the error
        return min(decimals, max(_place(value * percent / 200, 1), _place(value, 1)))
    return decimals


def _down(value: float, decimals: int) -> float:
    step = 10.0**-decimals
    steps = round(value / step, 6)  # 0.29 / 0.01 is a hair under 29
    return math.floor(steps) * step if math.isfinite(steps) else value


def _up(value: float, decimals: int) -> float:
    return -_down(-value, decimals)
