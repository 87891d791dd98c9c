"""What the pilot is told of the scale: a new lot, a reason to weigh a load, and gaps that do not fit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from flowmon._flight.alerts import AlertBoard, Cause, cause
from flowmon._flight.belief import Belief, Change
from flowmon._flight.grains import Look
from flowmon._flight.weigher import Weigher
from flowmon._meter.gap_check import GapCheck
from flowmon._meter.meter import Meter
from flowmon._meter.shadow_sizes import GAP_CV2_LIMITS
from flowmon._model import formats

_NEW_LOT_SIZE = 0.045  # one lot's loads differ by less, from top to bottom and with the day's dirt
_CHANGED_SPREAD = 0.18  # as when the CV of the sizes moves by about 0.04
_SIGMAS = 4.0
_MIN_RECORDS = 7000  # with fewer, the size is not known to a percent, nor told from pulsing
_CHANGED_BUNCHING = 0.25  # in the gaps' squared CV, from the last weighed load
_WEIGH_MARGIN, _UNSAFE_MARGIN, _CLEARS = 0.08, 0.15, 0.85


@dataclass
class ScaleWatch:
    """The size that the pilot last heard of, and whether the margin is too wide to advise on."""

    is_unsafe: bool = False
    _told_size_mm: float = 0.0
    _told_of: str = ""  # the product and its last weighed size, as they were then

    def causes(self, weigher: Weigher, gaps: GapCheck, meter: Meter, board: AlertBoard) -> Iterator[Cause]:
        belief, look, margin = weigher.lesson.belief, weigher.look, weigher.margin or 0.0
        self.is_unsafe = margin > _UNSAFE_MARGIN * (_CLEARS if self.is_unsafe else 1)
        is_followed = weigher.follows_diameter(meter.settings) and not weigher.grains.is_blind
        yield from _gap_faults(gaps, meter.scale.diameter_mm, is_followed, belief)
        if belief is None:
            return
        change = None
        if belief.look.shadows and look.shadows:
            change = Change.between(belief.look.shadows, look.shadows)
            self._note_new_lot(f"{weigher.key} {belief.look.shadows.size_mm}", belief.look, look, board)
        eased = _CLEARS if board.is_raised("weigh_load") else 1
        if change and abs(change.spread) > eased * max(_CHANGED_SPREAD, _SIGMAS * change.spread_se):
            reason = "The spread of grain sizes has changed"
        elif margin > eased * _WEIGH_MARGIN:
            reason = "Kilograms are too unsure for advice" if self.is_unsafe else "Kilograms are less sure"
        else:
            return
        yield cause("weigh_load", "caution", f"{reason}: weigh a load.", after_s=1.0, clear_s=2.0)

    def _note_new_lot(self, weighed: str, then: Look, now: Look, board: AlertBoard) -> None:
        assert then.shadows
        assert now.shadows
        if weighed != self._told_of:
            self._told_of, self._told_size_mm = weighed, then.shadows.size_mm
        change = Change.between(replace(then.shadows, size_mm=self._told_size_mm), now.shadows)
        if change.records > _MIN_RECORDS and abs(change.size) > _NEW_LOT_SIZE + _SIGMAS / 2 * change.size_se:
            self._told_size_mm = now.shadows.size_mm
            percent = formats.fixed(100 * abs(math.expm1(change.size)))
            manner, meaning = "smaller", "Kilograms allow for a new lot."
            if change.size > 0:  # dirt lengthens every shadow, and looks just the same
                manner, meaning = "larger", "Kilograms allow for a new lot, not for dirt."
            board.note("new_lot", f"Grains look {percent}% {manner}. {meaning}")


def _gap_faults(
    gaps: GapCheck, diameter_mm: float, is_followed: bool, belief: Belief | None
) -> Iterator[Cause]:
    """What was already so in a weighed load spoils the count but not the kilograms, and is only a note."""
    if gaps.not_poisson and gaps.gap_cv2 is not None:
        manner = "in bursts" if gaps.gap_cv2 > 1 else "too evenly"
        then = belief.look.gaps if belief else None
        is_mild = GAP_CV2_LIMITS[0] < gaps.gap_cv2 < GAP_CV2_LIMITS[1]
        if then and is_mild and abs(gaps.gap_cv2 - then.cv2) < _CHANGED_BUNCHING:
            text = f"Particles arrive {manner}. Kilograms allow for it; the count does not."
            yield _as_note(cause("not_poisson", "caution", text, after_s=0.5, clear_s=5.0))
        else:
            text = f"Particles arrive {manner}, not at random: the figures are unreliable."
            yield cause("not_poisson", "caution", text, after_s=0.5, clear_s=5.0)
    elif gaps.contradicts(diameter_mm) and not is_followed:
        text = f"The gaps show {gaps.implied_diameter_mm:.2f} mm grains, not {diameter_mm:g} mm."
        if belief:
            yield _as_note(
                cause("diameter_mismatch", "caution", f"{text} The count is off.", after_s=0.5, clear_s=5.0)
            )
        else:
            text += " Calibrate with a weighed load."
            yield cause("diameter_mismatch", "caution", text, after_s=0.5, clear_s=5.0)


def _as_note(standing: Cause) -> Cause:
    return replace(standing, alert=replace(standing.alert, acknowledged=True, note=True))
