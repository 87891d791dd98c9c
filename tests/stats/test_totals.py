import math

import numpy as np
import pytest

from flowmon.stats import Summary, TotalEstimate, clump_order_mean, m_estimate, total_a1, total_bayes
from tests.support.boolean_model import clumps_of, simulate_clumps


def test_a1_and_its_error_follow_their_formulas():
    run = Summary(1784, 6.93, 14.82)
    fit, total = m_estimate(run, 4.45), total_a1(run, 4.45)
    assert total.particles == pytest.approx(1784 + fit.intensity * 1784 * 6.93)
    assert total.se**2 == pytest.approx((1784 * 6.93 * fit.se_g) ** 2 - (total.particles - 1784))


def test_a_sample_variance_below_that_of_equal_sizes_does_not_narrow_the_interval():
    assert total_a1(Summary(50, 9, 0.0), 5).se == total_a1(Summary(50, 9, 10.0), 5).se > 1


@pytest.mark.parametrize("sizes", [5, [3, 5, 7]])
@pytest.mark.parametrize("intensity", [0.04, 0.4])
def test_the_interval_covers_the_true_count(intensity, sizes):
    clumps = simulate_clumps(intensity, sizes, 800_000)
    runs = zip(np.array_split(clumps.lengths, 500), np.array_split(clumps.orders, 500), strict=True)
    intervals = [(total_a1(lengths, 5).ci95, orders.sum()) for lengths, orders in runs]
    assert np.mean([low <= truth <= high for (low, high), truth in intervals]) == pytest.approx(
        0.95, abs=0.03
    )


def test_the_smallest_samples():
    assert total_a1([], 2) == TotalEstimate(particles=0, se=None, ci95=None)
    one = total_a1([2 * math.expm1(1)], 2)
    assert (one.particles, one.se, one.ci95) == (pytest.approx(math.e), None, None)
    assert total_a1([2] * 7, 2).particles == 7
    assert [total_bayes(lengths, 2) for lengths in ([], [2] * 7)] == [0, 7]


def test_below_the_diameter_a1_is_not_floored_so_that_sums_stay_unbiased():
    total = total_a1([1.5, 1.9, 2.1], 2)
    assert total.ci95[0] < total.particles < 3 < total.ci95[1]
    assert total_bayes([1.5, 1.9, 2.1], 2) == pytest.approx(4)


def test_the_clumpwise_total_sums_mean_orders_at_the_m_estimate():
    lengths, counts = [2, 2.7, 5.5], [40, 7, 3]
    repeated = np.repeat(lengths, counts)
    expected = clump_order_mean(repeated, m_estimate(repeated, 2).intensity, 2).sum()
    assert total_bayes(lengths, 2, counts=counts) == pytest.approx(expected)


@pytest.mark.parametrize("column", ["equiv_diameter_px", "major_axis_px", "minor_axis_px"])
@pytest.mark.parametrize("load", [0.35, 0.5, 0.75, 1.0, 1.3, 1.6])
def test_measured_arrivals_and_sizes_give_the_total_within_3_percent(public_data, load, column):
    times_s = np.loadtxt(public_data / "photon_arrivals.csv", delimiter=",", skiprows=1, usecols=0)
    with (public_data / "rice_sizes.csv").open() as table:
        grains = np.loadtxt(table, delimiter=",", usecols=next(table).split(",").index(column))
    arrivals_mm = times_s / np.diff(times_s).mean() * 2.8 / load
    for shuffle in range(20):
        sizes = np.resize(np.random.default_rng(shuffle).permutation(grains), times_s.size)
        lengths = clumps_of(arrivals_mm, 2.8 * sizes / grains.mean()).lengths
        assert total_a1(lengths, 2.8).particles == pytest.approx(times_s.size, rel=0.03)
