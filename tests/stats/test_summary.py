import statistics

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flowmon.stats import Summary


@given(st.lists(st.lists(st.floats(0.01, 1000), max_size=6), max_size=6))
def test_any_split_adds_up_to_one_pass(parts):
    values = [value for part in parts for value in part]
    merged = sum(map(Summary.of, parts), Summary())
    assert merged.count == len(values)
    assert merged.mean == (pytest.approx(statistics.mean(values)) if values else None)
    assert merged.variance == (pytest.approx(statistics.variance(values)) if len(values) > 1 else None)


def test_a_large_offset_costs_no_precision():
    merged = Summary.of(1e9 + np.array([1, 2])) + Summary.of(1e9 + np.array([3, 4, 5]))
    assert merged.variance == pytest.approx(2.5, rel=1e-12)


def test_counts_repeat_values():
    assert Summary.of([9, 2, 5], counts=[0, 2, 1]) == Summary(3, 3.0, 3.0)


def test_equal_values_have_exactly_their_mean():
    assert Summary.of([4.45] * 997) == Summary(997, 4.45, 0.0)


def test_a_variance_that_was_not_kept_stays_unknown():
    assert Summary(2, 1.0) + Summary.of([2, 4]) == Summary(4, 2.0, None)
