import math

import numpy as np
import pytest

from flowmon.stats import Summary, mle, singleton_estimate, total_bayes, vacancy_estimate
from tests.support.boolean_model import simulate_clumps


def test_both_find_the_intensity():
    clumps = simulate_clumps(0.3, 2.8, 100_000)
    assert singleton_estimate(clumps.lengths, 2.8) == pytest.approx(0.3, rel=0.02)
    assert vacancy_estimate(clumps.gaps) == pytest.approx(0.3, rel=0.02)


def test_vacancy_needs_no_sizes():
    gaps = simulate_clumps(0.3, [0.5, 6], 100_000).gaps
    assert vacancy_estimate(Summary.of(gaps)) == pytest.approx(0.3, rel=0.02)


def test_what_the_data_cannot_tell_is_none():
    assert singleton_estimate([], 2) is None
    assert singleton_estimate([3, 4], 2) is None
    assert vacancy_estimate([]) is None


def test_a_short_clump_is_a_singleton_and_counts_repeat_lengths():
    assert singleton_estimate([1.7, 2, 3], 2, counts=[1, 2, 3]) == pytest.approx(math.log(2) / 2)


def test_a_given_tolerance_decides():
    assert singleton_estimate([2, 2.1, 3], 2, tolerance=0.06) == pytest.approx(math.log(3 / 2) / 2)
    assert singleton_estimate([0.1 + 0.2, 1], 0.3, tolerance=0) == pytest.approx(math.log(2) / 0.3)


@pytest.mark.parametrize("transit_ticks", [16789.3, 1497.6, 349.8])  # bench and flight at 48 MHz; 1 MHz
def test_singletons_that_a_timer_has_rounded_are_still_singletons(transit_ticks):
    exact = simulate_clumps(0.15, 4.45, 20_000).lengths
    phase = np.random.default_rng(1).random(exact.size)
    measured = 0.78 * np.floor(phase + exact / 0.78 * transit_ticks) / np.floor(phase + transit_ticks)
    assert singleton_estimate(measured, 4.45, tolerance=0) > 0.17
    assert singleton_estimate(measured, 4.45) == pytest.approx(singleton_estimate(exact, 4.45), rel=0.01)
    assert mle(measured, 4.45).intensity == pytest.approx(mle(exact, 4.45).intensity, rel=0.01)
    assert total_bayes(measured, 4.45) == pytest.approx(total_bayes(exact, 4.45), rel=0.003)


@pytest.mark.parametrize("size_sd", [0, 0.25, 1])
def test_data_without_a_rounding_spike_keep_the_papers_rule(size_sd):
    lengths = simulate_clumps(0.1, np.abs(np.random.default_rng(0).normal(5, size_sd, 10**6)), 5000).lengths
    assert singleton_estimate(lengths, 5) == pytest.approx(-math.log(np.mean(lengths <= 5 + 1e-8)) / 5)
