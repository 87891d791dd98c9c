import math

import numpy as np
import pytest

from flowmon.stats import LikelihoodEstimate, Summary, m_estimate, mle, total_bayes
from tests.support.boolean_model import exact_log_density, simulate_clumps


@pytest.mark.parametrize("gaps", [None, [1.9, 2.0, 0.1, 7.3]])
def test_it_maximises_the_papers_likelihood_and_the_interval_is_a_drop_of_1_92(gaps):
    longer = [3.6, 3.2, 9.1, 41.0]

    def log_likelihood(intensity):
        clumps = -2 * 2 * intensity + sum(exact_log_density(y, intensity, 2) for y in longer)
        return clumps + sum(math.log(intensity) - intensity * gap for gap in gaps or [])

    fit = mle([2.0, 1.9, *longer], 2, gaps=gaps)
    peak = log_likelihood(fit.intensity)
    assert peak > max(log_likelihood(fit.intensity * factor) for factor in (1 - 1e-5, 1 + 1e-5))
    assert fit.ci95[0] < fit.intensity < fit.ci95[1]
    assert [2 * (peak - log_likelihood(end)) for end in fit.ci95] == pytest.approx([3.841459] * 2)


def test_it_is_the_fixed_point_of_the_clumpwise_total():
    lengths = simulate_clumps(0.4, 2, 2000).lengths
    intensity = mle(lengths, 2).intensity
    hidden = total_bayes(lengths, 2, intensity=intensity) - lengths.size
    assert intensity == pytest.approx(hidden / lengths.sum(), rel=1e-8)


def test_gaps_narrow_the_interval_in_light_flow():
    clumps = simulate_clumps(0.05, 2, 20_000)
    without, with_gaps = mle(clumps.lengths, 2), mle(clumps.lengths, 2, gaps=clumps.gaps)
    assert with_gaps.intensity == pytest.approx(0.05, rel=0.025)
    assert np.ptp(with_gaps.ci95) < np.ptp(without.ci95) / 2
    assert mle(clumps.lengths, 2, gaps=Summary.of(clumps.gaps)) == with_gaps


def test_clumps_of_thousands_of_diameters():
    lengths = simulate_clumps(4, 2, 600_000).lengths
    assert lengths.max() > 2000
    assert mle(lengths, 2).intensity == pytest.approx(4, rel=0.03)
    assert total_bayes(lengths, 2) == pytest.approx(600_000, rel=0.03)


def test_a_million_clumps_lose_nothing_by_being_pooled():
    lengths = simulate_clumps(0.5, 2, 2_800_000).lengths
    assert lengths.size > 1_000_000
    intensity = mle(lengths, 2).intensity
    hidden = total_bayes(lengths, 2, intensity=intensity) - lengths.size  # which does not pool
    assert intensity == pytest.approx(hidden / lengths.sum(), rel=1e-7)
    assert intensity == pytest.approx(0.5, rel=0.003)


def test_counts_repeat_lengths():
    lengths, counts = [2, 2.7, 5.5, 99], [40, 7, 3, 0]
    binned, repeated = mle(lengths, 2, counts=counts), mle(np.repeat(lengths, counts), 2)
    assert (binned.intensity, *binned.ci95) == pytest.approx((repeated.intensity, *repeated.ci95))


def test_it_reads_high_when_sizes_vary_and_the_m_estimator_does_not():
    lengths = simulate_clumps(0.1, np.random.default_rng(0).normal(5, 0.5, 50_000), 50_000).lengths
    assert mle(lengths, 5).intensity == pytest.approx(0.157, rel=0.03)
    assert m_estimate(lengths, 5).intensity == pytest.approx(0.1, rel=0.03)


def test_the_smallest_samples():
    assert mle([], 2) == LikelihoodEstimate(intensity=None, ci95=None)
    assert mle([2] * 10, 2).intensity == 0
    assert mle([2] * 10, 2).ci95 == pytest.approx((0, 3.841459 / 2 / 20))
    assert mle([3], 2).intensity == pytest.approx(0.5)  # L = λ exp(−2λ)
    assert mle([2, 2], 2, gaps=[6]).intensity == pytest.approx(0.1)  # L = λ exp(−10λ)
