import dataclasses
import doctest
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flowmon import stats

ESTIMATORS = [stats.m_estimate, stats.mle, stats.singleton_estimate, stats.total_a1, stats.total_bayes]


def test_the_docs_page_names_all_of_it_and_its_example_runs():
    page = Path(__file__).parents[2] / "docs" / "api.md"
    text = page.read_text(encoding="utf-8")
    assert [name for name in stats.__all__ if f"`{name}" not in text] == []
    result = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert result.attempted > 0
    assert result.failed == 0


def test_importing_it_loads_no_scipy():
    script = "import sys, flowmon.stats; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize(
    ("lengths", "diameter", "cause"),
    [
        ([3, math.nan], 2, "lengths must be finite"),
        ([3, -1], 2, "lengths must be above zero, not -1"),
        (["long"], 2, "lengths must be numbers"),
        ([[3, 4]], 2, "lengths must have one dimension"),
        ([3], 0, "diameter must be above zero"),
        ([], math.inf, "diameter must be a finite number"),
        ([3], None, "diameter must be a finite number"),
        ([3], "2", "diameter must be a finite number"),
        ([1e200], 1e-200, "same unit"),
    ],
)
def test_estimators_name_what_is_wrong(estimator, lengths, diameter, cause):
    with pytest.raises(ValueError, match=cause):
        estimator(lengths, diameter)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: stats.Summary(-1, 2, 1), "count must be zero or more"),
        (lambda: stats.Summary(2.5, 2, 1), "count must be whole"),
        (lambda: stats.Summary(3), "mean must be a finite number"),
        (lambda: stats.Summary(3, 2, -1), "variance must be zero or more"),
        (lambda: stats.m_estimate(stats.Summary(3, 0, 0), 2), "mean of the lengths"),
        (lambda: stats.mle([2, 3], 2, counts=[1]), "counts must match lengths"),
        (lambda: stats.mle([2, 3], 2, counts=[1, 0.5]), "counts must be whole"),
        (lambda: stats.mle([2, 3], 2, gaps=[-1]), "gaps must be zero or more"),
        (lambda: stats.mle([2, 3], 2, tolerance=1), "tolerance .* below 1"),
        (lambda: stats.vacancy_estimate([0, 0]), "gaps are all zero"),
        (lambda: stats.clump_length_density(3, -0.1, 2), "intensity must be zero or more"),
        (lambda: stats.clump_length_cdf(3, 400, 2), "same unit"),
        (lambda: stats.clump_order_pmf(1.5, 0.4, 2), "orders must be whole"),
        (lambda: stats.clump_order_pmf(2, 0.4, 2, length=1e9), "length is 5e.08 diameters"),
        (lambda: stats.clump_length_moments(0.4, []), "at least one size"),
        (lambda: stats.clump_length_moments(0.4, [1, 2], weights=[1]), "weights must match"),
        (lambda: stats.clump_count_moments(0.4, 2, -5), "span must be zero or more"),
    ],
)
def test_other_arguments_are_named_too(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.filterwarnings("error")
@given(st.lists(st.floats(1e-3, 5) | st.floats(1, 1e12), max_size=8))
def test_any_lengths_give_finite_numbers_or_none(lengths):
    for estimator in ESTIMATORS:
        result = estimator(lengths, 1)
        fields = dataclasses.astuple(result) if dataclasses.is_dataclass(result) else [result]
        assert all(field is None or np.isfinite(field).all() for field in fields)
