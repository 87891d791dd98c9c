"""The total number of particles, summed clump by clump: Â_B. Equal diameters only."""

from numpy.typing import ArrayLike

from flowmon.stats._arguments import model_load
from flowmon.stats._m_estimate import m_estimate
from flowmon.stats._order import mean_order
from flowmon.stats._sample import split_singletons
from flowmon.stats._summary import Summary


def total_bayes(
    lengths: ArrayLike,
    diameter: float,
    *,
    intensity: float | None = None,
    counts: ArrayLike | None = None,
    tolerance: float | None = None,
) -> float:
    """Â_B = Σ E(K | y; λ) (the paper, section 3). It reads high when sizes vary: prefer `total_a1`.

    By default λ is λ̃, as in the paper, or zero if λ̃ is negative. `counts` and `tolerance` are as
    in `mle`.

    >>> round(total_bayes([2.0, 3.6, 3.2, 2.0], diameter=2.0, intensity=0.4), 2)
    7.12
    """
    sample = split_singletons(lengths, diameter, counts, tolerance)
    if intensity is None:
        intensity = max(m_estimate(Summary.of(lengths, counts=counts), diameter).intensity or 0.0, 0.0)
    orders = mean_order(sample.ratios, model_load(intensity, diameter))
    return sample.singletons + float(sample.counts @ orders)
