"""The sizes of single shadows, from blocks of clumps and their gaps. docs/method.md derives it.

It needs no diameter, and assumes no law for the sizes. The gaps give the rate Λ of shadows, and so their
number and summed length. The short clumps then give the distribution F of shadows up to a limit H, since
G(h) = exp(Λ ∫₀ʰ F) solves G(h) = 1 + Λ ∫₀ʰ B(h − u) G(u) du, where B(h) = E[exp(Λy); y ≤ h] over clumps.
Longer shadows are known only by their number and sum, so their powers are taken along the tangent at H.
H is a fixed share of the size that results, so that all lots are measured alike.
"""

import numpy as np
from numpy.typing import NDArray

from flowmon._model.sensor import ARRAY_SPACING_MM, OBSTRUCTION_S, Floats

BLOCK_RECORDS = 512
NAMES = (
    "records",
    "shadows",  # of single grains, hidden ones and dust included
    "squares",  # Σ of their lengths squared, in mm²
    "cubes",
    "small",  # shadows of fines, and of grains that graze the beam
    "shortfall",  # Σ over the others of the share by which each falls short of H
    "load",  # Λ times the mean shadow, for each shadow
    "bunching",  # the squared CV of the gaps nearby less 1, for each shadow: 0 in steady random flow
    "limit",  # H, for each shadow
    "within",  # shadows up to H
    "beyond",  # Σ over the others of their lengths past H
    "particles",  # Â1 of the same records, which the caller fills in
)
RECORDS, SHADOWS, SQUARES, CUBES, SMALL, SHORTFALL, LOAD = range(7)
BUNCHING, LIMIT, WITHIN, BEYOND, PARTICLES = range(7, len(NAMES))

LIMIT_SHARE = 0.9  # of the size: a higher limit sees more of the large grains, and is noisier
_MAX_LIMIT_MOVE = 0.15
# Every shadow is lengthened by this, and those that then touch are merged. A sensor that misses shorter gaps
# has done part of the same already, so it makes no difference.
_JOINED_S = 7e-6
_PART_RECORDS = 64  # so few that the flow is steady over them
_PAUSE_TRANSITS = 4000  # 3 m of empty stream: the gate was shut
_BINS, _SMALL_BINS = 20, 10
_SMALL_SHARE = 0.45  # of H; such grains fly faster than those that carry the mass
GAP_CV2_LIMITS = (0.55, 1.8)  # it is 1 in steady random flow
_USUAL_TRANSITS = (0.75, 1.6)  # times the median
_MAX_BUNCHING = 2.0
_MAX_LOAD = 4.0  # beyond it under 2% of clumps are single grains

_MIDDLES = np.arange(_BINS) + 0.5
_LAGS = np.maximum(np.subtract.outer(np.arange(_BINS), np.arange(_BINS)), 0)


def measure_blocks(blocked_s: Floats, transit_s: Floats, gap_s: Floats, limit_mm: float) -> Floats:
    """A column of sums for each block, and zeros for one that cannot tell. `limit_mm` is H.

    Each argument has a row of BLOCK_RECORDS for each block. A gap is NaN where it is unknown.
    """
    sums = np.zeros((len(NAMES), len(blocked_s)))
    timed, mean_transit_s = _usual_transit_s(blocked_s, transit_s, limit_mm)
    is_known = gap_s < _PAUSE_TRANSITS * mean_transit_s[:, None]
    light_s = np.where(is_known, np.maximum(gap_s - _JOINED_S, 0.0), 0.0)
    usable = (timed > BLOCK_RECORDS / 4) & (blocked_s.max(axis=1) < OBSTRUCTION_S) & _looks_random(light_s)
    if usable.any():
        chosen = slice(None) if usable.all() else usable
        speed_mm_s = ARRAY_SPACING_MM / mean_transit_s[chosen]
        sums[:, chosen] = _measure(blocked_s[chosen], gap_s[chosen], light_s[chosen], speed_mm_s, limit_mm)
    return sums


def at_own_limit(sums: Floats) -> tuple[float, float, float]:
    """The squares, cubes and shortfall, had H been right. It was a guess, made before the size was known.

    Each follows from its Taylor series in H: the sum of a power p grows by p(p − 1)Hᵖ⁻² times `beyond`.
    """
    _, shadows, squares, cubes, small, shortfall, _, _, limits, within, beyond, _ = sums.tolist()
    limit_mm, move_mm = limits / shadows, 0.0
    for _ in range(8):
        mean_beyond = max(beyond - (shadows - within) * move_mm / 2, 0.0)
        moved = (
            squares + 2 * mean_beyond * move_mm,
            cubes + (6 * limit_mm + 3 * move_mm) * mean_beyond * move_mm,
        )
        wanted = LIMIT_SHARE * moved[1] / moved[0] / limit_mm - 1
        move_mm = limit_mm * max(min(wanted, _MAX_LIMIT_MOVE), -_MAX_LIMIT_MOVE)
    growth = max(within - small - shortfall, 0.0) / shortfall if shortfall > 0 else 0.0
    return *moved, shortfall * (1 + move_mm / limit_mm) ** min(growth, _BINS)


def _usual_transit_s(
    blocked_s: Floats, transit_s: Floats, limit_mm: float
) -> tuple[NDArray[np.intp], Floats]:
    """For each block: how many granules were timed, and their mean Δt_f. The mass goes as its cube.

    Any that is far from the median is left out: a fine has led that clump, or the wrong edges were paired.
    """
    is_granule = (transit_s > 0) & (blocked_s * ARRAY_SPACING_MM > _SMALL_SHARE * limit_mm * transit_s)
    timed = np.count_nonzero(is_granule, axis=1)
    ordered_s = np.sort(np.where(is_granule, transit_s, np.inf), axis=1)
    median_s = np.take_along_axis(ordered_s, timed[:, None] // 2, axis=1)
    is_usual = (
        is_granule & (transit_s > _USUAL_TRANSITS[0] * median_s) & (transit_s < _USUAL_TRANSITS[1] * median_s)
    )
    usual = np.count_nonzero(is_usual, axis=1)
    return usual, np.einsum("ij,ij->i", transit_s, is_usual) / np.maximum(usual, 1)


def _looks_random(light_s: Floats) -> NDArray[np.bool_]:
    """False for a block in which the gate moved far, or whose grains come in bursts or in step."""
    gaps = np.count_nonzero(light_s, axis=1)
    cv2 = gaps * np.einsum("ij,ij->i", light_s, light_s) / np.maximum(light_s.sum(axis=1) ** 2, 1e-200) - 1
    least = np.count_nonzero(light_s.reshape(len(light_s), -1, _PART_RECORDS), axis=2).min(axis=1)
    return np.asarray((cv2 > GAP_CV2_LIMITS[0]) & (cv2 < GAP_CV2_LIMITS[1]) & (least > _PART_RECORDS / 4))


def _measure(
    blocked_s: Floats, gap_s: Floats, light_s: Floats, speed_mm_s: Floats, limit_mm: float
) -> Floats:
    begins = ~(gap_s <= _JOINED_S)
    begins[:, 0] = True
    starts = begins.ravel().nonzero()[0]
    clump_s = np.add.reduceat((blocked_s + np.fmin(gap_s, _JOINED_S)).ravel(), starts)
    clumps, shadows, summed_s, rate_per_s = _count(clump_s, starts, light_s)

    joined_mm = _JOINED_S * speed_mm_s
    bin_mm = (limit_mm + joined_mm) / _BINS
    block = starts // BLOCK_RECORDS
    bins = np.minimum(clump_s * (speed_mm_s / bin_mm)[block], _BINS).astype(np.intp)
    counts = np.bincount(block * (_BINS + 1) + bins, None, len(clumps) * (_BINS + 1)).reshape(-1, _BINS + 1)
    load = rate_per_s * summed_s / shadows
    rate_per_bin = np.minimum(rate_per_s * bin_mm / speed_mm_s, 1.0)
    below = _distribution(counts[:, :-1] / clumps[:, None], rate_per_bin[:, None])

    length_mm = np.maximum(bin_mm[:, None] * _MIDDLES - joined_mm[:, None], 0.0)
    excess_mm = summed_s * speed_mm_s / shadows - joined_mm - limit_mm

    def mean_power(power: int) -> Floats:
        slope = power * limit_mm ** (power - 1)
        off_the_line = ((slope - power * length_mm ** (power - 1)) * below).sum(axis=1) * bin_mm
        return np.asarray(limit_mm**power + slope * excess_mm + off_the_line)

    small = below[:, _SMALL_BINS]
    shortfall = (below[:, _SMALL_BINS:] - small[:, None]).sum(axis=1) * bin_mm / limit_mm
    sums = np.zeros((len(NAMES), len(shadows)))
    sums[RECORDS], sums[SHADOWS] = BLOCK_RECORDS, shadows
    sums[SQUARES:BUNCHING] = shadows * np.array((mean_power(2), mean_power(3), small, shortfall, load))
    sums[BUNCHING] = shadows * _bunching(light_s)
    sums[LIMIT], sums[WITHIN] = shadows * limit_mm, shadows * below[:, -1]
    sums[BEYOND] = shadows * (excess_mm + below.sum(axis=1) * bin_mm)
    return np.asarray(sums * (load < _MAX_LOAD))


def _count(clump_s: Floats, starts: np.ndarray, light_s: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """For each block: its clumps, its shadows, their summed time, and their rate."""
    parts = light_s.reshape(len(light_s), -1, _PART_RECORDS)
    firsts = starts.searchsorted(np.arange(0, light_s.size + 1, _PART_RECORDS))
    clumps = np.diff(firsts).reshape(parts.shape[:2])
    dark_s, squares = (
        np.add.reduceat(terms, firsts[:-1]).reshape(clumps.shape) for terms in (clump_s, clump_s**2)
    )
    gaps, known_s = np.count_nonzero(parts, axis=2), parts.sum(axis=2)
    clear_s = known_s * clumps / gaps
    shadows = clumps + dark_s * (gaps - 1) / known_s
    # The last term takes out the bias of a logarithm of so few.
    span_s = dark_s + clear_s
    summed_s = span_s * np.log1p(dark_s / clear_s) - squares / (2 * span_s)
    rate_per_s = gaps.sum(axis=1) / known_s.sum(axis=1)
    return clumps.sum(axis=1), shadows.sum(axis=1), summed_s.sum(axis=1), rate_per_s


def _bunching(light_s: Floats) -> Floats:
    """Greenwood's statistic within each part, whose mean is then 2 for exponential gaps."""
    parts = light_s.reshape(len(light_s), -1, _PART_RECORDS)
    greenwood = (np.count_nonzero(parts, axis=2) + 1) * (parts * parts).sum(axis=2) / parts.sum(axis=2) ** 2
    return np.asarray(np.minimum(greenwood - 2, _MAX_BUNCHING).mean(axis=1))


def _distribution(clump_shares: Floats, rate_per_bin: Floats) -> Floats:
    """F in the middle of each bin, by the trapezoid rule, from the share of clumps in each."""
    kernel = np.zeros((len(clump_shares), _BINS + 1))
    np.cumsum(rate_per_bin * clump_shares * np.exp(rate_per_bin * _MIDDLES), axis=1, out=kernel[:, 1:])
    grown = np.linalg.solve(np.eye(_BINS) - kernel[:, _LAGS], 1 + kernel[:, 1:, None] / 2)[:, :, 0]
    return np.asarray(np.diff(np.log(grown), prepend=0.0) / rate_per_bin)
