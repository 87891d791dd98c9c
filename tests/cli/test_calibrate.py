import json
import re
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest

from flowmon._cli.main import main
from flowmon._meter.states import cv_percent
from flowmon._simulator.particles import Stream
from flowmon._simulator.sensor import Optics
from flowmon._studies.accuracy.scenarios import steps
from tests.support.flights import joined, metered, sense, without
from tests.support.granules import SLIT, USUAL, pour, sized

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


def poured(name, lot=USUAL, **how):
    """Writes a load into the current folder, and gives its kilograms."""
    (load,) = pour(lot, **how)
    Path(name).write_bytes(joined(load.frames))
    return load.kg


def written(found):
    return tomllib.loads(Path(found["settings_file"]).read_text())


def test_a_new_diameter_is_never_left_with_the_old_grain_mass(run):
    weighed = run(f"calibrate a.bin --mass-kg {poured('a.bin')} --json")
    poured("smaller.bin", sized(0.9))
    smaller = run("calibrate smaller.bin --config a.toml --json")
    assert smaller["diameter_mm"] < 0.93 * weighed["diameter_mm"]
    assert smaller["grain_mg"] is None
    assert run("analyze smaller.bin --config smaller.toml --json")["mass_kg"] is None
    same = run("calibrate a.bin --config a.toml --json")
    assert written(same) == written(weighed)


def test_the_old_grain_mass_does_not_come_back_from_a_recording(run):
    run("simulate a.mcap --flight --seconds 2 --material urea --diameter-mm 2.5")
    run("calibrate a.mcap --diameter-mm 2.8 --output new.toml --json")
    assert run("analyze a.mcap --config new.toml --json")["mass_kg"] is None


def test_several_files_take_one_mass_in_all_or_one_for_each(run):
    first_kg, second_kg = poured("a.bin"), poured("b.bin", seed=1, seconds=4)
    alone = run(f"calibrate a.bin --mass-kg {first_kg} --json")
    in_all = run(f"calibrate a.bin b.bin --mass-kg {first_kg + second_kg} --json")
    each = run(f"calibrate a.bin b.bin --mass-kg {first_kg} --mass-kg {second_kg} --json")
    assert written(each) == written(in_all)
    assert in_all["a1"] == pytest.approx(1.5 * alone["a1"], rel=0.02)
    assert in_all["grain_mg"] == pytest.approx(alone["grain_mg"], rel=0.01)
    assert "would count twice" in run("calibrate a.bin a.bin --mass-kg 1")
    assert "2 files and 3 masses" in run("calibrate a.bin b.bin --mass-kg 1 --mass-kg 1 --mass-kg 1")


def test_a_large_change_of_a_weighed_scale_needs_force(run, tmp_path):
    kg = poured("a.bin")
    weighed = run(f"calibrate a.bin --mass-kg {kg} --json")
    again = "calibrate a.bin --config a.toml --output new.toml --json"
    assert "with --mass-lb" in run(f"{again} --mass-kg {2.2 * kg}")
    assert "with --mass-kg" in run(f"{again} --mass-lb {kg}")
    refusal = run(f"{again} --mass-kg {1.4 * kg}")
    assert "--force" in refusal
    assert "--mass-lb" not in refusal
    assert not (tmp_path / "new.toml").exists()
    forced = written(run(f"{again} --mass-kg {1.4 * kg} --force"))["calibration"]
    assert forced["particle_mg"] == pytest.approx(1.4 * weighed["grain_mg"], rel=0.001)


def test_a_new_lot_is_no_large_change(run):
    run(f"calibrate a.bin --mass-kg {poured('a.bin')} --beam-width-mm 10 --json")
    kg = poured("b.bin", sized(0.85))
    found = run(f"calibrate b.bin --config a.toml --mass-kg {kg} --json")
    assert found["expected_kg"] == pytest.approx(kg, rel=0.04)


def test_each_ducts_own_spacing_takes_out_a_false_unevenness(run):
    slits = tuple(replace(SLIT, spacing_mm=0.78 * factor) for factor in (0.96, 1.0, 1.04))
    tables = written(run(f"calibrate a.bin --mass-kg {poured('a.bin', slits=slits)} --json"))
    assert tables["sensor"]["spacings_mm"] == pytest.approx([slit.spacing_mm for slit in slits], rel=0.01)

    def unevenness(**sensor):
        data = joined(pour(USUAL, slits=slits, seed=1)[0].frames)
        each = metered(data, material=tables["material"], sensor=sensor).totals()[1]
        return cv_percent([totals.a1 for totals in each.values()])

    assert unevenness(**tables["sensor"]) < 1.5 < 5 < unevenness()


def test_ducts_whose_flows_differ_keep_their_spacing(run, tmp_path):
    (tmp_path / "a.bin").write_bytes(joined(sense([Stream(load=0.5), Stream(load=1.5)], 8)[0]))
    assert run("calibrate a.bin --mass-kg 10 --json")["spacings_mm"] is None


def test_a_load_in_which_the_sensor_was_reset_is_refused(run, tmp_path):
    before, after = (pour(USUAL, seed=seed)[0].frames for seed in (0, 1))
    (tmp_path / "a.bin").write_bytes(joined(without(before, 4, 99) + after))
    assert "may have passed unseen" in run("calibrate a.bin --mass-kg 10")


def test_the_result_does_not_depend_on_the_diameter_that_it_starts_from(run):
    command = f"calibrate a.bin --mass-kg {poured('a.bin')} --json --diameter-mm"
    small, large = (written(run(f"{command} {start_mm}"))["calibration"] for start_mm in (1, 4))
    assert small["shadow_size_mm"] == pytest.approx(large["shadow_size_mm"], rel=0.003)
    assert small["shadow_area_mm2"] == pytest.approx(large["shadow_area_mm2"], rel=0.003)
    assert small["spread"] == pytest.approx(large["spread"], rel=0.03)


def test_the_rehearsal_in_the_manual_gives_the_small_change_that_it_says(tmp_path, monkeypatch, capsys):
    page = (Path(__file__).parents[2] / "docs/calibrating.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    for command in re.findall(r"^    flowmon (.* load\.mcap .*)", page, re.MULTILINE):
        assert not main(command.split())
    change, measured = re.search(r"\((\S+)% on the (\d+ kg)", capsys.readouterr().out).groups()
    assert f"measure {measured}, so the scale moves by about {float(change):.0f}%" in page
