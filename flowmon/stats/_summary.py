"""The count, mean and variance of a stream, in constant memory."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from flowmon.stats._arguments import counted_sample, finite_number, positive_number, whole_array


@dataclass(frozen=True, slots=True)
class Summary:
    """N, the mean ȳ (None if N = 0) and the sample variance s² (None if N < 2 or it was not kept).

    Summaries add, through their centred moments M = (N − 1)s², so no squares are subtracted:
    M = M₁ + M₂ + (ȳ₂ − ȳ₁)² N₁N₂/N (Chan, Golub and LeVeque's update).

    >>> Summary() + Summary.of([2, 4]) + Summary.of([6])
    Summary(count=3, mean=4.0, variance=4.0)
    """

    count: int = 0
    mean: float | None = None
    variance: float | None = None

    def __post_init__(self) -> None:
        count = int(whole_array("count", finite_number("count", self.count)))
        mean = positive_number("mean", self.mean, or_zero=True) if count else None
        variance = None if count < 2 else self.variance
        if variance is not None:
            variance = positive_number("variance", variance, or_zero=True)
        for name, value in (("count", count), ("mean", mean), ("variance", variance)):
            object.__setattr__(self, name, value)

    @staticmethod
    def of(values: ArrayLike, *, counts: ArrayLike | None = None) -> "Summary":
        """Summarise lengths or gaps. `counts` says how many times each value was seen."""
        sample, times = counted_sample("values", values, counts, or_zero=True)
        count = int(times.sum())
        if count == 0:
            return Summary()
        # Measured from one of them, equal values have exactly their own mean and no variance.
        mean = float(sample[0] + times @ (sample - sample[0]) / count)
        return Summary(count, mean, float(times @ (sample - mean) ** 2) / max(count - 1, 1))

    def __add__(self, other: "Summary") -> "Summary":
        if not isinstance(other, Summary):
            return NotImplemented
        if self.mean is None or other.mean is None:
            return other if self.mean is None else self
        count = self.count + other.count
        shift = other.mean - self.mean
        mean = self.mean + shift * other.count / count
        mine, theirs = self._centred_moment(), other._centred_moment()
        if mine is None or theirs is None:
            return Summary(count, mean)
        moment = mine + theirs + shift**2 * self.count * other.count / count
        return Summary(count, mean, moment / (count - 1))

    def _centred_moment(self) -> float | None:
        if self.count == 1:
            return 0.0
        return None if self.variance is None else self.variance * (self.count - 1)


def summarize_lengths(lengths: ArrayLike | Summary) -> Summary:
    if not isinstance(lengths, Summary):
        return Summary.of(counted_sample("lengths", lengths, None)[0])
    if lengths.mean == 0:
        raise ValueError("the mean of the lengths must be above zero, not 0")
    return lengths


def count_and_sum_gaps(gaps: ArrayLike | Summary) -> tuple[int, float]:
    if not isinstance(gaps, Summary):
        gaps = Summary.of(counted_sample("gaps", gaps, None, or_zero=True)[0])
    if gaps.mean == 0:
        raise ValueError("the gaps are all zero, so nothing parts the clumps")
    return gaps.count, gaps.count * (gaps.mean or 0.0)
