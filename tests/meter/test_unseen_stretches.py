"""What the totals make of a stretch that sent no records, or could not be measured, against the truth."""

import numpy as np
import pytest

from flowmon._meter.gap_check import check_gaps
from flowmon._simulator.particles import Stream
from flowmon._simulator.sensor import Optics
from flowmon._simulator.wire import encode_frame
from flowmon._studies.accuracy.scenarios import steps
from tests.support.flights import PARTICLES_PER_S_AT_LOAD_1, joined, metered, sense, without


def totals(frames):
    return metered(joined(frames)).totals()[0]


def half_width(found):
    return (found.a1_ci95[1] - found.a1_ci95[0]) / 2


def whole_and_cut(stream, optics=None):
    """Six seconds, and the same with the middle four lost."""
    frames, truth = sense(stream, 6, optics)
    return totals(frames), totals(without(frames, 1, 5)), truth


@pytest.mark.parametrize("loads", [(0.4, 2.5), (2.5, 0.4)])
@pytest.mark.parametrize("step_s", [3.0, 4.2])
def test_a_gate_that_steps_within_a_dropout_does_not_read_low(loads, step_s):
    whole, cut, truth = whole_and_cut(Stream(load=steps(*loads, each_s=step_s)))
    assert cut.a1 == pytest.approx(whole.a1, rel=0.015)
    assert cut.a1_ci95[0] < truth < cut.a1_ci95[1]
    assert 0.03 * truth < half_width(cut) < 0.09 * truth


@pytest.mark.parametrize("step_s", [3.0, 4.9])
def test_a_speed_that_changes_within_a_dropout_widens_the_interval_enough(step_s):
    whole, cut, truth = whole_and_cut(Stream(speed_m_s=steps(22, 28, each_s=step_s)))
    assert cut.a1_ci95[0] < truth < cut.a1_ci95[1]
    assert half_width(cut) < 0.2 * truth
    if step_s == 3:
        assert cut.a1 == pytest.approx(whole.a1, rel=0.03)


def test_a_steady_dropout_is_allowed_a_hundredth_of_its_particles_and_no_more():
    whole, cut, truth = whole_and_cut(Stream())
    assert half_width(cut) == pytest.approx(np.hypot(half_width(whole), 0.01 * truth * 4 / 6), rel=0.1)


def test_dust_in_a_dropout_is_not_made_up_as_granules():
    whole, cut, _ = whole_and_cut(Stream(load=0.3), Optics(dust_share=0.15))
    assert cut.lost_clumps > 1.1 * (whole.clumps - cut.clumps)
    assert cut.a1 == pytest.approx(whole.a1, rel=0.006)


def test_a_pass_that_begins_within_a_dropout_borrows_its_speed_from_what_follows():
    whole, cut, truth = whole_and_cut(Stream(load=lambda time_s: 1.0 * (time_s > 2)))
    assert cut.a1 == pytest.approx(whole.a1, rel=0.01)
    assert cut.a1_ci95[0] < truth < cut.a1_ci95[1]


def test_a_dropout_with_no_speed_on_either_side_has_no_interval_until_one_comes():
    gate = steps(0, 1, 0, 1, each_s=1.5)
    frames, truth = sense(Stream(load=gate), 6)
    waiting = totals(without(without(frames, 1, 3.5), 4.4, 9))
    assert (waiting.a1, waiting.a1_ci95) == (waiting.lost_clumps, None)
    assert totals(without(frames, 1, 3.5)).a1 == pytest.approx(truth, rel=0.02)


def test_an_obstruction_adds_nothing_and_the_interval_allows_that_the_flow_went_on():
    frames, truth = sense(Stream(obstructions_s=((2, 4),)), 6)
    found = totals(frames)
    assert (found.a1, found.uncounted) == (pytest.approx(truth, rel=0.01), False)
    assert 1 < found.allowance / (2 * PARTICLES_PER_S_AT_LOAD_1) < 1.2


@pytest.mark.parametrize(("other_load", "uncounted"), [(1, True), (0, False)])
def test_an_obstruction_before_a_ducts_first_flow_is_uncounted_unless_nothing_flowed(other_load, uncounted):
    covered = Stream(load=0, obstructions_s=((0.5, 2.5),))
    found = totals(sense([Stream(load=other_load), covered], 3)[0])
    assert (found.uncounted, found.allowance, found.rejected["obstruction"]) == (uncounted, 0, 1)


def test_clumps_that_come_before_any_speed_take_the_first_one_however_many_they_are():
    def frame(number, transit):
        records = [(6_500_000 - 100_000 * n, 28_000, transit) for n in range(64)]
        counters = {"clumps_before": 64 * number, "blocked_before": 64 * 28_000 * number}
        return encode_frame(records, boot=1, tick_hz=10**8, now=10**9 + 6_600_000 * number, **counters)

    found = metered(frame(0, 0) + frame(1, 0), frame(2, 7800)).totals()[0]
    assert (found.a1, found.clumps) == (pytest.approx(192, rel=0.01), 64)
    assert found.a1_ci95 is not None


@pytest.mark.parametrize(("steady", "diameter_mm"), [(0, None), (3, None), (9, pytest.approx(2.8))])
def test_the_gaps_give_a_diameter_only_from_enough_steady_segments(steady, diameter_mm):
    gaps = check_gaps(np.array([10, 12, 16, steady, 2.8 * steady, 0.01 * steady]))
    assert (gaps.not_poisson, gaps.implied_diameter_mm) == (False, diameter_mm)


@pytest.mark.parametrize("load", [0.3, 2.0])
def test_the_diameter_from_the_gaps_has_no_bias_and_a_true_standard_error(load):
    ducts = metered(joined(sense([Stream(load=load)] * 64, 0.6, Optics(0.1))[0])).totals()[1].values()
    found_mm, se_mm = np.array([(one.gaps.implied_diameter_mm, one.gaps.diameter_se_mm) for one in ducts]).T
    assert found_mm.mean() == pytest.approx(2.8, rel=0.006)
    assert found_mm.std(ddof=1) == pytest.approx(se_mm.mean(), rel=0.25)


def test_a_reset_in_a_raw_dump_is_uncounted_since_nothing_tells_how_long_it_took():
    first, second = (sense(Stream(), 1, seed=seed)[0] for seed in (0, 1))
    assert not totals(first).uncounted
    assert totals(first + second).uncounted
