"""What the gaps between clumps say, with no help from μ: the diameter, and whether the flow is Poisson.

In each segment λ = N/ΣZ and μ = ln(1 + λȳ)/λ. The results are summed over segments, so a moving gate
does no harm, and a segment in which the gate stepped or shut is left out of the diameter.
"""

import math
from dataclasses import dataclass

import numpy as np

from flowmon._meter import sums
from flowmon._meter.estimate import Estimates
from flowmon._meter.segments import SEGMENT_RECORDS
from flowmon._model.sensor import ARRAY_SPACING_MM, Floats

# Sums over segments: their number, their gaps' squared CV, and for the steady ones the diameter.
NAMES = ("segments", "cv2", "cv2_squared", "steady", "diameter", "diameter_variance")
ROWS, SEGMENTS = len(NAMES), 0

_PAUSE_CV2 = 4.0  # exponential gaps reach this in one segment of some 50,000
_STEADY_CV2 = 1.6  # and this in one of 25; leaving those out adds no bias, as it is independent of ΣZ
_MIN_SEGMENTS = 8
_MAX_CV2_ERROR = 0.2
_POISSON_CV2_SD = 2 / math.sqrt(SEGMENT_RECORDS)
_MISMATCH = 0.025
_METHOD_ERROR = 0.008
_SIGMAS = 4.0


def gap_terms(segments: Floats, found: Estimates) -> Floats:
    """A column of terms for each closed segment."""
    usable = (segments[sums.GAP] > 0) & (segments[sums.SEEN] > SEGMENT_RECORDS / 2) & (found.has_speed > 0)
    terms = np.zeros((ROWS, len(usable)))
    usable = slice(None) if np.count_nonzero(usable) == len(usable) else usable  # which saves copying
    segments = segments[:, usable]
    clumps, light_s, dark_s = segments[sums.SEEN], segments[sums.GAP], segments[sums.BLOCKED]
    # Greenwood's statistic, scaled so that its mean is 1 for exponential gaps.
    cv2 = np.minimum((SEGMENT_RECORDS + 1) * segments[sums.GAP_SQUARED] / light_s**2 - 1, _PAUSE_CV2)
    steady = cv2 < _STEADY_CV2

    load = np.log1p(dark_s / light_s)
    dark_share = dark_s / (dark_s + light_s)
    length_cv2 = found.length_cv2[usable]
    weight = np.maximum(segments[sums.WEIGHT], 1.0)
    transit_variance = found.transit_cv2[usable] / weight
    bias = transit_variance - dark_share**2 * (1 + length_cv2) / (2 * clumps * load)
    diameter_mm = load * light_s / clumps * ARRAY_SPACING_MM / found.transit_s[usable] * np.exp(-bias)
    by_length = dark_share / load
    variance = ((1 - by_length) ** 2 + by_length**2 * length_cv2) / clumps + transit_variance
    terms[:, usable] = (
        np.ones(len(cv2)),
        cv2,
        cv2**2,
        steady,
        diameter_mm * steady,
        diameter_mm**2 * variance * steady,
    )
    return terms


@dataclass(frozen=True, slots=True)
class GapCheck:
    """What the gaps say of the diameter, and of whether particles arrive at random."""

    implied_diameter_mm: float | None = None  # unknown with too few gaps, or if the flow is not Poisson
    diameter_se_mm: float | None = None
    gap_cv2: float | None = None  # 1 for Poisson flow, more for bursts, less for a regular feed
    not_poisson: bool = False

    def contradicts(self, diameter_mm: float) -> bool:
        if self.implied_diameter_mm is None or self.diameter_se_mm is None:
            return False
        chance_mm = _METHOD_ERROR * diameter_mm + _SIGMAS * self.diameter_se_mm
        return abs(self.implied_diameter_mm - diameter_mm) > max(_MISMATCH * diameter_mm, chance_mm)


def check_gaps(term_sums: Floats) -> GapCheck:
    segments, cv2_sum, cv2_squares, steady, diameter_sum, variance_sum = term_sums.tolist()
    if segments < _MIN_SEGMENTS:
        return GapCheck()
    cv2 = cv2_sum / segments
    cv2_sd = max(math.sqrt(max(cv2_squares / segments - cv2**2, 0)), _POISSON_CV2_SD)
    if abs(cv2 - 1) > max(_MAX_CV2_ERROR, (_SIGMAS + 1) * cv2_sd / math.sqrt(segments)):
        return GapCheck(gap_cv2=cv2, not_poisson=True)
    if steady < _MIN_SEGMENTS:
        return GapCheck(gap_cv2=cv2)
    return GapCheck(diameter_sum / steady, math.sqrt(variance_sum) / steady, cv2)
