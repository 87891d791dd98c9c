"""Figures as the pilot reads them: few digits, and dashes for what is not known."""

from itertools import groupby

from flowmon._model.reading import Interval, Pass
from flowmon._model.units import Unit, Units

DASHES = "---"
_MULTIPLES = ((1e3, "thousand"), (1e6, "million"), (1e9, "billion"), (1e12, "trillion"))


def _decimals(value: float, digits: int) -> int:
    """Enough for that many significant digits, but three at most."""
    if value == 0:
        return 0
    exponent = int(f"{value:.{digits - 1}e}".partition("e")[2])
    return min(max(digits - 1 - exponent, 0), 3)


def figure(value: float | None, unit: Unit | None = None, digits: int = 3) -> str:
    if value is None:
        return DASHES
    shown = unit.from_metric(value) if unit else value
    return f"{shown:,.{_decimals(shown, digits)}f}"


def setting(value: float, unit: Unit) -> str:
    """A figure that somebody chose, without trailing zeros."""
    return f"{round(unit.from_metric(value), 2 if value < 10 else 1):g}"


def count(value: float | None) -> str:
    return DASHES if value is None else f"{value:,.0f}"


def rough_count(value: float | None) -> str:
    return count(None if value is None else float(f"{value:.3g}"))


def short_count(value: float) -> tuple[str, str]:
    """At most five digits, and the word that multiplies them."""
    if round(value) < 100_000:
        return f"{value:.0f}", ""
    size, word = next((pair for pair in _MULTIPLES if value < 999.95 * pair[0]), _MULTIPLES[-1])
    return figure(value / size, digits=4), word


def interval(bounds: Interval | None, unit: Unit | None = None) -> str:
    if bounds is None:
        return DASHES
    low, high = (unit.from_metric(bound) if unit else bound for bound in bounds)
    decimals = min(max(_decimals(low, 3), _decimals(high, 3)), _decimals(high, 4))
    return f"{low:,.{decimals}f} – {high:,.{decimals}f}"


def number_ranges(numbers: list[int]) -> str:
    """Rising numbers as "1, 3-6"."""
    runs = [[n for _, n in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def duration(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def pass_figures(summary: Pass, units: Units) -> list[tuple[str, str]]:
    """Each known figure of a pass with its unit, the most useful first."""
    figures = []
    for value, unit in (
        (summary.mean_rate_kg_ha, units.rate),
        (summary.mass_kg, units.mass),
        (summary.area_ha, units.area),
    ):
        if value is not None:
            figures.append((figure(value, unit), unit.label))
    if summary.mass_kg is None:
        figures.append((count(summary.particles), "particles"))
    figures.append((f"{summary.duration_s:.0f}", "s"))
    if summary.duct_cv_percent is not None:
        figures.append((f"{summary.duct_cv_percent:.0f}%", "CV"))
    return figures
