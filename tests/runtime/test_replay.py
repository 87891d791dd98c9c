import json
import math

import pytest

from flowmon._model.feed import Playback
from flowmon._runtime.pacer import Pacer
from flowmon._simulator.particles import Stream
from tests.support.flights import joined, sense, without
from tests.support.processes import flowmon, json_lines


def test_a_clock_that_oversleeps_every_time_causes_no_drift():
    pacer, now_s = Pacer(), 0.0
    for tick in range(36_001):
        while (wait_s := pacer.wait_s(tick / 10, Playback(4), now_s)) > 0:
            now_s += wait_s + 0.005
    assert now_s == pytest.approx(900, abs=0.01)


def test_a_pause_and_a_new_speed_carry_on_from_what_was_shown():
    pacer = Pacer()
    assert pacer.wait_s(0, Playback(1), 100) <= 0
    assert pacer.wait_s(0.1, Playback(1, paused=True), 500) > 0
    assert pacer.wait_s(0.1, Playback(0.5), 600) == pytest.approx(0.2)
    assert pacer.wait_s(5, Playback(math.inf), 600) <= 0


def test_a_raw_dump_plays_on_the_devices_clock_and_ends_on_the_totals_of_analyze(tmp_path):
    frames, truth = sense(Stream(), 8)
    (dump := tmp_path / "named-like-a.csv").write_bytes(joined(without(frames, 2, 4)))
    readings = json_lines(flowmon("replay", dump, "--diameter-mm", 2.8, "--speed", 40).stdout)
    assert (len(readings), readings[-1]["elapsed_s"]) == pytest.approx((80, 8), abs=0.05)
    assert [readings[at]["state"] for at in (10, 30, 50)] == ["flowing", "no_signal", "flowing"]
    assert {(reading["source"], reading["time"]) for reading in readings} == {("replay", None)}
    analysis = json.loads(flowmon("analyze", dump, "--diameter-mm", 2.8, "--json").stdout)
    assert readings[-1]["a1"] == analysis["a1"] == pytest.approx(truth, rel=0.01)
