"""The M-estimator on running sums, for many stretches at once. docs/accuracy.md derives each term.

With one speed and no faults it is the paper's: ȳ = (exp(λ̃μ) − 1)/λ̃, SE_G = sqrt(s²/N)/B, Â1 = N·exp(λ̃μ).
"""

from dataclasses import dataclass

import numpy as np

from flowmon._meter import sums
from flowmon._meter.sorting import BORROWED_WEIGHT
from flowmon._model.sensor import ARRAY_SPACING_MM, OBSTRUCTION_S, Floats
from flowmon.stats._load import equal_size_cv2, log_length_ratio, log_length_slope

Z_95 = 1.959964

_LENGTH_RATIO_LIMITS = (0.02, 15_000.0)  # loads of −50 and 12: nothing that a beam can measure lies beyond
# Looking the load up is within 1e-7 of solving for it in any real flow, and quicker.
_LOADS = np.concatenate((-np.geomspace(51, 2, 8000, endpoint=False), np.arange(-2000, 12_500) / 1000))
_LOG_RATIOS = log_length_ratio(_LOADS)
_MAX_DUST_SHARE = 0.2
_DUST_DIAMETERS = 0.125  # the mean length taken for dust that was not seen
_MAX_OVERTAKING = 0.15
_MIN_CONTRAST = 0.5  # in light flow all clumps are short, and the two spreads of speed look alike
_MAX_SHARED_CV2 = 0.25  # more is a step in the speed within the stretch
_OWN_SPEED_GAIN = 1.08  # by simulation: 1.0 at a spread of 10%, and 1.15 at 20%
_ENOUGH_TO_DEBIAS = 16
UNSEEN_DOUBT = 0.01  # of particles whose speed and dust share are their neighbours'
_BORROWED_SPEED_DOUBT = 0.1
_OVERTAKING_DOUBT = 0.25  # of that correction, which is to first order only
_CUT_OFF_DOUBT = 0.6  # of clumps so long that the longest of their kind are taken for obstructions
_METHOD_DOUBT = 0.0005  # of the hidden particles: the bias that is left, which shows in a day's total


@dataclass(frozen=True, slots=True)
class Estimates:
    """One value for each stretch. Without a speed, `particles` is the clump count and the rest is void."""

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
    doubt: Floats  # a bound on errors that do not average out


def estimate(stretches: Floats, diameter_mm: float, tick_s: Floats | float = 0.0) -> Estimates:
    """`tick_s` is the resolution of the timings."""
    has_speed = stretches[sums.WEIGHT] > 0
    weight = np.where(has_speed, stretches[sums.WEIGHT], 1.0)
    transit_s = np.where(has_speed, stretches[sums.TRANSIT] / weight, 1.0)
    passage_s = transit_s * (diameter_mm / ARRAY_SPACING_MM)  # of one particle
    clumps, blocked_s, unseen = _with_unseen(stretches, passage_s)
    count = np.maximum(clumps, 1.0)
    # The ratio of the means: a mean of ratios reads high when Δt_f is noisy.
    ratio = clip(blocked_s / (count * passage_s), *_LENGTH_RATIO_LIMITS)
    load = np.interp(np.log(ratio), _LOG_RATIOS, _LOADS)
    slope = log_length_slope(load)

    seen = stretches[sums.SEEN]
    equal_cv2 = equal_size_cv2(load)
    length_cv2 = _cv2(seen, stretches[sums.BLOCKED], stretches[sums.BLOCKED_SQUARED])
    length_cv2 = np.where(seen < _ENOUGH_TO_DEBIAS, np.maximum(length_cv2, equal_cv2), length_cv2)
    transit_cv2 = _cv2(weight, stretches[sums.TRANSIT], stretches[sums.TRANSIT_SQUARED])

    # A quicker particle just behind the leader reaches B first, so Δt_f reads short when speeds vary.
    speed_cv2, noise_gain = _speed_spread(stretches, weight, transit_s, passage_s, load)
    own_cv2, shared_cv2 = _part_speeds(stretches, weight, ratio, load, speed_cv2)
    reach = np.maximum(load, 0) * (ARRAY_SPACING_MM / diameter_mm / 2)
    overtaking = clip(reach * own_cv2, -_MAX_OVERTAKING, _MAX_OVERTAKING)
    load = load - overtaking / slope
    transit_variance = transit_cv2 / np.maximum(weight, 1.0)

    # The moments of ln(ȳ/μ).
    length_variance = length_cv2 / count
    speed_variance = transit_variance * (1 + reach**2 * noise_gain)
    limit = np.sqrt(length_variance * speed_variance)
    covariance = clip((own_cv2 / ratio + shared_cv2) / count, -limit, limit)
    log_variance = np.maximum(length_variance + speed_variance - 2 * covariance, 0)
    log_bias = (transit_variance - length_variance) / 2

    order = np.exp(load)
    bias = log_bias / slope + log_variance / 2 * (slope - _slope_change(load, slope)) / slope**3
    particles = clumps * order * np.exp(-clip(bias, -0.2, 0.2) * (seen >= _ENOUGH_TO_DEBIAS))
    hidden = clumps * (order - 1)
    by_length, by_speed = clumps * ratio / slope, particles / slope
    variance = by_length**2 * length_variance - hidden
    variance += by_speed**2 * speed_variance - 2 * by_speed * (by_speed - hidden) * covariance
    # Transits that all come out the same do not average their rounding away.
    rounding = tick_s / transit_s / 2
    speed_doubt = np.where(transit_cv2 < rounding**2 / 100, rounding, 0.0)
    speed_doubt[weight < 100 * BORROWED_WEIGHT * count] = _BORROWED_SPEED_DOUBT
    speed_doubt += _OVERTAKING_DOUBT * reach * speed_cv2  # signed, so that its noise averages out
    doubt = UNSEEN_DOUBT * particles * unseen / count + speed_doubt * by_speed + _METHOD_DOUBT * hidden
    doubt += _CUT_OFF_DOUBT * particles * (blocked_s > count * OBSTRUCTION_S / 5)
    return Estimates(
        has_speed=has_speed * 1.0,
        clumps=clumps,
        transit_s=transit_s * (1 + overtaking),
        length_ratio=ratio / (1 + overtaking),
        load=load,
        load_variance=log_variance / slope**2,
        length_cv2=length_cv2,
        transit_cv2=transit_cv2,
        particles=np.where(has_speed, particles, clumps),
        variance=variance * has_speed,
        least_variance=(by_length**2 * equal_cv2 / count - np.maximum(hidden, 0)) * has_speed,
        doubt=doubt * has_speed,
    )


def clip(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
    """As np.clip, whose checks take longer than the work on arrays this small."""
    return np.minimum(np.maximum(values, low), high)


def _with_unseen(stretches: Floats, passage_s: Floats) -> tuple[Floats, Floats, Floats]:
    """All clumps, their ΣΔt_b, and the unseen ones among them: the counters count dust too."""
    dust = stretches[sums.DUST]
    dust_share = np.minimum(dust / np.maximum(dust + stretches[sums.SEEN], 1.0), _MAX_DUST_SHARE)
    unseen_dust = stretches[sums.UNSEEN] * dust_share
    unseen = stretches[sums.UNSEEN] - unseen_dust
    unseen_s = stretches[sums.UNSEEN_BLOCKED] - unseen_dust * _DUST_DIAMETERS * passage_s
    return stretches[sums.SEEN] + unseen, stretches[sums.BLOCKED] + unseen_s, unseen


def _cv2(count: Floats, total: Floats, squares: Floats) -> Floats:
    """s²/mean². Stretches are short and the values of one size, so subtracting loses nothing that matters."""
    excess = squares * count / np.maximum(total**2, 1e-200) - 1
    return np.maximum(excess, 0) * _bessel(count)


def _bessel(count: Floats) -> Floats:
    return np.where(count > 1.5, count / np.maximum(count - 1, 0.5), 0.0)


def _speed_spread(
    stretches: Floats, weight: Floats, transit_s: Floats, passage_s: Floats, load: Floats
) -> tuple[Floats, Floats]:
    """The squared relative spread of true speeds, and its variance over that of the mean Δt_f.

    Noise in Δt_f leaves Δt_b alone, but a slow particle lengthens both. Only short clumps show it clearly.
    """
    shortfall_s = stretches[sums.SHORTFALL] / weight
    covariance = (stretches[sums.SHORTFALL_TRANSIT] / (weight * transit_s) - shortfall_s) * _bessel(weight)
    x = np.maximum(load, 0)
    single = np.exp(-x)
    short = single * (1 + x)
    shortfall_variance = single * (1 + x / 3) - (single * (1 + x / 2)) ** 2
    return -covariance / (passage_s * short), shortfall_variance / short**2


def _part_speeds(
    stretches: Floats, weight: Floats, ratio: Floats, load: Floats, speed_cv2: Floats
) -> tuple[Floats, Floats]:
    """The spread of each particle's own speed, and that of a speed which a whole clump shares, as in a gust.

    Only the first lets particles pass each other. The second stretches long clumps as much as short ones.
    """
    product = stretches[sums.TIMED_BLOCKED] * stretches[sums.TRANSIT]
    known = product > 0
    covariance = stretches[sums.BLOCKED_TRANSIT] * weight / np.where(known, product, 1.0) - 1
    x = np.maximum(load, 0)
    short_ratio = (1 + 1.5 * x) / (1 + x)  # the mean length of clumps under two diameters
    contrast = np.maximum(1 - short_ratio / ratio, _MIN_CONTRAST)
    shared_cv2 = (covariance * _bessel(weight) - _OWN_SPEED_GAIN * speed_cv2 / ratio) / contrast
    shared_cv2 *= known & (np.abs(shared_cv2) < _MAX_SHARED_CV2)
    return speed_cv2 - short_ratio * shared_cv2, shared_cv2


def _slope_change(load: Floats, slope: Floats) -> Floats:
    """d² ln r / dx²."""
    near_zero = np.abs(load) < 0.01
    return np.where(near_zero, 1 / 12, slope * (1 - slope) - (2 * slope - 1) / np.where(near_zero, 1.0, load))
