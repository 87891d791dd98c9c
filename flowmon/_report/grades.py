"""How a stretch or a pass compares with its target."""

from typing import Literal

from flowmon._model.settings import Settings
from flowmon._report.stretches import Stretch

Grade = Literal["far_under", "under", "on_target", "over", "far_over", "no_target", "unknown"]

AGAINST_TARGET: tuple[Grade, ...] = ("far_under", "under", "on_target", "over", "far_over")
FAR_BEYOND_BAND_PERCENT = 10.0


def deviation_percent(rate_kg_ha: float | None, target_kg_ha: float | None) -> float | None:
    return None if rate_kg_ha is None or not target_kg_ha else 100 * (rate_kg_ha / target_kg_ha - 1)


def grade_deviation(percent: float, band_percent: float) -> Grade:
    if abs(percent) <= band_percent:
        return "on_target"
    if abs(percent) <= band_percent + FAR_BEYOND_BAND_PERCENT:
        return "under" if percent < 0 else "over"
    return "far_under" if percent < 0 else "far_over"


def grade_stretch(stretch: Stretch, settings: Settings) -> Grade | None:
    """None with the gate shut. Without a target, or the settings that a rate needs, it is "no_target"."""
    if stretch.gate == "shut":
        return None
    if (stretch.rate_kg_ha if gives_rate(settings) else stretch.particles_per_s) is None:
        return "unknown"
    percent = deviation_percent(stretch.rate_kg_ha, stretch.target_kg_ha)
    return "no_target" if percent is None else grade_deviation(percent, settings.job.band_percent)


def gives_rate(settings: Settings) -> bool:
    return settings.kg_per_particle is not None and settings.spreader.swath_m is not None
