"""How a rate compares with its target."""

from typing import Literal

from flowmon._report.runs.stretches import Stretch

Grade = Literal["far_under", "under", "on_target", "over", "far_over", "no_target", "unknown"]

AGAINST_TARGET: tuple[Grade, ...] = ("far_under", "under", "on_target", "over", "far_over")
FAR_BEYOND_BAND_PERCENT = 10.0
# Orange against purple, after ColorBrewer's PuOr, stays apart in every common kind of colour blindness.
COLOURS: dict[Grade, str] = {
    "far_under": "#b35806",
    "under": "#f5ab45",
    "on_target": "#a9d8cd",
    "over": "#9486cc",
    "far_over": "#54278f",
    "no_target": "#6f9fb8",
    "unknown": "#70777d",
}


def deviation_percent(rate_kg_ha: float | None, target_kg_ha: float | None) -> float | None:
    return None if rate_kg_ha is None or not target_kg_ha else 100 * (rate_kg_ha / target_kg_ha - 1)


def grade_deviation(percent: float, band_percent: float) -> Grade:
    if abs(percent) <= band_percent:
        return "on_target"
    if abs(percent) <= band_percent + FAR_BEYOND_BAND_PERCENT:
        return "under" if percent < 0 else "over"
    return "far_under" if percent < 0 else "far_over"


def grade_stretch(stretch: Stretch, band_percent: float) -> Grade | None:
    """None with the gate shut. Without a target, or the settings that a rate needs, it is "no_target"."""
    if stretch.gate == "shut" and not stretch.is_leak:
        return None
    if not stretch.is_measured:
        return "unknown"
    if stretch.mass_kg is None or stretch.swath_m is None:
        return "no_target"
    if (rate_kg_ha := stretch.rate_kg_ha) is None:
        return "unknown"
    if stretch.target_kg_ha == 0:
        return "far_over"
    percent = deviation_percent(rate_kg_ha, stretch.target_kg_ha)
    return "no_target" if percent is None else grade_deviation(percent, band_percent)
