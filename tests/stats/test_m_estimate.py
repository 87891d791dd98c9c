import math

import pytest

from flowmon.stats import MEstimate, Summary, m_estimate
from tests.support.boolean_model import simulate_clumps


@pytest.mark.parametrize("intensity", [0.02, 0.2, 1, 20])
def test_it_follows_the_papers_formulas(intensity):
    x, count, variance = intensity * 5, 400, 7.0
    b = (math.exp(x) * (x - 1) + 1) / intensity**2
    equal_size_variance = (math.exp(2 * x) - 2 * x * math.exp(x) - 1) / intensity**2
    fit = m_estimate(Summary(count, math.expm1(x) / intensity, variance), 5)
    assert fit.intensity == pytest.approx(intensity, rel=1e-12)
    assert fit.se_g == pytest.approx(math.sqrt(variance / count) / b, rel=1e-10, abs=0)
    assert fit.se_dsl == pytest.approx(math.sqrt(equal_size_variance / count) / b, rel=1e-10)
    assert fit.ci95 == pytest.approx([intensity + z * fit.se_g for z in (-1.95996398, 1.95996398)])


def test_it_finds_the_intensity_when_sizes_vary_widely():
    lengths = simulate_clumps(0.3, [1, 2, 6], 100_000).lengths
    fit = m_estimate(lengths, 3)
    assert fit.intensity == pytest.approx(0.3, rel=0.015)
    assert fit == m_estimate(Summary.of(lengths), 3)


@pytest.mark.parametrize("excess", [0, 1e-12, 1e-9, 1e-6, -1e-9])
def test_near_the_diameter_it_tends_to_its_limit(excess):
    fit = m_estimate(Summary(100, 4 * (1 + excess), 1.0), 4)
    assert fit.intensity == pytest.approx(2 * excess / 4, rel=1e-3, abs=0)
    assert fit.se_g == pytest.approx(0.1 / (4**2 / 2), rel=1e-5)


def test_below_the_diameter_it_is_negative_and_the_equal_size_error_is_unknown():
    fit = m_estimate([3.0, 4.0], 4)
    assert fit.intensity < 0
    assert math.expm1(4 * fit.intensity) / fit.intensity == pytest.approx(3.5)
    assert fit.se_g > 0
    assert fit.se_dsl is None


def test_too_little_data_gives_none():
    assert m_estimate([], 4) == MEstimate(intensity=None, se_g=None, se_dsl=None, ci95=None)
    one = m_estimate([4 * math.expm1(1)], 4)
    assert (one.intensity, one.se_g, one.ci95) == (pytest.approx(0.25), None, None)
    assert m_estimate([4, 4, 4], 4).ci95 is None
