"""The M-estimator on running sums, for many stretches at once. docs/accuracy.md derives each correction.

With one speed and no faults it is the paper's: ȳ = (exp(λ̃μ) − 1)/λ̃, SE_G = sqrt(s²/N)/B, Â1 = N·exp(λ̃μ).
Every array here has one value for each stretch.
"""

from typing import NamedTuple

import numpy as np

from flowmon._meter import sums
from flowmon._meter.load_table import LENGTH_RATIO_LIMITS, look_up
from flowmon._meter.sorting import BORROWED_WEIGHT
from flowmon._model.sensor import ARRAY_SPACING_MM, OBSTRUCTION_S, Floats

Z_95 = 1.959964

_MAX_DUST_SHARE = 0.2
_DUST_DIAMETERS = 0.125  # the mean length taken for dust that was not seen
_MAX_OVERTAKING = 0.15
_MIN_CONTRAST = 0.5  # in light flow all clumps are short, and the two spreads of speed look alike
_MAX_SHARED_CV2 = 0.25  # more is a step in the speed within the stretch
_OWN_SPEED_GAIN = 1.08  # by simulation: 1.0 at a spread of 10%, and 1.15 at 20%
_ENOUGH_TO_DEBIAS = 16
_MAX_BIAS = 0.2  # beyond this a second-order term says nothing

# The parts of the bias bound, each as a share.
LOST_BOUND = 0.01  # of particles whose speed and dust share are their neighbours'
_BORROWED_SPEED_BOUND = 0.1  # of a speed that is only the last one known
_OVERTAKING_BOUND = 0.25  # of that correction, which is to first order only
_CUT_OFF_BOUND = 0.6  # of clumps so long that the longest of their kind are taken for obstructions
_METHOD_BOUND = 0.0005  # of the hidden particles: the bias that is left, which shows in a day's total


class Estimates(NamedTuple):
    """Without a speed, `particles` is the clump count and the rest is void."""

    has_speed: Floats
    clumps: Floats
    transit_s: Floats
    length_ratio: Floats  # ȳ/μ
    load: Floats  # λ̃μ
    load_variance: Floats  # (μ·SE_G)²
    length_cv2: Floats
    transit_cv2: Floats
    particles: Floats  # Â1
    variance: Floats  # of Â1 less the true count
    least_variance: Floats  # the same, were all diameters and speeds equal
    bias_bound: Floats  # in particles: how large the errors may be that do not average out

    def take(self, which: slice | np.ndarray) -> "Estimates":
        return Estimates(*[values[which] for values in self])


class _Sample(NamedTuple):
    """The paper's estimate, before any correction."""

    has_speed: Floats
    weight: Floats  # of the transits; 1 without any
    transit_s: Floats  # their mean
    passage_s: Floats  # of one particle
    clumps: Floats
    size: Floats  # the same, but at least 1
    lost: Floats  # among them
    blocked_s: Floats
    ratio: Floats  # ȳ/μ
    load: Floats
    slope: Floats  # d ln(ratio) / d load
    curvature: Floats  # of exp(load) in ln(ratio): its second derivative over its first
    equal_cv2: Floats  # of the lengths, were all diameters equal


class _Speeds(NamedTuple):
    """Squared relative spreads of the true speeds."""

    cv2: Floats
    own_cv2: Floats  # of each particle's own speed
    shared_cv2: Floats  # of a speed that a whole clump shares, as in a gust
    noise_gain: Floats  # the variance of `cv2` over that of the mean Δt_f


class _Errors(NamedTuple):
    """The sampling errors of ln(ȳ/μ): from the mean Δt_b, from the speed, and together."""

    of_length: Floats
    of_speed: Floats
    covariance: Floats
    variance: Floats
    bias: Floats


def estimate(stretches: Floats, diameter_mm: float, tick_s: Floats | float = 0.0) -> Estimates:
    """`stretches` has a column of sums for each. `tick_s` is the resolution of the timings."""
    sample = _pool(stretches, diameter_mm)
    is_large = stretches[sums.SEEN] >= _ENOUGH_TO_DEBIAS
    length_cv2 = _cv2(stretches[sums.SEEN], stretches[sums.BLOCKED], stretches[sums.BLOCKED_SQUARED])
    length_cv2 = np.maximum(length_cv2, sample.equal_cv2 * ~is_large)  # a few lengths can be alike by chance
    transit_cv2 = _cv2(sample.weight, stretches[sums.TRANSIT], stretches[sums.TRANSIT_SQUARED])

    # A quicker particle just behind the leader reaches B first, so Δt_f reads short when speeds vary.
    speeds = _spread_of_speeds(stretches, sample)
    reach = np.maximum(sample.load, 0) * (ARRAY_SPACING_MM / diameter_mm / 2)
    overtaking = clip(reach * speeds.own_cv2, -_MAX_OVERTAKING, _MAX_OVERTAKING)
    load = sample.load - overtaking / sample.slope

    errors = _sampling_errors(sample, speeds, reach, length_cv2, transit_cv2)
    order = np.exp(load)
    particles = sample.clumps * order * np.exp(-_small_sample_bias(sample, errors) * is_large)
    hidden = sample.clumps * (order - 1)
    by_length, by_speed = sample.clumps * sample.ratio / sample.slope, particles / sample.slope
    speed_bound = _speed_bound(sample, transit_cv2, tick_s) + _OVERTAKING_BOUND * reach * speeds.cv2
    return Estimates(
        has_speed=sample.has_speed,
        clumps=sample.clumps,
        transit_s=sample.transit_s * (1 + overtaking),
        length_ratio=sample.ratio / (1 + overtaking),
        load=load,
        load_variance=errors.variance / (sample.slope * sample.slope),
        length_cv2=length_cv2,
        transit_cv2=transit_cv2,
        particles=np.where(sample.has_speed, particles, sample.clumps),
        variance=_variance_of_total(errors, hidden, by_length, by_speed) * sample.has_speed,
        least_variance=(by_length**2 * sample.equal_cv2 / sample.size - np.maximum(hidden, 0))
        * sample.has_speed,
        bias_bound=(_count_bound(sample, particles, hidden) + speed_bound * by_speed) * sample.has_speed,
    )


def clip(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
    """As np.clip, whose checks take longer than the work on arrays this small."""
    return np.minimum(np.maximum(values, low), high)


def _pool(stretches: Floats, diameter_mm: float) -> _Sample:
    """ȳ is the ratio of the mean timings: a mean of ratios reads high when Δt_f is noisy."""
    lacks_speed = stretches[sums.WEIGHT] <= 0
    weight = stretches[sums.WEIGHT] + lacks_speed
    transit_s = stretches[sums.TRANSIT] / weight + lacks_speed
    passage_s = transit_s * (diameter_mm / ARRAY_SPACING_MM)
    clumps, blocked_s, lost = stretches[sums.SEEN], stretches[sums.BLOCKED], stretches[sums.LOST]
    if np.count_nonzero(lost):
        lost, lost_s = _lost_without_dust(stretches, passage_s)
        clumps, blocked_s = clumps + lost, blocked_s + lost_s
    count = np.maximum(clumps, 1.0)
    ratio = clip(blocked_s / (count * passage_s), *LENGTH_RATIO_LIMITS)
    timing = 1.0 - lacks_speed, weight, transit_s, passage_s
    return _Sample(*timing, clumps, count, lost, blocked_s, ratio, *look_up(ratio))


def _lost_without_dust(stretches: Floats, passage_s: Floats) -> tuple[Floats, Floats]:
    """Their number and ΣΔt_b. The counters count dust too, so its share among the seen is taken off."""
    dust = stretches[sums.DUST]
    dust_share = np.minimum(dust / np.maximum(dust + stretches[sums.SEEN], 1.0), _MAX_DUST_SHARE)
    lost_dust = stretches[sums.LOST] * dust_share
    dust_s = lost_dust * _DUST_DIAMETERS * passage_s
    return stretches[sums.LOST] - lost_dust, stretches[sums.LOST_BLOCKED] - dust_s


def _cv2(count: Floats, total: Floats, squares: Floats) -> Floats:
    """s²/mean². Stretches are short and the values of one size, so subtracting loses nothing that matters."""
    excess = squares * count / np.maximum(total * total, 1e-200) - 1
    return np.maximum(excess, 0) * _bessel(count)


def _bessel(count: Floats) -> Floats:
    """n/(n − 1), and zero for a single value."""
    return count / np.maximum(count - 1, 0.5) * (count > 1.5)


def _spread_of_speeds(stretches: Floats, sample: _Sample) -> _Speeds:
    """From the covariance of Δt_f and Δt_b: a slow particle lengthens both, and noise only one.

    Short clumps show any spread. Long ones are stretched only by a speed that the whole clump shares, which
    lets no particle pass another; so the two covariances tell the two kinds apart.
    """
    x, bessel = np.maximum(sample.load, 0), _bessel(sample.weight)
    single = np.exp(-x)  # the share of clumps that are one particle
    short = single * (1 + x)  # and of those under two diameters
    in_short = stretches[sums.SHORTFALL] - stretches[sums.SHORTFALL_TRANSIT] / sample.transit_s
    cv2 = in_short * bessel / (sample.weight * sample.passage_s * short)
    shortfall_variance = single * (1 + x / 3) - (single * (1 + x / 2)) ** 2

    product = stretches[sums.TIMED_BLOCKED] * stretches[sums.TRANSIT]
    in_all = stretches[sums.BLOCKED_TRANSIT] * sample.weight / np.maximum(product, 1e-200) - 1
    short_ratio = (1 + 1.5 * x) / (1 + x)  # the mean length of the short clumps, in diameters
    contrast = np.maximum(1 - short_ratio / sample.ratio, _MIN_CONTRAST)
    shared_cv2 = (in_all * bessel - _OWN_SPEED_GAIN * cv2 / sample.ratio) / contrast
    shared_cv2 *= (product > 0) & (np.abs(shared_cv2) < _MAX_SHARED_CV2)
    return _Speeds(cv2, cv2 - short_ratio * shared_cv2, shared_cv2, shortfall_variance / (short * short))


def _sampling_errors(
    sample: _Sample, speeds: _Speeds, reach: Floats, length_cv2: Floats, transit_cv2: Floats
) -> _Errors:
    of_length, of_transit = length_cv2 / sample.size, transit_cv2 / np.maximum(sample.weight, 1.0)
    of_speed = of_transit * (1 + reach * reach * speeds.noise_gain)  # the overtaking is estimated too
    limit = np.sqrt(of_length * of_speed)
    covariance = clip((speeds.own_cv2 / sample.ratio + speeds.shared_cv2) / sample.size, -limit, limit)
    variance = np.maximum(of_length + of_speed - 2 * covariance, 0)
    return _Errors(of_length, of_speed, covariance, variance, (of_transit - of_length) / 2)


def _small_sample_bias(sample: _Sample, errors: _Errors) -> Floats:
    """By how much ln Â1 reads high in a short sample, to second order in the error of ln ȳ."""
    return clip((errors.bias + errors.variance / 2 * sample.curvature) / sample.slope, -_MAX_BIAS, _MAX_BIAS)


def _variance_of_total(errors: _Errors, hidden: Floats, by_length: Floats, by_speed: Floats) -> Floats:
    """About the true count, not its expectation. The `by_` values are Â1's derivatives by the logarithms."""
    from_speed = by_speed * (by_speed * errors.of_speed - 2 * (by_speed - hidden) * errors.covariance)
    return by_length * by_length * errors.of_length - hidden + from_speed


def _speed_bound(sample: _Sample, transit_cv2: Floats, tick_s: Floats | float) -> Floats:
    """The share by which the speed may be off for good. Equal transits do not average their rounding away."""
    rounding = tick_s / sample.transit_s / 2
    bound = rounding * (transit_cv2 < rounding * rounding / 100)
    bound[sample.weight < 100 * BORROWED_WEIGHT * sample.size] = _BORROWED_SPEED_BOUND
    return bound


def _count_bound(sample: _Sample, particles: Floats, hidden: Floats) -> Floats:
    is_cut_off = sample.blocked_s > sample.size * (OBSTRUCTION_S / 5)
    share = LOST_BOUND * sample.lost / sample.size + _CUT_OFF_BOUND * is_cut_off
    return share * particles + _METHOD_BOUND * hidden
