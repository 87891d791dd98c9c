"""The figures of one cell of the study, each with its Monte Carlo error and its distance from the paper's."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from flowmon._model.sensor import Floats
from flowmon._studies.paper.published import PUBLISHED_DATASETS
from flowmon._studies.paper.trial import Cell, Trial

AGREES_WITHIN_SE = 3
MIN_DATASETS_TO_JUDGE = 30  # with fewer, the Monte Carlo error is itself too uncertain


@dataclass(frozen=True)
class Figure:
    value: float
    se: float
    published: Decimal | None = None  # with the digits that the paper prints
    z: float | None = None  # how far beyond the paper's rounding, in standard errors of the difference
    agrees: bool | None = None


@dataclass(frozen=True)
class _Mean:
    """A figure, and the spread of one data set's contribution to it."""

    value: float
    sd: float

    def sd_if_same(self, published: float, published_share: float) -> float:
        """That spread, supposing that the paper's figure measures the same thing."""
        return self.sd


class _Share(_Mean):
    def sd_if_same(self, published: float, published_share: float) -> float:
        pooled = self.value + published_share * (published - self.value)
        return math.sqrt(pooled * (1 - pooled))


class _Scale(_Mean):
    def sd_if_same(self, published: float, published_share: float) -> float:
        return self.sd * math.sqrt(published / self.value)  # the error grows in step with the figure


def cell_figures(cell: Cell, trials: Sequence[Trial], published: Mapping[str, str]) -> dict[str, Figure]:
    column = dict(zip(Trial._fields, np.array(trials, dtype=np.float64).T, strict=True))
    m_error, mle_error = (column[name] / cell.intensity - 1 for name in ("lambda_m", "lambda_mle"))
    truth = column["particles"]
    a1_error, a_b_error = ((column[name] - truth) / truth.mean() for name in ("a1", "a_b"))
    measured = {
        "mean_clumps": _mean(column["clumps"]),
        "relative_bias_mle": _mean(mle_error),
        "relative_bias_m": _mean(m_error),
        "relative_efficiency": _mean_square_ratio(mle_error, m_error),
        "coverage_lrt": _share(column["lrt_covers"]),
        "coverage_se_dsl": _share(column["se_dsl_covers"]),
        "coverage_se_g": _share(column["se_g_covers"]),
        "coverage_a1": _share(column["a1_covers"]),
        "relative_bias_a1": _mean(a1_error),
        "relative_bias_a_b": _mean(a_b_error),
        "rrmse_a1": _root_mean_square(a1_error),
        "rrmse_a_b": _root_mean_square(a_b_error),
    }
    return {name: _compare(mean, len(trials), published.get(name)) for name, mean in measured.items()}


def _mean(values: Floats) -> _Mean:
    return _Mean(float(values.mean()), float(values.std(ddof=1)))


def _share(hits: Floats) -> _Mean:
    return _Share(float(hits.mean()), float(hits.std()))


def _root_mean_square(errors: Floats) -> _Mean:
    square = _mean(errors**2)
    root = math.sqrt(square.value)
    return _Scale(root, square.sd / (2 * root))


def _mean_square_ratio(above: Floats, below: Floats) -> _Mean:
    top, bottom = float(np.mean(above**2)), float(np.mean(below**2))
    return _Scale(top / bottom, top / bottom * _mean(above**2 / top - below**2 / bottom).sd)


def _compare(mean: _Mean, datasets: int, printed: str | None) -> Figure:
    se = mean.sd / math.sqrt(datasets)
    if printed is None:
        return Figure(mean.value, se)
    exact, published = Decimal(printed), float(printed)
    if datasets < MIN_DATASETS_TO_JUDGE:
        return Figure(mean.value, se, exact)
    rounding = 0.5 * 10.0 ** int(exact.as_tuple().exponent)
    excess = abs(mean.value - published) - rounding
    sd = mean.sd_if_same(published, PUBLISHED_DATASETS / (PUBLISHED_DATASETS + datasets))
    difference_se = sd * math.sqrt(1 / datasets + 1 / PUBLISHED_DATASETS)
    z = math.copysign(excess / difference_se, mean.value - published) if excess > 0 else 0.0
    return Figure(mean.value, se, exact, z, abs(z) <= AGREES_WITHIN_SE)
