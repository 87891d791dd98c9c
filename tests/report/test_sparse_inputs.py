"""A report of less than a whole flight says what it can, and why not more."""

import json
from pathlib import Path

import pytest

from flowmon._cli.main import main
from flowmon._model.inputs import GpsBytes, SensorBytes, Tick
from tests.support.report import SETTINGS, report, report_json, simulate, without

BARE = {"material": {"diameter_mm": 2.8}}


def test_a_fixed_speed_gives_rates_but_no_map(report_of, inputs):
    settings = {**SETTINGS, "job": {"target_kg_ha": 100, "ground_speed_m_s": 55}}
    found = report_of(without(inputs, GpsBytes, 0), settings=settings, uses_gps=False)
    assert "this file has no GPS" in found.text["map"]
    assert float(found.table("passes")[0]["mean_rate_kg_ha"]) == pytest.approx(100, rel=0.015)
    assert "Ground speed, assumed 55 m/s" in found.text["calibration"]
    assert found.swaths == []


def test_a_receiver_with_no_fix_gives_mass_flow_instead_of_rate(report_of, inputs):
    found = report_of(without(inputs, GpsBytes, 0))
    assert "Area flown unknown" in found.text["totals"]
    assert "rate" not in found.text
    assert "Flow over time kg/s" in found.text["flow"]


def test_without_a_spreader_there_are_particles_and_a_track(report_of, inputs):
    found = report_of(inputs, settings=BARE)
    assert "missing: grain_mg, sampled_fraction, swath_m" in found.text["totals"]
    assert "kg" not in found.text["totals"] + found.text["passes"]
    assert found.painted_ha("no_target") > 0
    assert "the width of the line means nothing" in found.text["map"]
    assert found.swaths == []


def test_a_simulated_dump_of_one_channel(tmp_path):
    dump = tmp_path / "dump.bin"
    assert main(["simulate", str(dump), "--diameter-mm", "2.8", "--seconds", "5"]) == 0
    found = report(dump, "--diameter-mm", 2.8)
    truth = json.loads((tmp_path / "dump.bin.truth.json").read_text())
    a1 = float(found.table("readings")[-1]["a1"])
    assert a1 == pytest.approx(truth["true_count"], rel=0.015)
    assert f"{a1:,.0f} particles" in found.text["totals"]
    assert "Simulated" in found.text["top"]
    assert "ducts" not in found.text
    assert "None was found" in found.text["gaps"]


@pytest.mark.parametrize("has_clock", [True, False])
def test_a_table(tmp_path, has_clock):
    rows = [("time_s", "length_mm"), *((index / 100, 4.45) for index in range(400)), (4, "oops")]
    table = tmp_path / "bench.csv"
    table.write_text("\n".join(",".join(map(str, row[not has_clock :])) for row in rows))
    found = report(table, "--diameter-mm", 4.45)
    assert "Counted in the beams 400 particles" in found.text["totals"]
    assert ("no time column" not in found.text["totals"]) == has_clock == bool(found.table("readings"))
    assert "1 bad row" in found.text["gaps"]


def test_no_flow_is_zero_and_no_sensor_is_unknown(report_of, tmp_path):
    inputs, _ = simulate(rates=[(0, 0)], duration_s=4)
    shut = report_of(inputs)
    assert "Spread 0 kg" in shut.text["totals"]
    assert "No flow was measured" in shut.text["totals"]
    assert shut.find("path", "track")[0]["d"]
    assert shut.swaths == shut.table("passes") == []
    assert "Spread unknown" in report_of(without(inputs, SensorBytes, 0), "--force").text["totals"]


@pytest.mark.parametrize("inputs", [[], [Tick(0.0)]])
def test_a_recording_with_nothing_in_it(report_of, inputs):
    assert "never heard" in report_of(inputs).text["totals"]


def test_a_damaged_end_makes_the_count_a_lower_bound(tmp_path):
    damaged = Path(__file__).parents[1] / "recording" / "zstd_damaged.mcap"
    assert report_json(damaged, "--output", tmp_path, "--no-exports")["uncounted"]
