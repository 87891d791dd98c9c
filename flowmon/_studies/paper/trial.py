"""One simulated data set of the paper's study, and what each estimator makes of it."""

from typing import NamedTuple

import numpy as np

from flowmon import stats
from flowmon._model.sensor import Floats
from flowmon.stats._normal import normal_ci95

MEAN_SIZE = 5.0


class Cell(NamedTuple):
    """One condition of the design: the paper's σ, t and λ."""

    size_sd: float
    span: float
    intensity: float


class Trial(NamedTuple):
    particles: int
    clumps: int
    lambda_m: float | None
    lambda_mle: float | None
    a1: float
    a_b: float
    lrt_covers: bool
    se_dsl_covers: bool
    se_g_covers: bool
    a1_covers: bool


def merge_shadows(arrivals: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """The starts and ends of the clumps that particles make, given their arrivals in order."""
    reach = np.maximum.accumulate(arrivals + sizes)
    parted = arrivals[1:] > reach[:-1]
    return np.append(arrivals[:1], arrivals[1:][parted]), np.append(reach[:-1][parted], reach[-1:])


def run_trial(cell: Cell, random: np.random.Generator) -> Trial:
    """As in the paper, the clump that is unfinished at t is not seen, but its particles count as truth."""
    particles = int(random.poisson(cell.intensity * cell.span))
    arrivals = np.sort(random.uniform(0, cell.span, particles))
    sizes = np.abs(random.normal(MEAN_SIZE, cell.size_sd, particles))  # 3 in 10 million would be negative
    starts, ends = merge_shadows(arrivals, sizes)
    lengths = (ends - starts)[ends <= cell.span]

    summary = stats.Summary.of(lengths)
    fit = stats.m_estimate(summary, MEAN_SIZE)
    total = stats.total_a1(summary, MEAN_SIZE)
    likelihood = stats.mle(lengths, MEAN_SIZE, tolerance=0)
    return Trial(
        particles=particles,
        clumps=summary.count,
        lambda_m=fit.intensity,
        lambda_mle=likelihood.intensity,
        a1=total.particles,
        a_b=stats.total_bayes(lengths, MEAN_SIZE, tolerance=0),
        lrt_covers=holds(likelihood.ci95, cell.intensity),
        se_dsl_covers=fit.intensity is not None
        and holds(normal_ci95(fit.intensity, fit.se_dsl), cell.intensity),
        se_g_covers=holds(fit.ci95, cell.intensity),
        a1_covers=holds(total.ci95, particles),
    )


def holds(interval: tuple[float, float] | None, truth: float) -> bool:
    return interval is not None and interval[0] <= truth <= interval[1]
