"""The mean and variance of a clump's length and of the number of clumps, for any sizes."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from flowmon.stats._arguments import Floats, counted_sample, model_load, positive_array, positive_number
from flowmon.stats._load import equal_size_cv2, log_length_ratio


class Moments(NamedTuple):
    """The mean and variance of a distribution."""

    mean: float
    variance: float


def clump_length_moments(
    intensity: float, diameter: ArrayLike, *, weights: ArrayLike | None = None
) -> Moments:
    """E(Y) = (eˣ − 1)/λ and Var(Y) (the paper, section 2.2).

    One `diameter` means equal sizes: Var(Y) = (e²ˣ − 2x eˣ − 1)/λ². An array is a distribution of sizes D
    by count: a measured sample, or a grid with its `weights`. The integral is then exact in
    Var(Y) = (2eˣ/λ) ∫ (exp(λ E(D − t)⁺) − 1) dt − E(Y)².

    >>> [round(value, 3) for value in clump_length_moments(0.2, 5)]
    [8.591, 23.812]
    >>> [round(value, 3) for value in clump_length_moments(0.2, [4, 6])]
    [8.591, 26.721]
    """
    sizes, shares = _size_distribution(diameter, weights)
    load = model_load(intensity, float(shares @ sizes))
    mean = float(shares @ sizes) * math.exp(log_length_ratio(load))
    if sizes[0] == sizes[-1]:
        return Moments(mean, mean**2 * float(equal_size_cv2(load)))
    mean_square = 2 * math.exp(load) * _overhang_integral(float(intensity), sizes, shares)
    return Moments(mean, max(mean_square - mean**2, 0.0))


def clump_count_moments(
    intensity: float, diameter: ArrayLike, span: float, *, weights: ArrayLike | None = None
) -> Moments:
    """E(N) = λt e⁻ˣ and Var(N) = λt e⁻³ˣ (1 + λ² Var Y) over a long `span` t of the stream.

    For equal sizes the variance is λt (e⁻ˣ − 2x e⁻²ˣ) (the paper, section 2.3). `diameter` and `weights` are
    as in `clump_length_moments`.

    >>> [round(value, 1) for value in clump_count_moments(0.2, 5, span=10_000)]
    [735.8, 194.4]
    """
    length = clump_length_moments(intensity, diameter, weights=weights)
    clear_share = 1 / (1 + intensity * length.mean)  # e⁻ˣ
    mean = intensity * positive_number("span", span, or_zero=True) * clear_share
    return Moments(mean, mean * (clear_share**2 + (intensity * clear_share) ** 2 * length.variance))


def _size_distribution(diameter: ArrayLike, weights: ArrayLike | None) -> tuple[Floats, Floats]:
    """The sizes in rising order, and the share of each."""
    sizes, shares = counted_sample("diameter", diameter, None)
    if weights is not None:
        shares = np.atleast_1d(positive_array("weights", weights, or_zero=True))
    if shares.shape != sizes.shape:
        raise ValueError(f"weights must match diameter: their shapes are {shares.shape} and {sizes.shape}")
    if not shares.any():
        raise ValueError("diameter must hold at least one size with a weight above zero")
    rising = np.argsort(sizes)
    return sizes[rising], shares[rising] / shares.sum()


def _overhang_integral(intensity: float, sizes: Floats, shares: Floats) -> float:
    """∫ (exp(λH) − 1)/λ dt, where H(t) = E(D − t)⁺ is a straight line between one size and the next."""
    widths = np.diff(sizes, prepend=0)
    drops = widths * np.cumsum(shares[::-1])[::-1]
    ends = np.append(np.cumsum(drops[:0:-1])[::-1], 0)
    if intensity == 0:
        return float(widths @ (ends + drops / 2))
    return float(widths @ np.expm1(intensity * ends + log_length_ratio(intensity * drops))) / intensity
