"""The checks of array B against array A."""

import math

import numpy as np

from flowmon._analysis.check.verdict import SIGMAS, TOO_FEW, Check, Curve, judged, not_checked
from flowmon._decode.logic.watch import EXCESS_EDGES_MM, SignalWatch
from flowmon._meter.totals import Totals

_MIN_CLUMPS = 50
_NOTABLE_EXCESS_MM = 0.02
_NEAR_MM = 0.15  # of the median; further off are clumps whose grains overtook each other
_PLOTTED_MM, _BINS_PER_BAR = 0.3, 5
# Clumps merge between the arrays, more so in dense flow. Speeds that vary by 12% leave 2% at load 1.
_USUAL_UNTIMED = 0.05


def check_b_excess(watch: SignalWatch | None) -> Check:
    if watch is None:
        return not_checked("it needs a logic analyser's capture")
    counts = watch.excess_counts
    if counts.sum() < _MIN_CLUMPS:
        return not_checked("too few shadows have a twin on B")
    middles_mm = (EXCESS_EDGES_MM[1:] + EXCESS_EDGES_MM[:-1]) / 2
    low_mm, median_mm, high_mm = np.quantile(
        middles_mm, (0.25, 0.5, 0.75), weights=counts, method="inverted_cdf"
    )
    # A mean, since the median of whole samples is a whole sample.
    near = counts * (np.abs(middles_mm - median_mm) <= max(_NEAR_MM, 3 * (high_mm - low_mm)))
    excess_mm = float(near @ middles_mm / near.sum())
    se_mm = math.sqrt(near @ (middles_mm - excess_mm) ** 2) / near.sum()
    advice = None
    if abs(excess_mm) > max(_NOTABLE_EXCESS_MM, SIGMAS * se_mm):
        advice = (
            "The thresholds differ, or one array is dirty. Clean both, and set B's threshold "
            f"{'further from' if excess_mm > 0 else 'nearer to'} the clear level until the shadows match."
        )
    shown = np.flatnonzero(np.abs(middles_mm) < max(_PLOTTED_MM, 1.5 * abs(excess_mm)))[::_BINS_PER_BAR]
    curve = Curve(EXCESS_EDGES_MM[shown], np.add.reduceat(counts[: shown[-1]], shown[:-1]))
    finding = f"{abs(excess_mm):.3f} mm {'shorter' if excess_mm < 0 else 'longer'} than A's"
    return judged(finding, advice, curve, b_excess_mm=excess_mm)


def check_transits(totals: Totals, load: float | None) -> Check:
    """Of all the records, not a sample."""
    untimed = sum(totals.rejected[why] for why in ("zero_transit", "negative_transit", "implausible_speed"))
    count = untimed + totals.clumps
    if count < _MIN_CLUMPS:
        return not_checked(TOO_FEW)
    share, usual = untimed / count, usual_untimed_share(load)
    advice = None
    if share > usual + SIGMAS * math.sqrt(usual / count):
        advice = (
            "They borrow a neighbour's speed. Check that B sees what A sees: its threshold, its wire, and "
            "that the grains cross both arrays squarely, A first."
        )
    return judged(f"{share:.1%} of the clumps", advice, no_transit_share=share)


def usual_untimed_share(load: float | None) -> float:
    return _USUAL_UNTIMED * min(max(load or 1, 1), 3)
