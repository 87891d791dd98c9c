"""The diameter from the gaps, then the mass scale from a weighed or counted load."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

from flowmon._analysis.metering import OnProgress, meter_capture
from flowmon._meter.estimate import Z_95
from flowmon._meter.meter import Meter
from flowmon._meter.totals import Totals
from flowmon._model.errors import UserError
from flowmon._model.settings import Settings
from flowmon._sources.capture import Capture

_FIRST_GUESS_MM = 1.0  # it sets only what counts as dust, and is then refined
_MAX_ROUNDS = 12
_SETTLED = 5e-4
_MIN_CLUMPS = 400
_MAX_UNMEASURED_SHARE = 0.05


@dataclass(frozen=True, slots=True)
class Load:
    """All that left the hopper during the recording. At least one of mass and count is known."""

    mass_kg: float | None
    count: int | None
    weighing_percent: float


@dataclass(frozen=True, slots=True)
class Calibration:
    """The margins are half-widths of 95% intervals."""

    settings: Settings
    diameter_from: Literal["gaps", "count", "settings"]
    diameter_margin_mm: float | None
    a1: float
    scale_margin_percent: float | None
    notes: tuple[str, ...]


class _OwnMeter(Meter):
    """Leaves out the totals of an earlier run, which were counted with the old diameter."""

    was_resumed = False

    def resume(self, state: dict[str, Any]) -> bool:
        self.was_resumed = True
        return True


class _Trials:
    def __init__(self, capture: Capture, settings: Settings, on_progress: OnProgress) -> None:
        self.was_resumed = False
        self._capture, self._settings, self._on_progress = capture, settings, on_progress

    def totals_at(self, diameter_mm: float) -> Totals:
        meter = _OwnMeter(_with_diameter(self._settings, diameter_mm))
        meter_capture(self._capture, meter, self._on_progress)
        self.was_resumed = meter.was_resumed
        return meter.totals()[0]


def calibrate(
    capture: Capture, settings: Settings, load: Load | None, on_progress: OnProgress
) -> Calibration:
    trials = _Trials(capture, settings, on_progress)
    diameter_mm, totals = _follow_gaps(trials, settings.material.diameter_mm or _FIRST_GUESS_MM)
    _check_usable(totals, capture)
    notes = ["This run resumed an earlier one. Only its own particles are used."] * trials.was_resumed
    source: Literal["gaps", "count", "settings"]
    if totals.gaps.diameter_se_mm is not None:
        source, margin_mm = "gaps", Z_95 * totals.gaps.diameter_se_mm
    elif load and load.count:
        fraction = settings.spreader.sampled_fraction or 1.0
        source = "count"
        diameter_mm, margin_mm, totals = _match_count(trials, diameter_mm, load.count * fraction)
        notes.append(
            f"With no gaps to go by, {fraction:.0%} of the count is taken to have crossed the beams."
        )
    elif load and settings.material.diameter_mm:
        source, margin_mm = "settings", None
        notes.append("With no gaps to go by, the diameter is unchecked. The scale holds only near this flow.")
    else:
        raise UserError(
            f"{capture.path} has no gaps to find the diameter from. Give --count, or a recording."
        )
    settings = _with_diameter(settings, diameter_mm)
    if load is None:
        return Calibration(settings, source, margin_mm, totals.a1, None, tuple(notes))
    margin = _margin(totals)
    if margin > _MAX_UNMEASURED_SHARE:
        raise UserError(
            f"The count in {capture.path} is only known to ±{margin:.0%}: it is short, or a beam was blocked "
            "or the signal lost. Record another load."
        )
    weighing = load.weighing_percent if load.mass_kg else 0.0
    settings = _with_scale(settings, load, totals.a1, margin)
    return Calibration(
        settings, source, margin_mm, totals.a1, math.hypot(100 * margin, weighing), tuple(notes)
    )


def _follow_gaps(trials: _Trials, diameter_mm: float) -> tuple[float, Totals]:
    """The gaps need μ only to tell dust and to correct for overtaking, so this settles in a round or two."""
    totals = trials.totals_at(diameter_mm)
    for _ in range(_MAX_ROUNDS):
        implied_mm = totals.gaps.implied_diameter_mm
        if implied_mm is None or abs(implied_mm / diameter_mm - 1) < _SETTLED:
            break
        diameter_mm = _significant(implied_mm)
        totals = trials.totals_at(diameter_mm)
    return diameter_mm, totals


def _match_count(trials: _Trials, diameter_mm: float, count: float) -> tuple[float, float, Totals]:
    """The μ at which Â1 is the count, by the secant method. Â1 falls about as μ to the power −1.7."""
    exponent = -1.7
    totals = trials.totals_at(diameter_mm)
    for _ in range(_MAX_ROUNDS):
        miss = math.log(count / max(totals.a1, 1))
        if abs(miss) < _SETTLED:
            return diameter_mm, diameter_mm * _margin(totals) / -exponent, totals
        before_mm, before = diameter_mm, max(totals.a1, 1)
        diameter_mm *= math.exp(max(min(miss / exponent, 1), -1))
        totals = trials.totals_at(diameter_mm)
        exponent = min(math.log(max(totals.a1, 1) / before) / math.log(diameter_mm / before_mm), -1)
    raise UserError("No diameter gives that count from these clumps. Check --count.")


def _check_usable(totals: Totals, capture: Capture) -> None:
    if totals.clumps < _MIN_CLUMPS:
        raise UserError(f"{capture.path} has {totals.clumps} clumps, too few. Record at least {_MIN_CLUMPS}.")
    if totals.gaps.not_poisson:
        raise UserError(
            f"The particles in {capture.path} do not arrive at random, so no calibration would hold. "
            "Mount the sensor further from the metering wheel or gate, and record again."
        )


def _margin(totals: Totals) -> float:
    return (totals.a1_ci95[1] / totals.a1 - 1) if totals.a1_ci95 and totals.a1 else 1.0


def _with_scale(settings: Settings, load: Load, a1: float, margin: float) -> Settings:
    """Only grain mass over sampled fraction matters, so what is known already is kept."""
    grain_mg, fraction = settings.material.grain_mg, settings.spreader.sampled_fraction
    if load.count:
        fraction = a1 / load.count
        if fraction > 1 + 2 * margin + 0.02:
            raise UserError(f"The beams saw {a1:,.0f} particles, more than --count. Check the count.")
        fraction = min(fraction, 1.0)
    if load.mass_kg:
        mg_per_particle = load.mass_kg * 1e6 / a1
        if grain_mg and grain_mg <= mg_per_particle and not load.count:
            fraction = grain_mg / mg_per_particle
        else:
            fraction = fraction or 1.0
            grain_mg = fraction * mg_per_particle
    return replace(
        settings,
        material=replace(settings.material, grain_mg=grain_mg and _significant(grain_mg)),
        spreader=replace(settings.spreader, sampled_fraction=fraction and _significant(fraction)),
    )


def _with_diameter(settings: Settings, diameter_mm: float) -> Settings:
    material = replace(settings.material, preset=None, diameter_mm=_significant(diameter_mm))
    return replace(settings, material=material)


def _significant(value: float) -> float:
    return float(f"{value:.5g}")
