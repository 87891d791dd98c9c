"""The total number of particles, Â1: the one to use, since it holds for any spread of sizes."""

import math
from dataclasses import dataclass

from numpy.typing import ArrayLike

from flowmon.stats._m_estimate import m_estimate
from flowmon.stats._normal import normal_ci95
from flowmon.stats._summary import Summary, summarize_lengths


@dataclass(frozen=True, slots=True, kw_only=True)
class TotalEstimate:
    """What `total_a1` finds. The error is against the true count, and takes μ as exact."""

    particles: float  # Â1; zero when there are no clumps
    se: float | None = None  # None without s²
    ci95: tuple[float, float] | None = None  # None unless se > 0


def total_a1(lengths: ArrayLike | Summary, diameter: float) -> TotalEstimate:
    """Â1 = N exp(λ̃μ), from clump lengths or their `Summary` (the paper, section 3).

    The paper gives no interval. This one is from the delta method: Var(Â1 − A) = (Σy · SE)² − (Â1 − N).
    SE is the larger of SE_G and SE_DSL, because s² is often too small in a small sample.

    >>> total = total_a1(Summary(count=1790, mean=6.84, variance=11.98), diameter=4.45)
    >>> round(total.particles), [round(end) for end in total.ci95]
    (4007, [3938, 4077])
    """
    summary = summarize_lengths(lengths)
    fit = m_estimate(summary, diameter)
    if fit.intensity is None or summary.mean is None:
        return TotalEstimate(particles=0.0)
    particles = summary.count * math.exp(fit.intensity * float(diameter))
    if fit.se_g is None:
        return TotalEstimate(particles=particles)
    spread = summary.count * summary.mean * max(fit.se_g, fit.se_dsl or 0.0)
    hidden_particles = max(particles - summary.count, 0.0)
    se = math.sqrt(max(spread * spread - hidden_particles, 0.0))
    ci95 = normal_ci95(particles, se)
    return TotalEstimate(particles=particles, se=se, ci95=ci95 and (max(ci95[0], 0.0), ci95[1]))
