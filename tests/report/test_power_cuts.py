"""A job that goes on in another recording."""

import pytest
import shapely

import flowmon
from flowmon._model.commands import Refill
from flowmon._model.inputs import PilotAction
from tests.support.field_work import Work, assert_true, job_file, to_and_fro, write_runs
from tests.support.report import page_of, report_json

FIELD = shapely.box(0, 0, 200, 33)


@pytest.fixture(scope="module")
def work():
    return Work(to_and_fro(-40 + 9j, 240 + 9j, [14j]), ducts=2)


@pytest.fixture
def cut(work, tmp_path):
    """The monitor is off between two times, which count from the first pass's start or the second's."""

    def report(from_s, to_s, line=0, resets_sensor=False):
        from_s, to_s = (round(work.gate_s[line][0] + time_s, 1) for time_s in (from_s, to_s))
        entries = [
            *work.start(job_file(tmp_path, "job", FIELD, target_kg_ha=100), 0),
            PilotAction(work.before(0), Refill(round(sum(work.masses_kg), 1))),
            PilotAction(work.after(1), Refill(500, left_kg=0)),
        ]
        inputs = work.with_sensor_reset(to_s) if resets_sensor else work.inputs
        write_runs(tmp_path / "day", [*inputs, *entries], [(from_s, to_s)])
        return report_json(tmp_path / "day")

    return report


@pytest.mark.parametrize(
    "when", [(2.5, 4), (3.5, 5.4), (-0.3, 2, 1)], ids=["in a pass", "over its end", "over its start"]
)
def test_a_cut_on_a_straight_line_loses_nothing(work, cut, when):
    found = cut(*when)
    assert_true(found, work.truth(FIELD, [0, 1]))
    rates = [one["properties"]["rate_kg_ha"] for one in page_of(found).swaths]
    assert all(rate is None or 92 < rate < 108 for rate in rates)
    assert any("hile the monitor was down the rate is unknown" in caution for caution in found["cautions"])


def test_what_passed_on_an_unknown_track_is_counted_but_not_placed(work, cut):
    found = cut(3, 10)
    assert found["mass_kg"] == pytest.approx(sum(work.masses_kg), rel=0.005)
    assert found["mass_unplaced_kg"] == pytest.approx(work.masses_kg[0] * (1 - 3 * 55 / 280), rel=0.08)
    assert found["mass_outside_kg"] < work.truth(FIELD, [0, 1])["mass_outside_kg"]
    assert any("has no known place" in caution for caution in found["cautions"])
    text = page_of(found).text["map"]
    assert all(words in text for words in ("kg is not on the map", "Covered at least", "Place unknown"))


def test_a_cut_that_takes_the_sensor_too_leaves_lower_bounds(work, cut):
    found = cut(2, 3.5, resets_sensor=True)
    assert found["uncounted"]
    assert found["mass_kg"] == pytest.approx(sum(work.masses_kg) - 1.5 * 9.9, rel=0.02)
    assert [load["corrected"] for load in found["loads"]] == [False]
    page = page_of(found)
    assert "Spread, at least" in page.text["totals"]
    assert f"weighed {sum(work.masses_kg):.0f} kg, and" in page.text["totals"]
    assert "Quantity at least" in page.text["particulars"]
    assert [row["uncounted"] for row in page.table("passes")] == ["True", "False"]
    assert page.painted_ha("unknown", "hatch") > 0.14


def test_a_new_calibration_in_the_job_file_reaches_both_sides_of_a_cut(work, tmp_path):
    (calibration := tmp_path / "urea.toml").write_text("[material]\ndiameter_mm = 2.8\ngrain_mg = 12")
    job, cut_s = job_file(tmp_path, "job", FIELD, settings="urea.toml"), round(work.gate_s[0][0] + 2)
    write_runs(tmp_path / "day", [*work.inputs, *work.start(job, 0)], [(cut_s, cut_s + 1)])
    calibration.write_text("[material]\ndiameter_mm = 2.8\ngrain_mg = 15")
    found = report_json(tmp_path / "day", "--job", job, "--no-exports")
    assert_true(found, work.truth(FIELD, [0, 1]))
    assert "15 mg Changed for this report; in flight it was 12 mg" in page_of(found).text["calibration"]


@pytest.mark.parametrize(("north_m", "is_short"), [(0, True), (14, False)])
def test_a_loss_over_one_field_does_not_touch_the_next(work, tmp_path, north_m, is_short):
    cut_s = round(work.gate_s[0][0] + 2)
    write_runs(tmp_path / "day", work.with_sensor_reset(cut_s + 1), [(cut_s, cut_s + 1)])
    job = job_file(tmp_path, "job", shapely.box(0, north_m + 4, 200, north_m + 14))
    found = report_json(tmp_path / "day", "--job", job, "--no-exports")
    assert (found["passes"], found["uncounted"]) == (1, is_short)


@pytest.mark.filterwarnings("ignore:.*was not closed")
def test_the_analysis_of_a_resumed_run_says_that_it_holds_the_earlier_one(work, tmp_path):
    cut_s = round(work.gate_s[0][0] + 2)
    summaries = [
        flowmon.open(one).summary() for one in write_runs(tmp_path, work.inputs, [(cut_s, cut_s + 1)])
    ]
    assert ["resumed" in {one["code"] for one in each["warnings"]} for each in summaries] == [False, True]
