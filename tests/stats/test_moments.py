import math

import numpy as np
import pytest
from scipy import integrate

from flowmon.stats import clump_count_moments, clump_length_moments
from tests.support.boolean_model import simulate_clumps


@pytest.mark.parametrize("sizes", [5, [1, 4, 10]])
@pytest.mark.parametrize("intensity", [0.05, 0.3])
def test_length_moments_match_simulation(intensity, sizes):
    lengths = simulate_clumps(intensity, sizes, 400_000).lengths
    mean, variance = clump_length_moments(intensity, sizes)
    assert mean == pytest.approx(lengths.mean(), rel=0.01)
    assert variance == pytest.approx(lengths.var(), rel=0.03)


def test_a_weighted_grid_matches_the_papers_integral_for_exponential_sizes():
    grid = (np.arange(20_000) + 0.5) / 400
    integral = integrate.quad(lambda t: math.expm1(0.4 * 2 * math.exp(-t / 2)), 0, np.inf)[0]
    variance = 2 / 0.4 * math.exp(0.8) * integral - (math.expm1(0.8) / 0.4) ** 2
    assert clump_length_moments(0.4, grid, weights=np.exp(-grid / 2)).variance == pytest.approx(
        variance, 1e-5
    )


@pytest.mark.parametrize("intensity", [0.01, 0.2, 59])
def test_nearly_equal_sizes_give_the_closed_form(intensity):
    x = 5 * intensity
    closed = (math.expm1(x) / intensity, (math.exp(2 * x) - 2 * x * math.exp(x) - 1) / intensity**2)
    assert clump_length_moments(intensity, 5) == pytest.approx(closed)
    assert clump_length_moments(intensity, [5 - 1e-9, 5 + 1e-9]) == pytest.approx(closed)


@pytest.mark.parametrize("intensity", [0, 1e-12])
def test_without_overlap_a_clump_is_a_particle(intensity):
    assert clump_length_moments(intensity, [6, 2], weights=[1, 3]) == pytest.approx((3, 3))


@pytest.mark.parametrize("x", [0.5, 1.5, 300])
def test_count_moments_follow_the_papers_formulas(x):
    expected = (1000 * x * math.exp(-x), 1000 * x * (math.exp(-x) - 2 * x * math.exp(-2 * x)))
    assert clump_count_moments(x, 1, 1000) == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("sizes", [5, [0.5, 9.5]])
def test_count_moments_match_simulation(sizes):
    clumps = simulate_clumps(0.2, sizes, 1_000_000)
    ends = np.cumsum(clumps.lengths[1:] + clumps.gaps)
    counts = np.bincount((ends // 1000).astype(int))[:-1]
    mean, variance = clump_count_moments(0.2, sizes, 1000)
    assert mean == pytest.approx(counts.mean(), rel=0.005)
    assert variance == pytest.approx(counts.var(), rel=0.07)
