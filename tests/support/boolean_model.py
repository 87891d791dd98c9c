"""Known truth for the estimators: simulated clumps, and the paper's own sums in long decimal arithmetic."""

import math
from decimal import Decimal, localcontext
from typing import NamedTuple

import numpy as np

from flowmon._studies.paper.trial import merge_shadows


class Clumps(NamedTuple):
    lengths: np.ndarray
    gaps: np.ndarray
    orders: np.ndarray


def clumps_of(arrivals, sizes):
    starts, ends = merge_shadows(arrivals, sizes)
    orders = np.diff(np.searchsorted(arrivals, starts), append=len(arrivals))
    return Clumps(ends - starts, starts[1:] - ends[:-1], orders)


def simulate_clumps(intensity, diameter, particles, seed=0):
    """`diameter` is one size, or sizes to draw from."""
    random = np.random.default_rng(seed)
    arrivals = random.exponential(1 / intensity, particles).cumsum()
    return clumps_of(arrivals, random.choice(np.atleast_1d(diameter), particles))


def _printed_density(y, intensity, t0):
    """Section 2.1, times 1 − exp(−λt0)."""
    clear = (-intensity * t0).exp()
    total = Decimal(1)
    for j in range(1, math.ceil(y / t0) - 1):
        z = intensity * (y - (j + 1) * t0)
        total += (-clear) ** j / math.factorial(j) * z ** (j - 1) * (z + j)
    return intensity * clear * total


def exact_log_density(y, intensity, t0):
    with localcontext(prec=_digits(y, intensity, t0)):
        density = _printed_density(Decimal(y), Decimal(intensity), Decimal(t0))
    return float(density.ln())


def exact_order_pmf(k, y, intensity, t0):
    """Section 3."""
    with localcontext(prec=_digits(y, intensity, t0)):
        y, intensity, t0 = Decimal(y), Decimal(intensity), Decimal(t0)
        no_long_wait = sum(
            (-1) ** j * math.comb(k - 1, j) * (1 - j * t0 / (y - t0)) ** (k - 2)
            for j in range(math.ceil(y / t0) - 1)
        )
        arrivals = intensity * (-intensity * y).exp() * (intensity * (y - t0)) ** (k - 2)
        return float(arrivals / math.factorial(k - 2) * no_long_wait / _printed_density(y, intensity, t0))


def _digits(y, intensity, t0):
    return int(60 + y / t0 * (1 + max(-math.log10(intensity * t0), 0)))
