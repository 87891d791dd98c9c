"""The kilograms for each particle seen, from a load that was weighed or counted."""

from dataclasses import dataclass, replace

from flowmon._calibration.survey import Survey
from flowmon._flight.belief import Belief
from flowmon._model.errors import UserError
from flowmon._model.settings import Calibration, Settings

_MIN_MARGIN_PERCENT = 0.01


@dataclass(frozen=True, slots=True)
class Load:
    """All that left the hopper during the recordings. At least one of mass and count is known."""

    mass_kg: float | None
    count: int | None
    weighing_percent: float


def expected_kg(settings: Settings, found: Survey) -> float | None:
    """As a monitor would measure it. `found` was counted with the same settings."""
    belief, kg_per_particle = Belief.calibrated(settings), settings.kg_per_particle
    if belief:
        kg_per_particle = belief.kg_per_particle(found.look.shadows, age_loads=0.0)
    return kg_per_particle * found.a1 if kg_per_particle and settings.material.diameter_mm else None


def with_scale(settings: Settings, load: Load, found: Survey, margin_percent: float) -> Settings:
    """Only grain mass over sampled fraction matters, so what is known already is kept."""
    grain_mg, fraction, a1 = settings.material.grain_mg, settings.spreader.sampled_fraction, found.a1
    if load.count:
        fraction = a1 / load.count
        if fraction > 1 + 2 * found.margin + 0.02:
            raise UserError(f"The beams saw {a1:,.0f} particles, more than --count. Check the count.")
        fraction = min(fraction, 1.0)
    if load.mass_kg:
        mg_per_particle = load.mass_kg * 1e6 / a1
        if grain_mg and grain_mg <= mg_per_particle and not load.count:
            fraction = grain_mg / mg_per_particle
        else:
            fraction = fraction or 1.0
            grain_mg = fraction * mg_per_particle
        weighed = _weighed(load.mass_kg, mg_per_particle, settings.diameter_mm, found, margin_percent)
        settings = replace(settings, calibration=weighed)
    return replace(
        settings,
        material=replace(settings.material, grain_mg=grain_mg and significant(grain_mg)),
        spreader=replace(settings.spreader, sampled_fraction=fraction and significant(fraction)),
    )


def significant(value: float) -> float:
    return float(f"{value:.5g}")


def _weighed(
    mass_kg: float, particle_mg: float, diameter_mm: float, found: Survey, margin_percent: float
) -> Calibration:
    look = found.look
    figures = {"mass_kg": mass_kg, "diameter_mm": diameter_mm, "particle_mg": particle_mg}
    if look.gaps:
        figures["gap_cv2"] = look.gaps.cv2
    if shadows := look.shadows:
        figures.update(shadow_area_mm2=shadows.area_mm2, shadow_size_mm=shadows.size_mm, load=shadows.load)
        figures.update(spread=shadows.spread, small_share=shadows.small_share, bunching=shadows.bunching)
    margin_percent = max(round(margin_percent, 2), _MIN_MARGIN_PERCENT)
    return Calibration(margin_percent, **{key: significant(value) for key, value in figures.items()})
