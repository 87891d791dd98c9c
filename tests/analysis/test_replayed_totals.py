"""Where the scale changes, analyze still ends where a replay does."""

import json

import pytest

import flowmon
from flowmon._model.commands import Refill
from flowmon._model.inputs import PilotAction
from flowmon._simulator.particles import Stream
from tests.support import flights, recordings
from tests.support.commands import run, warnings


def test_grains_of_another_size_are_followed(tmp_path):
    for name, diameter_mm in (("weighed", 2.8), ("later", 2.5)):
        frames, count = flights.sense(Stream(diameter_mm), 8)
        (tmp_path / name).write_bytes(flights.joined(frames))
    config = tmp_path / "urea.toml"
    assert run("calibrate", tmp_path / "weighed", "--mass-kg", 400, "--output", config)[0] == 0
    file = flowmon.open(tmp_path / "later", config)
    summary, (*_, last) = file.summary(), file.readings()
    for field in ("a1", "mass_kg", "mass_ci95_kg"):
        assert summary[field] == pytest.approx(last[field])
    assert summary["a1"] == pytest.approx(count, rel=0.05)
    assert list(warnings(summary)) == ["diameter_changed"]


def test_a_load_that_ran_empty_teaches_the_scale(tmp_path):
    settings = flights.settings(
        material={"grain_mg": 15}, spreader={"sampled_fraction": 0.01, "hopper_kg": 60}
    )
    refills = [PilotAction(0.0, Refill(60)), PilotAction(4.05, Refill(60, left_kg=0))]
    inputs = flights.inputs(flights.sense(Stream(), 8)[0], others=refills)
    (path := tmp_path / "flight.mcap").write_bytes(recordings.recorded(inputs, settings))
    summary, (*_, last) = json.loads(run("analyze", path, "--json")[1]), flowmon.open(path).readings()
    assert summary["mass_kg"] == pytest.approx(last["mass_kg"])
    assert summary["mass_kg"] > 1.03 * summary["a1"] * settings.kg_per_particle
