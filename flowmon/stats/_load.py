"""The estimating equation in units of the diameter: r = ȳ/μ = (eˣ − 1)/x, where x = λμ is the load.

Each function takes and gives arrays, and is accurate at x = 0, where the closed forms cancel.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

_SERIES_BELOW = 0.05
_TOLERANCE = 1e-8  # Newton's error after a step this small is its square
_MAX_STEPS = 50


def log_length_ratio(load: ArrayLike) -> NDArray[np.float64]:
    """ln r, which does not overflow at any load."""
    x = np.asarray(load, dtype=np.float64)
    small = np.abs(x) < _SERIES_BELOW
    size = np.where(small, 1.0, np.abs(x))
    square = np.where(small, x, 0.0) ** 2
    series = x / 2 + square * (1 / 24 - square * (1 / 2880 - square / 181440))
    return np.where(small, series, np.maximum(x, 0) + np.log(-np.expm1(-size) / size))


def log_length_slope(load: ArrayLike) -> NDArray[np.float64]:
    """d ln r / dx, which rises from 0 through 1/2 to 1. The paper's B is μ² r times this."""
    x = np.asarray(load, dtype=np.float64)
    small = np.abs(x) < _SERIES_BELOW
    size = np.where(small, 1.0, np.abs(x))
    square = np.where(small, x, 0.0) ** 2
    series = 0.5 + x * (1 / 12 - square * (1 / 720 - square / 30240))
    below_zero = 1 / size + np.exp(-size) / np.expm1(-size)
    return np.where(small, series, np.where(x < 0, below_zero, 1 - below_zero))


def solve_load(length_ratio: ArrayLike) -> NDArray[np.float64]:
    """The load x̃ = λ̃μ for ȳ/μ > 0, by Newton's method on ln r. It is negative when ȳ < μ."""
    ratio = np.asarray(length_ratio, dtype=np.float64)
    target = np.log(ratio)
    rise = np.maximum(target, 0)
    load = np.where(target >= 0, rise + np.log1p(rise + rise**2 / (6 + rise**2 / 2)), ratio - 1 / ratio)
    for _ in range(_MAX_STEPS):
        step = (log_length_ratio(load) - target) / log_length_slope(load)
        load = load - step
        if not (np.abs(step) > _TOLERANCE * np.abs(load)).any():
            break
    return np.asarray(load, dtype=np.float64)


def equal_size_cv2(load: ArrayLike) -> NDArray[np.float64]:
    """Var(Y)/E(Y)² when all diameters are equal: the least that it can be. Zero for loads below zero."""
    x = np.maximum(np.asarray(load, dtype=np.float64), 0)
    small = x < _SERIES_BELOW
    size = np.where(small, 1.0, x)
    square = np.where(small, x, 0.0) ** 2
    series = x * (1 / 3 - square * (1 / 90 - square / 2520))
    closed = (-np.expm1(-2 * size) - 2 * size * np.exp(-size)) / np.expm1(-size) ** 2
    return np.asarray(np.where(small, series, closed), dtype=np.float64)
