"""The diameter and the spacings from the gaps, then the mass scale from a weighed or counted load."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from flowmon._analysis.metering import OnProgress
from flowmon._calibration.mass_scale import Load, expected_kg, significant, with_scale
from flowmon._calibration.spacing import refined_spacings
from flowmon._calibration.survey import Survey, survey
from flowmon._meter.estimate import Z_95
from flowmon._meter.gap_check import check_gaps
from flowmon._meter.shadow_sizes import GAP_CV2_LIMITS
from flowmon._model.errors import UserError
from flowmon._model.settings import Calibration, Settings
from flowmon._sources.capture import Capture

_FIRST_GUESS_MM = 1.0  # it sets only what counts as dust, and is then refined
_MAX_ROUNDS, _SPACING_ROUNDS = 12, 2
_SETTLED = 5e-4
_MIN_CLUMPS = 400
_SURPLUS = 0.02
_MAX_UNMEASURED_SHARE = 0.05
# A diameter that moves by less is the same product's: by the gaps alone, and with a count to hold Â1 right.
_SAME_DIAMETER, _SAME_COUNTED_DIAMETER = 0.005, 0.025

_Trial = Callable[[Settings, Survey | None], Survey]


@dataclass(frozen=True, slots=True)
class Calibrated:
    """The margins are half-widths of 95% intervals."""

    settings: Settings
    diameter_from: Literal["gaps", "count", "settings"]
    diameter_margin_mm: float | None
    a1: float
    scale_margin_percent: float | None
    expected_kg: float | None  # what the old settings make of the same flow
    notes: tuple[str, ...]


def calibrate(
    captures: Sequence[Capture], old: Settings, load: Load | None, on_progress: OnProgress
) -> Calibrated:
    """`load` is all that left the hopper during all of the captures."""

    def trial(settings: Settings, before: Survey | None) -> Survey:
        shadows = before.look.shadows if before else None
        return survey(captures, settings, shadows.size_mm if shadows else None, on_progress)

    name = str(captures[0].path) if len(captures) == 1 else "this set of files"
    settings = _with_diameter(old, old.material.diameter_mm or _FIRST_GUESS_MM)
    first = trial(settings, None)
    settings, found = _follow_gaps(trial, settings, first)
    try:
        notes = _check_usable(found, name, load)
    except UserError as error:
        causes = [fault.text for capture in captures for fault in capture.faults()]
        raise UserError(" But first: ".join([str(error), *causes[:1]])) from error
    source: Literal["gaps", "count", "settings"]
    if gaps := found.look.gaps:
        source, margin_mm = "gaps", Z_95 * gaps.diameter_se_mm
        # No beam sees more than was dropped. If chance in a few gaps says so, the count is the surer.
        if load and load.count and _SURPLUS < found.a1 / load.count - 1 < 3 * margin_mm / gaps.diameter_mm:
            source = "count"
            settings, margin_mm, found = _match_count(trial, settings, found, load.count)
    elif load and load.count:
        fraction = old.spreader.sampled_fraction or 1.0
        source = "count"
        settings, margin_mm, found = _match_count(trial, settings, found, load.count * fraction)
        notes.append(
            f"With no gaps to go by, {fraction:.0%} of the count is taken to have crossed the beams."
        )
    elif load and old.material.diameter_mm:
        source, margin_mm = "settings", None
        notes.append("With no gaps to go by, the diameter is unchecked. The scale holds only near this flow.")
    else:
        raise UserError(f"{name} has no gaps to find the diameter from. Give --count, or a recording.")

    if not (load and load.mass_kg):
        settings = _without_a_weight(settings, old, load is not None, margin_mm or 0.0, notes)
    margin_percent = None
    if load:
        _check_counted(found, name)
        margin_percent = math.hypot(100 * found.margin, load.weighing_percent if load.mass_kg else 0.0)
        settings = with_scale(settings, load, found, margin_percent)
    return Calibrated(
        settings, source, margin_mm, found.a1, margin_percent, expected_kg(old, first), tuple(notes)
    )


def _follow_gaps(trial: _Trial, settings: Settings, found: Survey) -> tuple[Settings, Survey]:
    """The gaps need μ only to tell dust and to correct for overtaking, so this settles in a round or two."""
    spacing_rounds = 0
    for round_number in range(_MAX_ROUNDS):
        if (gaps := found.look.gaps) is None:
            break
        change, spacings_mm = abs(gaps.diameter_mm / settings.diameter_mm - 1), settings.sensor.spacings_mm
        if round_number and spacing_rounds < _SPACING_ROUNDS and change < _SAME_COUNTED_DIAMETER:
            spacings_mm, spacing_rounds = refined_spacings(found, spacings_mm), spacing_rounds + 1
        if round_number and change < _SETTLED and spacings_mm == settings.sensor.spacings_mm:
            break
        settings = replace(settings, sensor=replace(settings.sensor, spacings_mm=spacings_mm))
        settings = _with_diameter(settings, gaps.diameter_mm)
        found = trial(settings, found)
    return settings, found


def _match_count(
    trial: _Trial, settings: Settings, found: Survey, count: float
) -> tuple[Settings, float, Survey]:
    """The μ at which Â1 is the count, by the secant method. Â1 falls about as μ to the power −1.7."""
    exponent = -1.7
    for _ in range(_MAX_ROUNDS):
        before_mm, before = settings.diameter_mm, max(found.a1, 1)
        miss = math.log(count / before)
        if abs(miss) < _SETTLED:
            return settings, before_mm * found.margin / -exponent, found
        settings = _with_diameter(settings, before_mm * math.exp(max(min(miss / exponent, 1), -1)))
        found = trial(settings, found)
        exponent = min(math.log(max(found.a1, 1) / before) / math.log(settings.diameter_mm / before_mm), -1)
    raise UserError("No diameter gives that count from these clumps. Check --count.")


def _check_usable(found: Survey, name: str, load: Load | None) -> list[str]:
    """Gives what is to be said of files that will do."""
    if found.clumps < _MIN_CLUMPS:
        raise UserError(f"{name} has {found.clumps} clumps, too few. Record at least {_MIN_CLUMPS}.")
    notes = ["This run resumed an earlier one. Only its own particles are used."] * found.leaves_out_a_run
    if check_gaps(found.gap_sums).not_poisson:
        look = found.look
        is_mild = look.shadows and look.gaps and GAP_CV2_LIMITS[0] < look.gaps.cv2 < GAP_CV2_LIMITS[1]
        if not (is_mild and load and load.mass_kg):
            raise UserError(
                f"The particles in {name} do not arrive at random, so no calibration would hold. "
                "Mount the sensor further from the metering wheel or gate, and record again."
            )
        notes.append("The particles do not arrive quite at random. The kilograms allow for it; Â1 does not.")
    return notes


def _check_counted(found: Survey, name: str) -> None:
    if found.is_uncounted:
        raise UserError(
            f"Flow may have passed unseen in {name}: the sensor was reset, or the signal lost. "
            "Record another load."
        )
    if found.margin > _MAX_UNMEASURED_SHARE:
        raise UserError(
            f"The count in {name} is only known to ±{found.margin:.0%}: it is short, or a beam was blocked "
            "or the signal lost. Record another load."
        )


def _without_a_weight(
    settings: Settings, old: Settings, is_counted: bool, margin_mm: float, notes: list[str]
) -> Settings:
    """A new diameter never stays with an old grain mass: grains 10% smaller would then read 35% high."""
    change = abs(settings.diameter_mm / (old.material.diameter_mm or math.inf) - 1)
    if old.material.grain_mg is None:
        return replace(settings, calibration=Calibration(diameter_mm=settings.diameter_mm))
    if is_counted and change < _SAME_COUNTED_DIAMETER:
        return replace(settings, calibration=Calibration())
    if change < min(max(_SAME_DIAMETER, margin_mm / settings.diameter_mm), _SAME_COUNTED_DIAMETER):
        notes.append("The gaps agree with the old diameter, so it stays, and the mass scale with it.")
        return replace(settings, material=replace(old.material, preset=None))
    notes.append(
        "The old grain mass does not go with the new diameter, and is left out. There are no kilograms "
        "until a load is weighed: give --mass-kg, or report a load in flight."
    )
    material = replace(settings.material, grain_mg=None)
    return replace(settings, material=material, calibration=Calibration(diameter_mm=settings.diameter_mm))


def _with_diameter(settings: Settings, diameter_mm: float) -> Settings:
    material = replace(settings.material, preset=None, diameter_mm=significant(diameter_mm))
    return replace(settings, material=material)
