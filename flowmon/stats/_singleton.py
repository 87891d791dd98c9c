"""The intensity from the share of clumps that are single particles. Equal diameters only."""

import math

from numpy.typing import ArrayLike

from flowmon.stats._sample import split_singletons


def singleton_estimate(
    lengths: ArrayLike, diameter: float, *, counts: ArrayLike | None = None, tolerance: float | None = None
) -> float | None:
    """λ̃_S = −ln(M₁/N)/μ for M₁ singletons; None if there are none (the paper, section 2.3).

    `counts` and `tolerance` are as in `mle`. It reads high when sizes vary.

    >>> round(singleton_estimate([2.0, 3.6, 3.2, 2.0], diameter=2.0), 3)
    0.347
    """
    sample = split_singletons(lengths, diameter, counts, tolerance)
    return math.log(sample.clumps / sample.singletons) / float(diameter) if sample.singletons else None
