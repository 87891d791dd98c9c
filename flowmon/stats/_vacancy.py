"""The intensity from the gaps between clumps, which needs no diameter."""

from numpy.typing import ArrayLike

from flowmon.stats._summary import Summary, count_and_sum_gaps


def vacancy_estimate(gaps: ArrayLike | Summary) -> float | None:
    """λ = N/Σz, from the gaps or their `Summary`; None without gaps (the paper, section 2.3).

    Gaps are exponential with mean 1/λ whatever the sizes. A pause in the flow must not be among them.

    >>> round(vacancy_estimate([1.9, 2.0, 2.1, 2.3]), 3)
    0.482
    """
    count, vacancy = count_and_sum_gaps(gaps)
    return count / vacancy if count else None
