"""The maximum-likelihood estimator of the intensity, and its interval. Equal diameters only."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from flowmon.stats._load import solve_load
from flowmon.stats._normal import Z_95
from flowmon.stats._sample import SplitSample, split_singletons
from flowmon.stats._summary import Summary, count_and_sum_gaps
from flowmon.stats._survival import log_density

_POOL_ABOVE_CLUMPS = 50_000
_BINS_PER_DIAMETER = 1024
_LINEAR_FROM_DIAMETERS = 256  # ln f is a straight line out there, so one bin holds all that is longer


@dataclass(frozen=True, slots=True, kw_only=True)
class LikelihoodEstimate:
    """What `mle` finds. Both fields are None when there are no data."""

    intensity: float | None = None
    ci95: tuple[float, float] | None = None


def mle(
    lengths: ArrayLike,
    diameter: float,
    *,
    gaps: ArrayLike | Summary | None = None,
    counts: ArrayLike | None = None,
    tolerance: float | None = None,
) -> LikelihoodEstimate:
    """The λ that maximises L = exp(−M₁λμ) ∏ f(y), over M₁ singletons and the longer clumps.

    With `gaps`, L is multiplied by λⁿ exp(−λΣz). The interval holds every λ whose 2 ln L is within 3.84 of
    the maximum (the paper, section 2.1). It reads high when sizes vary: prefer `m_estimate`.

    `counts` says how many clumps have each length, for binned data. A clump of up to (1 + `tolerance`)
    diameters is a singleton. By default the tolerance just covers the spike that rounding leaves above the
    diameter: a millionth if there is none, and 0.01 at most.

    >>> fit = mle([2.0, 3.6, 3.2, 2.0], diameter=2.0)
    >>> round(fit.intensity, 3), [round(end, 3) for end in fit.ci95]
    (0.25, [0.042, 0.772])
    """
    sample = _pool(split_singletons(lengths, diameter, counts, tolerance))
    diameter = float(diameter)
    gap_count, vacancy = (0, 0.0) if gaps is None else count_and_sum_gaps(gaps)
    if sample.ratios.size or gap_count:
        load, low, high = _maximise(sample, gap_count, vacancy / diameter)
    elif sample.singletons:
        load, low, high = 0.0, 0.0, Z_95**2 / 2 / sample.singletons  # ln L = −M₁x
    else:
        return LikelihoodEstimate()
    return LikelihoodEstimate(intensity=load / diameter, ci95=(low / diameter, high / diameter))


def _pool(sample: SplitSample) -> SplitSample:
    """Replace close lengths by their mean. ln f is smooth within a bin, so the error is of second order."""
    if sample.ratios.size <= _POOL_ABOVE_CLUMPS:
        return sample
    bins = np.ceil(np.minimum(sample.ratios, _LINEAR_FROM_DIAMETERS) * _BINS_PER_DIAMETER).astype(np.intp)
    counts = np.bincount(bins, weights=sample.counts).astype(np.float64)
    sums = np.bincount(bins, weights=sample.counts * sample.ratios)
    filled = counts > 0
    return SplitSample(sample.singletons, sums[filled] / counts[filled], counts[filled])


def _maximise(sample: SplitSample, gap_count: int, vacancy: float) -> tuple[float, float, float]:
    """The best load and the ends of its interval. The search is in ln x, which has no boundary."""
    clear_length = sample.singletons + vacancy  # in diameters, known to hold no arrival

    @functools.cache
    def log_likelihood_and_score(log_load: float) -> tuple[float, float]:
        load = math.exp(log_load)
        logs, slopes = log_density(sample.ratios, load)
        return (
            float(sample.counts @ logs) + gap_count * log_load - load * clear_length,
            float(sample.counts @ slopes) + gap_count - load * clear_length,
        )

    arrivals = gap_count + float(sample.counts.sum())
    mean_ratio = (sample.singletons + float(sample.counts @ sample.ratios)) / max(sample.clumps, 1)
    start = max(float(solve_load(max(mean_ratio, 1))), arrivals / (sample.clumps + vacancy))
    step = 2 / math.sqrt(arrivals)
    best = _falling_root(lambda log_load: log_likelihood_and_score(log_load)[1], math.log(start), step)
    peak = log_likelihood_and_score(best)[0]

    def signed_root_deviance(log_load: float) -> float:
        deviance = max(2 * (peak - log_likelihood_and_score(log_load)[0]), 0.0)
        return math.copysign(math.sqrt(deviance), best - log_load)

    low = _falling_root(lambda log_load: signed_root_deviance(log_load) - Z_95, best, step)
    high = _falling_root(lambda log_load: signed_root_deviance(log_load) + Z_95, best, step)
    return math.exp(best), math.exp(low), math.exp(high)


def _falling_root(function: Callable[[float], float], start: float, step: float) -> float:
    """Where a falling function crosses zero: stride from the start until it is passed, then close in."""
    from scipy.optimize import brentq

    direction = 1 if function(start) > 0 else -1
    near, far = start, start + direction * step
    while direction * function(far) > 0:
        step = min(2 * step, 1.0)
        near, far = far, far + direction * step
    return float(brentq(function, near, far, xtol=1e-10))
