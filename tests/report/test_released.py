"""What release 1.0 wrote still makes a record, under the names that it used.

with-gps.mcap holds 15 s of steady flow, due east from 34.5° N, 91.5° W at 55 m/s: 105 kg on 1.485 ha.
"""

import json
from pathlib import Path

import pytest
import shapely

from tests.support import maps
from tests.support.field_work import job_file
from tests.support.report import page_of, report_json

SAMPLES = Path(__file__).parents[1] / "formats" / "release-1.0"
EAST_M_PER_DEGREE, NORTH_M_PER_DEGREE = 91_838, 110_931  # at 34.5°


def test_no_file_column_or_property_has_gone_or_moved(tmp_path):
    then = json.loads((SAMPLES / "report.json").read_bytes())
    found = report_json(SAMPLES / "with-gps.mcap", "--output", tmp_path)
    assert {name.replace("FILE", "with-gps") for name in then["files"]} <= {
        one.name for one in tmp_path.iterdir()
    }
    page = page_of(found)
    rows = page.table("readings")[0], page.table("passes")[0], page.swaths[0]["properties"]
    for name, row in zip(("readings", "passes", "swaths"), rows, strict=True):
        assert list(row)[: len(then[name])] == then[name]
    assert rows[1]["complete"] == "True"
    figures = found["mass_kg"], found["area_ha"], found["rate_kg_ha"]
    assert figures == pytest.approx((105.4, 1.485, 71), rel=0.005)
    assert found["recomputed"]


def test_a_job_is_laid_over_its_recording(tmp_path):
    def place(shape):
        return shapely.transform(shape, lambda m: m / (EAST_M_PER_DEGREE, NORTH_M_PER_DEGREE) + (-91.5, 34.5))

    files = {"field.geojson": maps.geojson([(shapely.box(100, -50, 650, 50), {})], place)}
    job = maps.write_job(tmp_path, 'boundary = "field.geojson"', files)
    found = report_json(SAMPLES / "with-gps.mcap", "--job", job, "--output", tmp_path, "--no-exports")
    truth = {
        "field_ha": 5.5,
        "covered_ha": 0.99,
        "overlap_ha": 0,
        "mass_inside_kg": 70,
        "mass_outside_kg": 35,
    }
    assert {name: found[name] for name in truth} == pytest.approx(truth, rel=0.02)


def test_a_run_and_the_one_that_resumed_it_make_one_record(tmp_path):
    found = report_json(SAMPLES / "resumed.mcap", SAMPLES / "cut.mcap", "--output", tmp_path)
    last = page_of(found).table("readings")[-1]
    assert found["mass_kg"] == pytest.approx(float(last["mass_kg"]), rel=0.002)
    assert (found["passes"], found["carried_kg"], found["uncounted"]) == (2, 0, True)  # a duct fell silent


def test_other_settings_do_not_reach_a_run_that_was_not_given(tmp_path):
    (config := tmp_path / "heavier.toml").write_text("[material]\ngrain_mg = 11628.2")
    as_flown, found = (
        report_json(SAMPLES / "resumed.mcap", "--output", tmp_path, "--no-exports", *flags)
        for flags in ((), ("--config", config))
    )
    assert found["carried_kg"] == pytest.approx(as_flown["carried_kg"])
    assert found["measured_kg"] == pytest.approx(2 * as_flown["measured_kg"], rel=0.002)
    assert "The earlier run could not be recomputed" in page_of(found).text["totals"]


def test_a_job_takes_all_of_a_flight_that_has_no_track(tmp_path):
    job = job_file(tmp_path, "job", shapely.box(0, 0, 100, 100))
    found = report_json(SAMPLES / "cut.mcap", "--job", job, "--output", tmp_path, "--no-exports")
    assert (found["passes"], found["covered_ha"], found["mass_outside_kg"]) == (2, None, None)
    assert any("no GPS track" in caution for caution in found["cautions"])
