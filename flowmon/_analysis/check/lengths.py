"""Tests the clumps' lengths against the model, by what holds for any spread of sizes and any change of flow.

Both of those give more short clumps, and a wider spread, than equal grains in steady flow. So only a
shortage is a sign. It needs no clock, and so it is all that can catch a wrong unit in a bare table.
"""

import math

import numpy as np

from flowmon import stats
from flowmon._analysis.check.verdict import SIGMAS, TOO_FEW, Check, judged, not_checked
from flowmon._model.sensor import Floats

_MIN_CLUMPS, _MIN_EXPECTED = 100, 25
_ALLOWED_SHORTAGE = 0.15
_LEAST_CV2_SHORTAGE = 0.02
_MAX_FRAGMENTS = 0.3
# In diameters. Where single grains end, pairs begin at once, unless the grains keep apart.
_SINGLES, _PAIRS = (0.85, 1.05), (1.5, 1.95)
_VALLEYS = ((1.02, 1.1), (1.05, 1.15), (1.1, 1.25), (1.2, 1.4))
_VALLEY_DEPTH = 0.7

_CHECK_UNITS = "Check the diameter and the units."
_OR_SPACED = "If they are right, the grains keep apart: mount the sensor where they have mixed."


def check_lengths(lengths_mm: Floats, diameter_mm: float) -> Check:
    count = len(lengths_mm)
    if count < _MIN_CLUMPS:
        return not_checked(TOO_FEW)
    ratios = np.sort(lengths_mm) / diameter_mm
    # A stray shadow of great length has a warning of its own, and must not set the load.
    usual = ratios[ratios <= 30 * ratios[count * 9 // 10]]
    load = max(stats.m_estimate(stats.Summary.of(usual), 1.0).intensity or 0.0, 0.0)
    short, expected = float(ratios.searchsorted(2, "right")) / count, (1 + load) * math.exp(-load)
    advice = None
    if _falls_short(short * count, (1 - _ALLOWED_SHORTAGE) * expected * count):
        sign = "Too few clumps are" if short else "No clump is"
        advice = f"{sign} near one diameter. {_CHECK_UNITS}"
    elif (fragments := ratios.searchsorted(0.5) / count) > _MAX_FRAGMENTS + SIGMAS / 2 / math.sqrt(count):
        advice = f"{fragments:.0%} of the clumps are under half a diameter. {_CHECK_UNITS} Rule out chatter."
    elif _is_too_even(usual, load):
        advice = f"The lengths vary less than those of equal grains would. {_CHECK_UNITS} {_OR_SPACED}"
    elif _has_valley(ratios):
        advice = f"Clumps a little longer than one grain are missing. {_CHECK_UNITS} {_OR_SPACED}"
    elif expected * count < _MIN_EXPECTED:
        return not_checked(f"{TOO_FEW} for so dense a flow")
    finding = f"{short:.0%} are within two diameters; equal grains give {expected:.0%}"
    return judged(finding, advice, short_share=short, expected_short_share=expected)


def _falls_short(seen: float, expected: float) -> bool:
    """The square root of a count has a standard deviation of a half."""
    return math.sqrt(expected) - math.sqrt(seen) > SIGMAS / 2


def _is_too_even(ratios: Floats, load: float) -> bool:
    if load <= 0:
        return False
    model = stats.clump_length_moments(min(load, 100), 1.0)
    least_cv2, cv2 = model.variance / model.mean**2, float(ratios.var() / ratios.mean() ** 2)
    chance = SIGMAS * math.sqrt((4 + 2 / load) / len(ratios))  # of the logarithm
    return cv2 < (1 - _ALLOWED_SHORTAGE) * least_cv2 * math.exp(-chance) - _LEAST_CV2_SHORTAGE


def _has_valley(ratios: Floats) -> bool:
    def count(span: tuple[float, float]) -> int:
        return int(np.diff(ratios.searchsorted(span))[0])

    rim = min(count(span) / (span[1] - span[0]) for span in (_SINGLES, _PAIRS))
    return any(_falls_short(count(span), _VALLEY_DEPTH * rim * (span[1] - span[0])) for span in _VALLEYS)
