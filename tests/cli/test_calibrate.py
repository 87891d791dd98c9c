import json

import pytest

from flowmon._cli.main import main
from flowmon._simulator.particles import Stream
from flowmon._simulator.sensor import Optics
from flowmon._studies.accuracy.scenarios import steps
from tests.support.flights import joined, sense

KG_PER_PARTICLE = 15e-6 / 0.06


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(words):
        code = main(words.split())
        printed = capsys.readouterr()
        return printed.err if code else json.loads(printed.out)

    return command


def flight(path, load, seed, seconds=24):
    frames, truth = sense([Stream(load=load, speed_spread=0.05)] * 2, seconds, Optics(0.03, 0.01, 0.01), seed)
    path.write_bytes(joined(frames))
    return truth


@pytest.mark.parametrize(("diameter_mm", "grain_mg"), [(2.94, 19.5), (2.66, 10.5)])
def test_from_wrong_settings_another_flights_mass_comes_within_one_percent(
    diameter_mm, grain_mg, run, tmp_path
):
    wrong = f"[material]\ndiameter_mm={diameter_mm}\ngrain_mg={grain_mg}\n[spreader]\nsampled_fraction=0.06"
    (tmp_path / "wrong.toml").write_text(wrong)
    weighed_kg = flight(tmp_path / "first.bin", steps(1, 0, 0.7, each_s=4), 1) * KG_PER_PARTICLE
    found = run(f"calibrate first.bin --config wrong.toml --mass-kg {weighed_kg} --json")
    assert found["diameter_mm"] == pytest.approx(2.8, abs=2 * found["diameter_margin_mm"])
    assert found["diameter_margin_mm"] < 0.02
    other_kg = flight(tmp_path / "other.bin", steps(1.6, 0.5, each_s=5), 2) * KG_PER_PARTICLE
    mass_kg = run(f"analyze other.bin --config {found['settings_file']} --json")["mass_kg"]
    assert mass_kg == pytest.approx(other_kg, rel=0.01)


def test_a_count_gives_the_sampled_fraction_with_no_settings_at_all(run, tmp_path):
    found = run(f"calibrate a.bin --count {4 * flight(tmp_path / 'a.bin', 1, 1)} --json")
    assert (found["diameter_mm"], found["sampled_fraction"]) == pytest.approx((2.8, 0.25), rel=0.01)


def test_a_recording_in_which_a_channel_fell_silent_is_refused(run, tmp_path):
    frames, _ = sense([Stream()] * 2, 6)
    (tmp_path / "a.bin").write_bytes(joined(one for one in frames if one[0] < 3 or one[1][0] == 2))
    assert "signal lost" in run("calibrate a.bin --mass-kg 1 --material urea")
    assert [one["code"] for one in run("analyze a.bin --material urea --json")["warnings"]] == ["unmeasured"]


def test_it_refuses_what_would_not_hold_and_overwrites_nothing(run, tmp_path):
    flight(tmp_path / "short.bin", 1, 1, seconds=0.05)
    flight(tmp_path / "bursts.bin", steps(2, 0, each_s=0.005), 1, seconds=5)
    assert "too few" in run("calibrate short.bin --mass-kg 1")
    assert "at random" in run("calibrate bursts.bin --mass-kg 1 --material urea")
    assert "never overwritten" in run("calibrate bursts.bin --output short.bin")
    assert not list(tmp_path.glob("*.toml"))
