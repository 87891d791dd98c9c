import math

import numpy as np
import pytest

from flowmon.stats import clump_length_cdf, clump_length_density, clump_length_moments
from flowmon.stats._survival import log_density
from tests.support.boolean_model import exact_log_density, simulate_clumps

# For λ = 0.4 and a diameter of 2, computed at 60 digits.
REFERENCE = {
    2.5: 0.1797315856,
    5: 0.06666953557,
    7: 0.01948049684,
    11.3: 0.001370301024,
    20.5: 4.763965855e-6,
    41: 1.580708666e-11,
}


def quadrature(diameters):
    """Gauss points and weights from one diameter of 2 on. The density is smooth within each diameter."""
    points, weights = np.polynomial.legendre.leggauss(20)
    return (2 * np.arange(1, diameters)[:, None] + 1 + points).ravel(), np.tile(weights, diameters - 1)


def test_the_reference_values():
    density = clump_length_density(list(REFERENCE), 0.4, 2)
    assert density == pytest.approx(list(REFERENCE.values()), rel=1e-9, abs=0)


@pytest.mark.parametrize("load", [1e-3, 0.05, 0.999, 1, 2, 5, 40, 300])
def test_it_matches_the_papers_sum_for_hundreds_of_diameters(load):
    ratios = np.array([1.001, 2, 2.0001, 3.5, 30.2, 300.3])
    expected = [exact_log_density(ratio, load, 1) for ratio in ratios]
    assert log_density(ratios, load)[0] == pytest.approx(expected, rel=0, abs=1e-10)


@pytest.mark.parametrize("intensity", [0.005, 0.2, 0.5, 0.8, 2])
def test_with_its_point_mass_it_integrates_to_one_and_has_the_closed_moments(intensity):
    lengths, weights = quadrature(600)
    masses = np.append(weights * clump_length_density(lengths, intensity, 2), math.exp(-2 * intensity))
    lengths = np.append(lengths, 2)
    mean, variance = clump_length_moments(intensity, 2)
    assert masses.sum() == pytest.approx(1, rel=1e-12)
    assert masses @ lengths == pytest.approx(mean, rel=1e-10)
    assert masses @ (lengths - mean) ** 2 == pytest.approx(variance, rel=1e-10)


@pytest.mark.parametrize("diameters", [2, 3, 7, 40])
def test_the_cdf_is_the_point_mass_plus_the_integral(diameters):
    lengths, weights = quadrature(diameters)
    expected = math.exp(-2) + weights @ clump_length_density(lengths, 1, 2)
    assert clump_length_cdf(2 * diameters, 1, 2) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("intensity", [0.2, 1])
def test_the_cdf_matches_simulation(intensity):
    lengths = np.sort(simulate_clumps(intensity, 2, 400_000).lengths)
    points = np.linspace(1.95, 60, 400)
    seen = np.searchsorted(lengths, points) / lengths.size
    kolmogorov_limit = 1.63 / math.sqrt(lengths.size)  # at the 1% level
    assert np.abs(clump_length_cdf(points, intensity, 2) - seen).max() < kolmogorov_limit


def test_the_edges():
    assert clump_length_density([-1, 0, 1, 2, 1e300], 0.4, 2).tolist() == [0] * 5
    assert clump_length_cdf([-1, 1.99, 2, 1e300], 0.4, 2).tolist() == [0, 0, math.exp(-0.8), 1]
    assert (clump_length_density(3, 0, 2), clump_length_cdf(3, 0, 2)) == (0, 1)


def test_the_shape_of_the_argument_is_kept():
    for function in (clump_length_density, clump_length_cdf):
        assert isinstance(function(3, 0.4, 2), float)
        assert function(np.full((2, 3), 5), 0.4, 2).shape == (2, 3)
        assert function([], 0.4, 2).shape == (0,)
