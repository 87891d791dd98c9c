"""The sizes of single shadows, against those that were drawn."""

import numpy as np
import pytest

from flowmon._flight.grains import Shadows
from flowmon._meter.shadow_sizes import BLOCK_RECORDS, PARTICLES, SHADOWS, measure_blocks

SPEED_MM_S = 25_000
TRANSIT_S = 0.78 / SPEED_MM_S


def clumps(load, dead_time_s=0.0):
    """Rows of blocked times, transits and gaps, of shadows that are uniform from 2 to 3.6 mm."""
    rng = np.random.default_rng(0)
    dark_s = rng.exponential(2.8 / load / SPEED_MM_S, 400_000).cumsum()
    light_s = np.maximum.accumulate(dark_s + rng.uniform(2, 3.6, len(dark_s)) / SPEED_MM_S)
    ends = np.flatnonzero(dark_s[1:] > light_s[:-1] + dead_time_s)
    ends = ends[: (len(ends) - 1) // BLOCK_RECORDS * BLOCK_RECORDS + 1]
    blocked_s, gap_s = light_s[ends[1:]] - dark_s[ends[:-1] + 1], dark_s[ends[:-1] + 1] - light_s[ends[:-1]]
    transit_s = TRANSIT_S * rng.normal(1, 0.05, len(gap_s))
    return [column.reshape(-1, BLOCK_RECORDS) for column in (blocked_s, transit_s, gap_s)]


def sized(rows, limit_mm=2.6):
    sums = measure_blocks(*rows, limit_mm).sum(axis=1)
    sums[PARTICLES] = sums[SHADOWS]
    return Shadows.of(sums)


@pytest.mark.parametrize(("load", "dead_time_s"), [(0.3, 0), (1, 0), (1, 6e-6), (2, 3e-6)])
def test_the_same_shadows_measure_alike_at_any_load_and_dead_time(load, dead_time_s):
    found = sized(clumps(load, dead_time_s))
    # By integration over the uniform law, with the powers taken along their tangents beyond the limit.
    assert (found.area_mm2, found.size_mm) == pytest.approx((7.750, 2.741), rel=0.01 * max(load, 1))
    assert abs(found.bunching) < 0.03


def test_the_first_guess_at_the_size_does_not_matter():
    rows = clumps(1)
    low, high = sized(rows, 2.38), sized(rows, 2.62)
    assert (low.area_mm2, low.size_mm) == pytest.approx((high.area_mm2, high.size_mm), rel=0.003)


@pytest.mark.parametrize("factor", [0.55, 5], ids=["led by fines", "wrongly paired"])
def test_odd_transits_do_not_move_the_size(factor):
    rows = clumps(1)
    before = sized(rows)
    rows[1][:, ::12] *= factor
    assert sized(rows).size_mm == pytest.approx(before.size_mm, rel=0.002)
