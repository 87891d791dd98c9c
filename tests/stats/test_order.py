import math

import numpy as np
import pytest

from flowmon.stats import clump_order_mean, clump_order_pmf
from tests.support.boolean_model import exact_order_pmf, simulate_clumps

# For λ = 0.4 and a diameter of 2, computed at 60 digits.
REFERENCE = {2.5: 2.2, 5: 4.072155426, 7: 5.934092678, 11.3: 9.967065737, 20.5: 18.55174266, 41: 37.68226784}


def test_the_reference_values():
    assert clump_order_mean(list(REFERENCE), 0.4, 2) == pytest.approx(list(REFERENCE.values()), rel=1e-9)


@pytest.mark.parametrize(("length", "orders"), [(3, [2, 3, 9]), (11.3, [6, 10, 30]), (401, [290, 370, 500])])
def test_the_conditional_distribution_matches_the_papers_sum(length, orders):
    expected = [exact_order_pmf(order, length, 0.4, 2) for order in orders]
    assert clump_order_pmf(orders, 0.4, 2, length=length) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("load", [0.01, 1, 5])
@pytest.mark.parametrize("length", [0.9, 1, 1.5, 2, 3, 12.7, 300.3])
def test_the_conditional_distribution_sums_to_one_and_has_the_conditional_mean(load, length):
    orders = np.arange(2500)
    pmf = clump_order_pmf(orders, load, 1, length=length)
    assert pmf.sum() == pytest.approx(1, rel=1e-9)
    assert pmf @ orders == pytest.approx(clump_order_mean(length, load, 1), rel=1e-9)


def test_orders_match_simulation():
    clumps = simulate_clumps(0.5, 2, 300_000)
    seen = np.bincount(clumps.orders) / clumps.orders.size
    assert clump_order_pmf(np.arange(seen.size), 0.5, 2) == pytest.approx(seen, abs=0.005)
    for shortest in (2.01, 4, 8):
        band = (clumps.lengths > shortest) & (clumps.lengths < 2 * shortest)
        expected = clump_order_mean(clumps.lengths[band], 0.5, 2).mean()
        assert clumps.orders[band].mean() == pytest.approx(expected, rel=0.01)


def test_the_mean_jumps_at_two_diameters_as_the_paper_says():
    below, above = clump_order_mean([4, 4 + 1e-9], 0.4, 2)
    assert above - below == pytest.approx(0.8 / math.expm1(0.8))


def test_without_flow_a_clump_holds_the_fewest_particles_that_span_it():
    assert clump_order_mean([1, 2, 3, 5, 201], 0, 2) == pytest.approx([1, 1, 2, 3, 101])
    assert clump_order_pmf([0, 1, 2], 0, 2).tolist() == [0, 1, 0]
    assert clump_order_pmf([100, 101, 102], 0, 2, length=201).tolist() == [0, 1, 0]


def test_an_order_far_out_in_the_tail_is_answered_without_counting_up_to_it():
    assert clump_order_pmf(10**15, 0.4, 2, length=7) == 0
