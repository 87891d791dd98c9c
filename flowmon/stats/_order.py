"""The order K of a clump: how many particles it holds. Equal diameters only."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from flowmon.stats._arguments import Floats, model_load, positive_array, positive_number, whole_array
from flowmon.stats._sample import FLOAT_SLACK
from flowmon.stats._survival import MIN_LOAD, log_density

_LOG_UNDERFLOW = -750
_MAX_PMF_DIAMETERS = 10_000


def clump_order_mean(lengths: ArrayLike, intensity: float, diameter: float) -> Floats:
    """E(K | y) = 1 + λy + λ ∂ln f(y)/∂λ, and 1 up to y = μ. It equals the paper's sum in section 3.

    At λ = 0 it is the fewest particles that can span the clump.

    >>> clump_order_mean([2, 2.5, 41], intensity=0.4, diameter=2).round(4).tolist()
    [1.0, 2.2, 37.6823]
    """
    load = model_load(intensity, diameter)
    ratios = positive_array("lengths", lengths) / diameter
    means = np.ones(np.shape(ratios))
    longer = ratios > 1 + FLOAT_SLACK
    means[longer] = mean_order(ratios[longer], load)
    return means[()]


def mean_order(ratios: Floats, load: float) -> Floats:
    """E(K | y) at a vector of lengths above one diameter."""
    if load == 0:
        return np.ceil(ratios)
    return 1 + load * ratios + log_density(ratios, load)[1]


def clump_order_pmf(
    orders: ArrayLike, intensity: float, diameter: float, *, length: float | None = None
) -> Floats:
    """Pr(K = k) = (1 − e⁻ˣ)ᵏ⁻¹ e⁻ˣ or, given a clump's `length`, Pr(K = k | y) (the paper, section 3).

    With u = y/μ, the latter is xᵏ⁻¹ exp(−xu) Iₖ₋₁(u − 1) over the density of u, where Iₘ is the density of
    a sum of m uniform numbers. Its cost grows with the square of u, which may be 10,000 at most.

    >>> clump_order_pmf([1, 2], intensity=0.4, diameter=2).round(4).tolist()
    [0.4493, 0.2474]
    >>> clump_order_pmf([2, 3, 4], intensity=0.4, diameter=2, length=5).round(4).tolist()
    [0.0, 0.3248, 0.3897]
    """
    load = model_load(intensity, diameter)
    order = whole_array("orders", orders)
    if length is None:
        geometric = math.exp(-load) * (-math.expm1(-load)) ** np.maximum(order - 1, 0)
        return np.where(order >= 1, geometric, 0.0)[()]
    ratio = positive_number("length", length) / diameter
    if ratio > _MAX_PMF_DIAMETERS:
        raise ValueError(f"length is {ratio:g} diameters, above {_MAX_PMF_DIAMETERS}: use clump_order_mean")
    known = itertools.islice(_conditional_pmf(ratio, load), int(order.max(initial=0)) + 1)
    pmf = np.array([*known, 0.0])
    return np.asarray(pmf[np.minimum(order, pmf.size - 1).astype(np.intp)])[()]


def _conditional_pmf(ratio: float, load: float) -> Iterator[float]:
    """Pr(K = k | y) for k = 0, 1, 2 and so on, until the rest underflow."""
    if ratio <= 1 + FLOAT_SLACK or load == 0:
        fewest = math.ceil(ratio) if ratio > 1 + FLOAT_SLACK else 1
        yield from [0.0] * fewest + [1.0]
        return
    load = max(load, MIN_LOAD)
    yield from (0.0, 0.0)
    log_scale = -load * ratio - float(log_density(np.array([ratio]), load)[0][0])
    previous = -math.inf
    for waits, log_spline in enumerate(_log_irwin_hall(ratio - 1), start=1):
        log_probability = waits * math.log(load) + log_spline + log_scale
        if log_probability < min(previous, _LOG_UNDERFLOW):
            return
        yield math.exp(log_probability)
        previous = log_probability


def _log_irwin_hall(point: float) -> Iterator[float]:
    """ln Iₘ(v) for m = 1, 2 and so on, by (m − 1) Iₘ(v) = v Iₘ₋₁(v) + (m − v) Iₘ₋₁(v − 1)."""
    points = point - np.arange(math.ceil(point))
    logs = np.where(points <= 1, 0.0, -np.inf)
    for m in itertools.count(2):
        yield float(logs[0])
        log_room = np.log(m - points, out=np.full_like(points, -np.inf), where=points < m)
        logs = np.logaddexp(np.log(points) + logs, log_room + np.append(logs[1:], -np.inf)) - math.log(m - 1)
