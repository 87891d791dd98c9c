"""What was not measured shows as unknown, and is listed."""

import re
from dataclasses import replace

import numpy as np
import pytest

from flowmon._flight.monitor import Monitor
from flowmon._model.inputs import GpsBytes, Resume, SensorBytes, Tick
from flowmon._model.settings import merge_settings
from flowmon._simulator.flight import Simulation, rmc_sentence
from flowmon._simulator.particles import Stream
from flowmon._simulator.sensor import SimulatedSensor
from tests.support.report import KG_PER_PARTICLE, SETTINGS, DueEast, from_time, record, report, without


def final_kg(found):
    return float(found.table("readings")[-1]["mass_kg"])


def test_a_dropout_is_unknown_from_its_first_moment(report_of, inputs, true_counts):
    found = report_of(without(inputs, SensorBytes, 3, 5))
    unknown = [one["properties"] for one in found.swaths if one["properties"]["status"] == "unknown"]
    assert unknown[0]["start_elapsed_s"] == pytest.approx(3, abs=0.11)
    assert sum(one["duration_s"] for one in unknown) == pytest.approx(2, abs=0.25)
    assert {(one["rate_kg_ha"], one["pass"]) for one in unknown} == {(None, 1)}
    assert found.painted_ha("unknown", "hatch") == pytest.approx(0.2, rel=0.15)
    swaths_kg = sum(one["properties"]["mass_kg"] for one in found.swaths)
    assert swaths_kg == pytest.approx(final_kg(found), rel=0.001)
    assert found.find("i", "unknown")
    lost = int(found.table("readings")[-1]["lost_clumps"])
    assert f"No signal from the sensor The rate is unknown. The total makes up {lost:,}" in found.text["gaps"]
    assert "at least" not in found.text["totals"]
    assert "1 * unknown unknown" in found.text["passes"]
    assert final_kg(found) == pytest.approx(sum(true_counts) * KG_PER_PARTICLE, rel=0.01)
    silent = found.table("readings")[45]
    assert (silent["state"], silent["rate_kg_ha"], silent["rate_low_kg_ha"]) == ("no_signal", "", "")


def test_a_short_loss_is_listed(report_of, inputs):
    assert (
        "Data lost on the link The total makes up"
        in report_of(without(inputs, SensorBytes, 3, 3.25)).text["gaps"]
    )


def test_a_sensor_that_never_returns_makes_the_total_a_lower_bound(report_of, inputs):
    found = report_of(without(inputs, SensorBytes, 11))
    assert "Spread, at least" in found.text["totals"]
    assert "It did not come back" in found.text["gaps"]
    assert {one["status"] for one in found.swaths_between(11, 17)} == {"unknown"}


def test_a_duct_that_never_speaks_is_not_called_empty(report_of, inputs):
    found = report_of(inputs, settings={**SETTINGS, "spreader": {**SETTINGS["spreader"], "ducts": 4}})
    assert "? 3" in found.text["ducts"]
    assert "No signal from the sensor (duct 3)" in found.text["gaps"]
    assert "Mean rate, at least" in found.text["totals"]
    assert {one["properties"]["rate_kg_ha"] for one in found.swaths} == {None}


def test_nothing_is_mapped_without_a_fix(report_of, inputs, clean):
    found = report_of(without(inputs, GpsBytes, 2, 6.5))
    assert not found.swaths_between(2, 6.5)
    (duration,) = re.findall(r"(\S+) s No GPS fix", found.text["gaps"])
    assert float(duration) == pytest.approx(4.8, abs=0.21)
    unmapped_kg = final_kg(found) - sum(one["properties"]["mass_kg"] for one in found.swaths)
    assert f"{unmapped_kg:.0f} kg is not on the map" in found.text["map"]
    assert found.find("path", "lost-track")[0]["d"]
    assert "Area flown, at least" in found.text["totals"]
    assert final_kg(found) == final_kg(clean)


def test_a_wild_fix_draws_no_swath(report_of, inputs):
    wild = rmc_sentence(4, 0.0, 0.0, 55)
    found = report_of(
        [
            replace(one, data=wild) if isinstance(one, GpsBytes) and 4 < one.elapsed_s < 4.2 else one
            for one in inputs
        ]
    )
    assert len(found.find("div", "map")) == 1
    assert 0 < max(one["properties"]["area_ha"] for one in found.swaths) < 0.06


def test_a_cut_recording_is_reported_up_to_the_cut(tmp_path, inputs, capsys):
    path = record(tmp_path / "cut.mcap", inputs)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    found = report(path)
    assert "breaks off with the gate open" in found.text["totals"]
    assert "cut.mcap was not closed" in found.text["gaps"]
    assert str(tmp_path) not in found.html
    assert len(found.table("passes")) == 2
    assert "was not closed" in capsys.readouterr().err


def test_a_resumed_run_tells_its_own_share(report_of, inputs, true_counts):
    earlier = Monitor(merge_settings(("test", SETTINGS)), "earlier", "live", True)
    for item in without(without(inputs, SensorBytes, 2, 2.25), object, 8.5):
        earlier.feed(item)
    found = report_of([Resume(0.0, earlier.checkpoint()), *from_time(inputs, 8.5)])
    assert final_kg(found) == pytest.approx(sum(true_counts) * KG_PER_PARTICLE, rel=0.01)
    (carried,) = re.findall(r"an earlier run, which counted (\S+) kg", found.text["totals"])
    assert float(carried) == pytest.approx(59.4, rel=0.015)
    assert "Run resumed" in found.text["gaps"]
    assert "clumps" not in found.text["gaps"]  # the earlier run's losses are not this one's
    assert [row["number"] for row in found.table("passes")] == ["2"]
    assert "outside any pass" not in found.text["passes"]


def test_time_that_no_counter_covers_makes_the_total_a_lower_bound(report_of, inputs):
    after_reset = SimulatedSensor([Stream(2.8, 0.9, 25.0)] * 3, seed=1)
    later = [replace(one, elapsed_s=one.elapsed_s + 6) for one in Simulation(after_reset).inputs(2)]
    found = report_of([*without(without(inputs, SensorBytes, 3), object, 6), *later])
    assert "Spread, at least" in found.text["totals"]
    assert "may have passed uncounted" in found.text["totals"]


def test_a_blocked_duct_is_left_out_of_the_evenness(report_of):
    jammed = Stream(2.8, lambda at_s: np.where((at_s > 2) & (at_s < 4), 40, 0.5), 25.0)
    found = report_of(Simulation(SimulatedSensor([Stream(2.8, 0.5, 25.0), jammed]), DueEast()).inputs(6))
    assert "Beam blocked (duct 1)" in found.text["gaps"]
    assert "Spread, at least" in found.text["totals"]
    assert "Duct 1: not measured throughout" in found.text["ducts"]
    assert {one["status"] for one in found.swaths_between(2.1, 4)} == {"unknown"}


def test_a_hole_in_the_recording_is_unknown(report_of, inputs):
    found = report_of(without(inputs, (SensorBytes, GpsBytes, Tick), 3, 5))
    assert "Nothing recorded The rate is unknown. The total makes up" in found.text["gaps"]
