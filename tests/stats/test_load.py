from decimal import Decimal, localcontext

import numpy as np
import pytest

from flowmon.stats._load import equal_size_cv2, log_length_ratio, log_length_slope, solve_load

# Either side of zero, and of the switch from the series to the closed forms.
SIZES = [1e-12, 1e-6, 0.01, 0.0499, 0.0501, 0.4, 1, 5, 40, 700]
LOADS = [*SIZES, *(-size for size in SIZES)]


@pytest.mark.parametrize("load", LOADS)
def test_each_function_matches_its_closed_form_in_long_arithmetic(load):
    with localcontext(prec=90):
        x = Decimal(load)
        rise = x.exp() - 1
        log_ratio, slope = (rise / x).ln(), x.exp() / rise - 1 / x
        cv2 = ((2 * x).exp() - 2 * x * x.exp() - 1) / rise**2 if load > 0 else 0
        ratio = rise / x
    assert log_length_ratio(load) == pytest.approx(float(log_ratio), rel=1e-13, abs=0)
    assert log_length_slope(load) == pytest.approx(float(slope), rel=1e-13, abs=0)
    assert equal_size_cv2(load) == pytest.approx(float(cv2), rel=1e-11, abs=0)
    assert solve_load(float(ratio)) == pytest.approx(load, rel=1e-12, abs=1e-15)


def test_the_limits_at_zero():
    assert (solve_load(1), log_length_ratio(0), log_length_slope(0), equal_size_cv2(0)) == (0, 0, 0.5, 0)


def test_an_array_is_solved_at_once_over_two_hundred_decades():
    ratios = np.logspace(-100, 100, 2001)
    assert log_length_ratio(solve_load(ratios)) == pytest.approx(np.log(ratios), rel=1e-12)
