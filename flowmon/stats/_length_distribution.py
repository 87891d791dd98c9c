"""The distribution of a clump's length. Equal diameters only."""

import math

import numpy as np
from numpy.typing import ArrayLike

from flowmon.stats._arguments import Floats, finite_array, model_load
from flowmon.stats._sample import FLOAT_SLACK
from flowmon.stats._survival import log_density, log_survival


def clump_length_density(lengths: ArrayLike, intensity: float, diameter: float) -> Floats:
    """The continuous part of the distribution: f(y) = λ e⁻ˣ Pr(Y ≥ y − μ) for y > μ, and zero up to μ.

    It integrates to 1 − e⁻ˣ; the rest is the singletons' point mass at μ. The paper's f (section 2.1, after
    Hall) is this one divided by 1 − e⁻ˣ.

    >>> clump_length_density([2.5, 7], intensity=0.4, diameter=2).round(6).tolist()
    [0.179732, 0.01948]
    """
    load = model_load(intensity, diameter)
    ratios = finite_array("lengths", lengths) / diameter
    density = np.zeros(np.shape(ratios))
    longer = ratios > 1 + FLOAT_SLACK
    if load > 0:
        density[longer] = np.exp(log_density(ratios[longer], load)[0]) / diameter
    return density[()]


def clump_length_cdf(lengths: ArrayLike, intensity: float, diameter: float) -> Floats:
    """Pr(Y ≤ y), which jumps from zero to the point mass e⁻ˣ at y = μ (the paper, section 2.1).

    >>> clump_length_cdf([1.9, 2, 4], intensity=0.4, diameter=2).round(4).tolist()
    [0.0, 0.4493, 0.8088]
    """
    load = model_load(intensity, diameter)
    ratios = finite_array("lengths", lengths) / diameter
    cdf = np.where(ratios < 1 - FLOAT_SLACK, 0.0, math.exp(-load))
    longer = ratios > 1 + FLOAT_SLACK
    cdf[longer] = np.maximum(-np.expm1(log_survival(ratios[longer], load)[0]), cdf[longer])
    return cdf[()]
