"""The solution of the estimating equation, ȳ/μ = (eˣ − 1)/x for the load x, as a table.

Looking it up is within 1e-6 of solving for it in any real flow, and several times quicker.
"""

from functools import cache

import numpy as np

from flowmon._model.sensor import Floats
from flowmon.stats._load import equal_size_cv2, log_length_slope, solve_load

LENGTH_RATIO_LIMITS = (0.02, 15_000.0)  # loads of −50 and 12: nothing that a beam can measure lies beyond
_STEPS_PER_LOG = 1000
_FIRST_STEP, _LAST_STEP = -4 * _STEPS_PER_LOG, 10 * _STEPS_PER_LOG


@cache
def _table() -> Floats:
    """A row for each step of ln(ȳ/μ): the four values, then their rise to the next row."""
    load = solve_load(np.exp(np.arange(_FIRST_STEP, _LAST_STEP) / _STEPS_PER_LOG))
    slope = log_length_slope(load)
    curvature = (slope - np.gradient(slope, load)) / slope**2
    values = np.column_stack((load, slope, curvature, equal_size_cv2(load)))
    return np.hstack((values[:-1], np.diff(values, axis=0)))


def look_up(length_ratio: Floats) -> Floats:
    """For ratios within the limits, four rows:

    the load x; the slope d ln(ȳ/μ)/dx; the second derivative of eˣ by ln(ȳ/μ), over the first; and the
    squared CV that the lengths would have if all diameters were equal.
    """
    place = np.log(length_ratio) * _STEPS_PER_LOG - _FIRST_STEP
    row = place.astype(np.intp)
    found = _table().take(row, axis=0, mode="clip").T
    return np.ascontiguousarray(found[:4] + found[4:] * (place - row))
