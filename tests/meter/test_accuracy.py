"""A quick version of `flowmon accuracy`: few flights, against the simulator's true count."""

from multiprocessing.pool import ThreadPool

import numpy as np
import pytest

from flowmon._cli import accuracy
from flowmon._cli.main import main
from flowmon._decode.frames import FrameDecoder
from flowmon._model.sensor import ClumpRows
from flowmon._simulator.particles import Stream
from flowmon._simulator.sensor import Optics
from flowmon._studies.accuracy import tables
from flowmon._studies.accuracy.flights import score_steady, score_steps, score_total
from flowmon._studies.accuracy.scenarios import SCENARIOS, Scenario, steps
from tests.support.flights import fly, joined, metered, records_in, sense

BY_NAME = {scenario.name: scenario for scenario in SCENARIOS}


@pytest.mark.parametrize("name", BY_NAME)
def test_each_scenario_is_counted_closely(name):
    scores = [score_total(BY_NAME[name], seed) for seed in range(3)]
    limit = 0.005 if "Dropout" in name else 0.03 if BY_NAME[name].stream.speed_spread > 0.1 else 0.01
    assert max(abs(score.error) for score in scores) < limit
    assert not any(score.false_alarm for score in scores)


def test_the_single_sum_fails_where_it_is_known_to():
    assert score_total(BY_NAME["Gate steps 0.3 to 2.5 every 2 s"], 0).single_sum_error < -0.08
    assert score_total(BY_NAME["Obstruction of 3 s"], 0).single_sum_error > 0.2


@pytest.mark.parametrize("load", [1.0, steps(0.3, 2.5, 0, each_s=0.35)], ids=["steady", "changing"])
def test_the_interval_of_the_total_covers_the_true_count(load):
    scenario = Scenario("short", Stream(load=load), 1.4)
    assert 0.93 <= np.mean([score_total(scenario, seed).covered for seed in range(600)]) <= 0.97


def test_the_interval_of_the_intensity_covers_it():
    covered, errors = np.array(score_steady(Stream(), 300, seed=0)).T
    assert 0.93 <= covered.mean() <= 0.97
    assert abs(errors.mean()) < 0.003


def test_a_negative_intensity_lies_in_its_own_interval():
    last = fly(Stream(load=0.1), 2, material={"diameter_mm": 3.2}).last
    assert last.lambda_ci95[0] < last.lambda_per_mm < last.lambda_ci95[1] < 0


@pytest.mark.parametrize("loads", [(0.3, 2.5), (1.0, 1.2)])
def test_the_flow_follows_a_step(loads):
    assert np.abs(score_steps(loads, seed=0)).max() < 0.1


def test_the_flow_is_steady_at_bench_rates():
    errors = np.array(score_steady(Stream(4.45, 0.3, 2.23, 0.02), 60, seed=0))[:, 1]
    assert errors.std() < 0.05


def test_the_total_never_falls_and_lies_in_its_interval():
    optics = Optics(transit_noise=0.1, dust_share=0.02, negative_share=0.02)
    flown = fly(Stream(load=steps(4, 0.02, 0, 1, each_s=1.3), speed_spread=0.1), 11, optics)
    totals = [reading.a1 for reading in flown.readings]
    assert totals == sorted(totals)
    assert all(reading.a1_ci95[0] <= reading.a1 <= reading.a1_ci95[1] for reading in flown.readings)


@pytest.mark.parametrize("dark_s", [0.05, 0.4])
def test_a_brief_obstruction_is_not_dense_flow(dark_s):
    frames, truth = sense(Stream(obstructions_s=((2, 2 + dark_s),)), 8)
    totals = metered(joined(frames)).totals()[0]
    assert (totals.a1, totals.rejected["obstruction"]) == (pytest.approx(truth, rel=0.01), 1)


def test_a_speed_that_a_whole_clump_shares_lets_no_particle_pass_another():
    frames, truth = sense(Stream(load=2), 20)
    records = FrameDecoder().feed(joined(frames))[0].records
    speeds = np.random.default_rng(0).normal(1, 0.2, len(records)).clip(0.3)
    blocked_s, transit_s = (records[name] / 48e6 / speeds for name in ("blocked", "transit"))
    meter = metered()
    meter.add_rows(ClumpRows(np.zeros(len(records), np.int64), blocked_s, transit_s))
    assert meter.totals()[0].a1 == pytest.approx(truth, rel=0.03)  # as for any 20% spread of speeds


def test_every_record_is_accepted_or_counted_by_its_reason():
    frames, _ = sense(Stream(), 10, Optics(dust_share=0.02, negative_share=0.03))
    totals = metered(joined(frames)).totals()[0]
    assert totals.clumps + sum(totals.rejected.values()) == records_in(frames)
    assert totals.rejected["dust"] / totals.clumps == pytest.approx(0.02, rel=0.15)
    assert totals.rejected["negative_transit"] / totals.clumps == pytest.approx(0.03, rel=0.15)


def test_the_command_prints_a_row_for_each_scenario(monkeypatch, capsys):
    monkeypatch.setattr(accuracy, "worker_pool", lambda: ThreadPool(1))  # the study's test has the real one
    monkeypatch.setattr(tables, "_STEADY", [(name, stream, 4.0) for name, stream, _ in tables._STEADY])
    monkeypatch.setattr(tables, "_STEPS", tables._STEPS[:1])
    assert main(["accuracy", "--flights", "1"]) == 0
    printed = capsys.readouterr().out
    assert all(f"| {name}" in printed for name in BY_NAME)
    assert "Single sum" in printed
