"""Which record a pass goes to, when the pilot had no job in hand or the wrong one."""

import pytest
import shapely

from flowmon._cli.main import main
from flowmon._jobs.job_file import load_job
from flowmon._jobs.overlay import starting_inputs
from flowmon._model.commands import PauseJob, ResumeJob
from flowmon._model.inputs import PilotAction
from tests.support import maps
from tests.support.field_work import Line, Work, assert_true, job_file, to_and_fro, write_runs
from tests.support.report import page_of, report_json

EAST, WEST = shapely.box(0, 0, 150, 34), shapely.box(0, -34, 150, 0)
OF_EAST, OF_WEST, FAR = (0, 3), (1, 2), 4


@pytest.fixture(scope="module")
def work():
    """Two fields that share an edge, flown by turns, and a pass 1.2 km away."""
    lines = to_and_fro(-25 + 8j, 175 + 8j, [-16j, -17j, 48j])
    return Work([*lines, Line(-100 + 1250j, -250 + 1250j)])


@pytest.fixture(scope="module")
def without_jobs(work, tmp_path_factory):
    return write_runs(tmp_path_factory.mktemp("plain"), work.inputs)[0]


def by_name(summary):
    return {one["job"]: one for one in summary["records"]}


@pytest.mark.parametrize(("boundary", "lines"), [(EAST, OF_EAST), (WEST, OF_WEST)])
def test_a_job_laid_over_a_flight_takes_its_own_passes(work, without_jobs, tmp_path, boundary, lines):
    job = job_file(tmp_path, "job", boundary, target_kg_ha=100)
    found = report_json(without_jobs, "--job", job, "--output", tmp_path)
    assert_true(found, work.truth(boundary, lines))
    assert "Left out as not this job's: 3 passes." in found["warnings"]
    page, others = page_of(found), [times_s for line, times_s in enumerate(work.gate_s) if line not in lines]
    times_s = [float(row["elapsed_s"]) for row in page.table("readings")]
    times_s += [one["properties"]["start_elapsed_s"] for one in page.swaths]
    assert not [at_s for at_s in times_s for from_s, to_s in others if from_s < at_s < to_s]
    assert (found["mass_margin_percent"], found["mass_ci95_kg"]) == (None, None)
    assert "scale not weighed" in page.text["totals"]


def test_a_laid_job_brings_its_calibration_and_prescription(work, without_jobs, tmp_path):
    zones = [(shapely.box(0, 0, 100, 34), {"rate": 120}), (shapely.box(100, 0, 150, 34), {"rate": 60})]
    files = {"rx.geojson": maps.geojson(zones), "n.toml": b"[material]\ndiameter_mm = 2.8\ngrain_mg = 18"}
    text = 'settings = "n.toml"\n[prescription]\nfile = "rx.geojson"\ncolumn = "rate"\nunit = "kg/ha"'
    found = report_json(without_jobs, "--job", maps.write_job(tmp_path, text, files), "--output", tmp_path)
    assert found["mass_kg"] == pytest.approx(1.2 * work.truth(EAST, OF_EAST)["mass_kg"], rel=0.01)
    page = page_of(found)
    assert page.painted_ha("under", "on_target", "over") == pytest.approx(0.29, abs=0.02)
    assert page.painted_ha("far_over") == pytest.approx(0.19, abs=0.02)
    assert "The rate that fell" in page.text["rate-map"]
    assert "18 mg Changed for this report; in flight it was 15 mg" in page.text["calibration"]


def test_a_job_that_was_not_flown_gets_no_record(without_jobs, tmp_path, capsys):
    job = job_file(tmp_path, "job", shapely.box(0, 300, 100, 400))
    assert main(["report", str(without_jobs), "--job", str(job), "--output", str(tmp_path / "out")]) == 1
    assert "No pass in these files belongs to the job" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("product", ["urea", "Potash"])
def test_a_pilot_who_forgets_to_change_the_job(work, tmp_path, product):
    east = job_file(tmp_path, "east", EAST, product="Urea")
    west = job_file(tmp_path, "west", WEST, product=product)
    write_runs(tmp_path / "day", [*work.inputs, *work.start(east, 0), *work.start(west, 1)])
    found = by_name(report_json(tmp_path / "day", "--no-exports"))
    assert_true(found["west"], work.truth(WEST, OF_WEST))
    assert "Left out: 2 passes flown under this job" in page_of(found["west"]).text["totals"]
    assert_true(found["east"], work.truth(EAST, OF_EAST if product == "urea" else OF_EAST[:1]))
    assert found[None]["passes"] == 1 + (product != "urea")
    assert sum(one["mass_kg"] for one in found.values()) == pytest.approx(sum(work.masses_kg), rel=0.01)
    alone = report_json(tmp_path / "day", "--job", east, "--no-exports")
    assert alone["mass_kg"] == pytest.approx(found["east"]["mass_kg"], rel=0.001)


def test_what_is_spread_in_a_pause_is_in_no_jobs_record(work, tmp_path):
    entries = [
        *work.start(job_file(tmp_path, "east", EAST), 0),
        *(PilotAction(work.before(line), PauseJob()) for line in (1, FAR)),
        PilotAction(work.before(3), ResumeJob()),
    ]
    write_runs(tmp_path / "day", [*work.inputs, *entries])
    found = by_name(report_json(tmp_path / "day", "--no-exports"))
    assert_true(found["east"], work.truth(EAST, OF_EAST))
    assert found[None]["passes"] == 3


def test_a_pass_is_placed_along_its_track_to_within_a_metre(work, without_jobs, tmp_path):
    job = job_file(tmp_path, "job", boundary := shapely.box(-60, 0, 125, 17))
    found = report_json(without_jobs, "--job", job, "--output", tmp_path, "--no-exports")
    assert found["mass_outside_kg"] == pytest.approx(work.truth(boundary, [0])["mass_outside_kg"], abs=0.18)


def test_a_job_that_is_started_in_mid_pass_gets_one_pass_of_it(work, tmp_path):
    job = load_job(job_file(tmp_path, "east", EAST))
    picked = starting_inputs(job, round(work.gate_s[0][0] + 1.5, 1) + 0.01)
    inputs = [one for one in work.inputs if one.elapsed_s < work.before(1)]
    write_runs(tmp_path / "day", [*inputs, *picked])
    records = by_name(report_json(tmp_path / "day", "--no-exports"))
    assert (records["east"]["passes"], records[None]["passes"]) == (1, 1)
