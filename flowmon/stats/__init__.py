"""Estimators of particle flow from clump lengths, free of I/O.

The source, "the paper" in these docstrings, is J. A. Osborne and T. E. Grift, "M-estimation of Boolean
models for particle flow experiments". Particles of mean `diameter` μ arrive as a Poisson process of
`intensity` λ, and overlapping shadows merge into clumps. The load is x = λμ.

Lengths, gaps and diameters share one unit, of length or of time, and λ is per that unit. What the data
cannot tell is None. An invalid argument raises ValueError.

>>> run = Summary(count=2958, mean=5.22, variance=3.07)  # the paper's first run: 4,000 BBs
>>> round(m_estimate(run, diameter=4.45).intensity, 3)
0.07
>>> round(total_a1(run, diameter=4.45).particles)
4038
"""

from flowmon.stats._length_distribution import clump_length_cdf, clump_length_density
from flowmon.stats._likelihood import LikelihoodEstimate, mle
from flowmon.stats._m_estimate import MEstimate, m_estimate
from flowmon.stats._moments import Moments, clump_count_moments, clump_length_moments
from flowmon.stats._order import clump_order_mean, clump_order_pmf
from flowmon.stats._singleton import singleton_estimate
from flowmon.stats._summary import Summary
from flowmon.stats._total_a1 import TotalEstimate, total_a1
from flowmon.stats._total_bayes import total_bayes
from flowmon.stats._vacancy import vacancy_estimate

__all__ = [
    "LikelihoodEstimate",
    "MEstimate",
    "Moments",
    "Summary",
    "TotalEstimate",
    "clump_count_moments",
    "clump_length_cdf",
    "clump_length_density",
    "clump_length_moments",
    "clump_order_mean",
    "clump_order_pmf",
    "m_estimate",
    "mle",
    "singleton_estimate",
    "total_a1",
    "total_bayes",
    "vacancy_estimate",
]
