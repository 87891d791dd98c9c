"""S(u) = Pr(Y/μ ≥ u) for equal diameters, from which the density, the likelihood and E(K | y) all follow.

The paper's sums alternate, and cancel for long clumps. Here every term of S is positive. With a = x e⁻ˣ,
the density at u > 1 is a·S(u − 1). Integrating that back from a whole number n gives, for 0 ≤ w < 1,

    S(n − w) = Σᵢ S(n − i) (a w)ⁱ / i!                     over 0 ≤ i < n.

A clump is either a singleton, or a wait of under one diameter and then a fresh clump. That gives the knots:

    S(n) = Σᵢ S(n − i) e^(−x(i − 1)) Pr(Poisson(x) > i)    over 0 < i < n, from S(1) = 1.

S falls like exp(−θu), where θ is the other root of θ exp(−θ) = a. The knots are kept divided by that, so
they never underflow and soon settle to a constant: a clump costs the same whatever its length.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from flowmon.stats._arguments import Floats
from flowmon.stats._load import log_length_slope, solve_load

MIN_LOAD = 1e-18  # lighter loads, and zero, are computed as this one

_SETTLED_LOG_ERROR = 38  # exp(−38) is below a float's rounding
_BLOCK = 4096  # lengths evaluated at once, which bounds the memory


def log_survival(ratios: Floats, load: float) -> tuple[Floats, Floats]:
    """ln S, and its derivative by ln x, at a vector of lengths above zero, in diameters."""
    load = max(load, MIN_LOAD)
    tilt = float(solve_load(1 / load))  # θ − x
    log_decay = math.log(load) + tilt
    decay = math.exp(log_decay)
    knot = np.ceil(ratios)
    last = int(min(knot.max(initial=1), _settled_knot(log_decay)))
    values, slopes = _polynomials(load, log_decay, last)

    rows = np.minimum(knot, last).astype(np.intp) - 1
    back = decay * (knot - ratios)
    value, slope = np.empty_like(ratios), np.empty_like(ratios)
    for start in range(0, ratios.size, _BLOCK):
        block = slice(start, start + _BLOCK)
        powers = np.vander(back[block], values.shape[1], increasing=True)
        value[block] = np.einsum("ij,ij->i", values[rows[block]], powers)
        slope[block] = np.einsum("ij,ij->i", slopes[rows[block]], powers)
    slope_per_knot = 1 / float(log_length_slope(tilt)) - load  # −dθ/d ln x
    return np.log(value) - decay * (knot - 1), slope / value + slope_per_knot * np.maximum(knot - last, 0)


def log_density(ratios: Floats, load: float) -> tuple[Floats, Floats]:
    """The log density of Y/μ, and its derivative by ln x, at a vector of lengths above one diameter."""
    load = max(load, MIN_LOAD)
    log_tail, slope = log_survival(ratios - 1, load)
    return math.log(load) - load + log_tail, 1 - load + slope


def _settled_knot(log_decay: float) -> int:
    """The slowest ripple on the scaled knots shrinks by at least θ/|θ + 2πi| from one to the next."""
    log_shrink = math.log(math.hypot(math.exp(log_decay), 2 * math.pi)) - log_decay
    return 4 + math.ceil(_SETTLED_LOG_ERROR / log_shrink)


def _polynomials(load: float, log_decay: float, last: int) -> tuple[Floats, Floats]:
    """Row n − 1 holds the coefficients, in θw, of the scaled S(n − w) and of its derivative by ln x."""
    terms = min(last, math.ceil(18 + 2.8 * math.exp(log_decay)))  # until θⁱ/i! is lost in rounding
    weights, weight_slopes = _knot_weights(load, math.exp(log_decay), terms)
    knots = np.zeros(terms - 1 + last)  # zeros stand before the first knot
    knots[terms - 1] = 1
    for index in range(terms, knots.size):
        knots[index] = weights[:0:-1] @ knots[index - terms + 1 : index]
    # The knots are the recurrence's response to an impulse, so its derivative is two convolutions.
    response = knots[terms - 1 :]
    knot_slopes = np.zeros_like(knots)
    knot_slopes[terms - 1 :] = np.convolve(np.convolve(weight_slopes, response)[:last], response)[:last]

    power = np.arange(terms)
    factorial = np.cumprod(np.maximum(power, 1.0))
    values = sliding_window_view(knots, terms)[:, ::-1] / factorial
    slopes = sliding_window_view(knot_slopes, terms)[:, ::-1] / factorial + (1 - load) * power * values
    return values, slopes


def _knot_weights(load: float, decay: float, terms: int) -> tuple[Floats, Floats]:
    """The weights of the scaled recurrence at each lag i < terms, and their derivatives by ln x."""
    arrivals = np.arange(terms + math.ceil(2 * load) + 40)
    log_poisson = arrivals * math.log(load) - load - np.cumsum(np.log(np.maximum(arrivals, 1)))
    log_more = np.logaddexp.accumulate(log_poisson[::-1])[::-1][1 : terms + 1]
    lag = arrivals[:terms]
    weights = np.exp(np.where(lag > 0, log_more + decay * lag - load * (lag - 1), -np.inf))
    return weights, weights * load * (np.exp(log_poisson[:terms] - log_more) - (lag - 1))
