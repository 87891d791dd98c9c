"""Clump lengths as the equal-diameter model sees them: singletons, and longer clumps."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from flowmon.stats._arguments import Floats, check_same_unit, counted_sample, positive_number

FLOAT_SLACK = 1e-9  # relative: a length that was computed as (start + μ) − start is still μ

# Shells above the diameter, in diameters, in which rounding can leave singletons. Each is twice the last.
_SHELL_EDGES = 0.01 / 2.0 ** np.arange(14, -1, -1)
_BACKGROUND_EDGE = 0.03


@dataclass(frozen=True, slots=True)
class SplitSample:
    singletons: float
    ratios: Floats  # the lengths of the other clumps, in diameters
    counts: Floats

    @property
    def clumps(self) -> float:
        return self.singletons + float(self.counts.sum())


def split_singletons(
    lengths: ArrayLike, diameter: float, counts: ArrayLike | None, tolerance: float | None
) -> SplitSample:
    """Every clump up to (1 + tolerance) diameters is a singleton."""
    sample, times = counted_sample("lengths", lengths, counts)
    diameter = positive_number("diameter", diameter)
    check_same_unit("the longest clump", float(sample.max(initial=diameter)), diameter)
    ratios = sample / diameter
    if tolerance is None:
        tolerance = _rounding_tolerance(ratios - 1, times)
    elif positive_number("tolerance", tolerance, or_zero=True) >= 1:
        raise ValueError(f"tolerance is a share of the diameter and must be below 1, not {tolerance!r}")
    longer = ratios > 1 + max(tolerance, FLOAT_SLACK)
    return SplitSample(float(times[~longer].sum()), ratios[longer], times[longer])


def _rounding_tolerance(excess: Floats, counts: Floats) -> float:
    """How far above the diameter the spike of rounded singletons reaches, up to 1%.

    Longer clumps, and singletons of varied size, lie evenly there. So a shell belongs to the spike only if
    it is far more crowded than the lengths just beyond, and data without a spike keep the paper's rule.
    """
    edges = np.append(_SHELL_EDGES, _BACKGROUND_EDGE)
    near = (excess > edges[0]) & (excess <= edges[-1])
    shells = np.searchsorted(edges, excess[near]) - 1
    found = np.bincount(shells, weights=counts[near], minlength=edges.size - 1)
    widths = np.diff(edges)
    expected = widths * found[-1] / widths[-1]
    crowded = found > 4 * expected + 2
    return float(edges[1:][crowded].max(initial=edges[0]))
