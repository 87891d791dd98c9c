"""The M-estimator of the intensity, λ̃: the one to use, since it holds for any spread of sizes."""

import math
from dataclasses import dataclass

from numpy.typing import ArrayLike

from flowmon.stats._arguments import check_same_unit, positive_number
from flowmon.stats._load import equal_size_cv2, log_length_slope, solve_load
from flowmon.stats._normal import normal_ci95
from flowmon.stats._summary import Summary, summarize_lengths


@dataclass(frozen=True, slots=True, kw_only=True)
class MEstimate:
    """What `m_estimate` finds. Every field is None when there are no clumps."""

    intensity: float | None = None  # λ̃, negative when ȳ < μ
    se_g: float | None = None  # for any sizes; None without s²
    se_dsl: float | None = None  # for equal sizes; None unless ȳ > μ
    ci95: tuple[float, float] | None = None  # λ̃ ± 1.96 SE_G; None unless s² > 0


def m_estimate(lengths: ArrayLike | Summary, diameter: float) -> MEstimate:
    """λ̃, which solves ȳ = (exp(λμ) − 1)/λ, from clump lengths or their `Summary` (the paper, section 2.2).

    Its standard error is sqrt(V/N)/B, with B = (eˣ(x − 1) + 1)/λ². For SE_G, V is s². For SE_DSL it is
    the variance that equal diameters would give.

    >>> fit = m_estimate([2.0, 3.6, 3.2, 2.0], diameter=2.0)
    >>> round(fit.intensity, 3), round(fit.se_g, 3), round(fit.se_dsl, 3)
    (0.286, 0.139, 0.198)
    """
    diameter = positive_number("diameter", diameter)
    summary = summarize_lengths(lengths)
    if summary.mean is None:
        return MEstimate()
    check_same_unit("the mean length", summary.mean, diameter)
    load = float(solve_load(summary.mean / diameter))
    intensity = load / diameter
    se_per_cv = 1 / (math.sqrt(summary.count) * diameter * float(log_length_slope(load)))
    se_g = None if summary.variance is None else se_per_cv * math.sqrt(summary.variance) / summary.mean
    se_dsl = se_per_cv * math.sqrt(equal_size_cv2(load)) if load > 0 else None
    return MEstimate(intensity=intensity, se_g=se_g, se_dsl=se_dsl, ci95=normal_ci95(intensity, se_g))
