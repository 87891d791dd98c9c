"""The edges of the estimator, on frames made by hand."""

import json
import math

import pytest

from flowmon._simulator.wire import encode_frame
from tests.support.flights import Flown, inputs
from tests.support.schemas import READING

TRANSIT = 7800  # ticks of 10 ns: 10 m/s, so that 10,000 ticks are 1 mm


def reading_of(lengths_mm, transits=None):
    transits = transits or [TRANSIT] * len(lengths_mm)
    records = [
        (9_000_000 - 100_000 * n, round(length_mm * 10_000), transit)
        for n, (length_mm, transit) in enumerate(zip(lengths_mm, transits, strict=True))
    ]
    device = {"boot": 1, "tick_hz": 10**8, "clumps_before": 0, "blocked_before": 0}
    frames = [
        (0.0, encode_frame(now=10**9, **device)),
        (0.1, encode_frame(records, now=10**9 + 10**7, **device)),
    ]
    reading = Flown(inputs(frames)).last
    READING.validate(json.loads(reading.json))
    return reading


def test_no_clump():
    reading = reading_of([])
    assert (reading.state, reading.a1, reading.particles_per_s) == ("no_flow", 0, 0)
    assert reading.lambda_per_mm is reading.lambda_ci95 is reading.velocity_m_s is None


def test_one_clump_has_a_speed_and_no_standard_error():
    reading = reading_of([2.8 * (math.e - 1)])
    assert (reading.lambda_per_mm, reading.velocity_m_s) == pytest.approx((1 / 2.8, 10), rel=1e-4)
    assert reading.lambda_se_g is reading.lambda_ci95 is None


def test_clumps_of_one_diameter_are_single_particles():
    reading = reading_of([2.8] * 10)
    assert (reading.lambda_per_mm, reading.a1) == pytest.approx((0, 10), abs=1e-6)


def test_below_one_diameter_the_intensity_is_negative_and_not_floored():
    reading = reading_of([2.8 * (1 - math.exp(-0.2)) / 0.2] * 10)
    assert (reading.lambda_per_mm, reading.a1) == pytest.approx((-0.2 / 2.8, 8.2), rel=1e-3)


def test_the_papers_formulas_on_a_small_sample():
    mean_mm, half_spread_mm, count = 2.8 * (math.e - 1), 1.5, 40
    reading = reading_of([mean_mm - half_spread_mm, mean_mm + half_spread_mm] * (count // 2))
    assert reading.lambda_se_g == pytest.approx(half_spread_mm / math.sqrt(count - 1) / 2.8**2, rel=1e-3)
    assert reading.a1 == pytest.approx(count * math.e, rel=0.005)


def test_a_very_high_load_is_finite_and_saturated():
    reading = reading_of([2.8 * math.expm1(8) / 8])
    assert (reading.state, reading.lambda_per_mm) == ("saturated", pytest.approx(8 / 2.8))


def test_each_kind_of_bad_record_has_its_own_count():
    reading = reading_of([2.8, 0.5, 2.8, 2.8, 2.8], [TRANSIT, TRANSIT, -TRANSIT, 0, 1])
    reasons = {"dust": 1, "negative_transit": 1, "zero_transit": 1, "implausible_speed": 1, "obstruction": 0}
    assert (reading.clumps, reading.rejected, reading.a1) == (1, reasons, 4)


def test_without_any_speed_the_interval_is_unknown():
    reading = reading_of([2.8] * 5, [0] * 5)
    assert reading.a1 == 5
    assert reading.a1_ci95 is reading.particles_per_s is reading.lambda_per_mm is None
