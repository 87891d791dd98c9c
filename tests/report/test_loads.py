"""What a weighed load does to a record's figures, and to its margin."""

import pytest
import shapely

from flowmon._model.commands import Refill
from flowmon._model.inputs import PilotAction
from tests.support.field_work import SETTINGS, Work, job_file, to_and_fro, write_runs
from tests.support.report import figures_in, page_of, report_json


@pytest.fixture(scope="module")
def work():
    """The grains are a tenth heavier than the settings say."""
    return Work(to_and_fro(9j, 150 + 9j, [18j], grain_mg=16.5))


@pytest.fixture
def flown(work, tmp_path):
    def write(loaded_kg, left_kg, settings=SETTINGS):
        refills = PilotAction(0.01, Refill(loaded_kg)), PilotAction(work.after(1), Refill(500, left_kg))
        return write_runs(tmp_path / "day", [*work.inputs, *refills], settings=settings)[0]

    return write


def test_a_job_has_its_share_of_a_load_and_a_wider_margin(work, flown, tmp_path):
    recording = flown(round(sum(work.masses_kg), 1), 0)
    job = job_file(tmp_path, "job", shapely.box(0, 0, 150, 18))
    whole, part = (report_json(recording, "--no-exports", *flags) for flags in ((), ("--job", job)))
    assert whole["mass_kg"] == pytest.approx(sum(work.masses_kg), abs=0.06)
    assert part["mass_kg"] == pytest.approx(work.masses_kg[0], rel=0.01)
    assert whole["mass_margin_percent"] < 1 < 2 < part["mass_margin_percent"]
    low, high = figures_in(page_of(part).text["totals"], r"%: (\S+) to (\S+)")
    assert low < work.masses_kg[0] < high < 1.06 * low


def test_a_flight_with_no_calibration_gets_its_mass_from_the_weight(work, flown):
    settings = {**SETTINGS, "material": {"diameter_mm": 2.8}}
    found = report_json(flown(round(sum(work.masses_kg), 1), 0, settings))
    assert (found["mass_kg"], found["rate_kg_ha"]) == pytest.approx((sum(work.masses_kg), 100), rel=0.02)
    assert not found["uncounted"]
    masses_kg = [float(row["mass_kg"]) for row in page_of(found).table("passes")]
    assert masses_kg == pytest.approx(work.masses_kg, rel=0.01)


@pytest.mark.parametrize(
    ("loaded_kg", "left_kg", "why"), [(120, 0, "far from what was measured"), (54, None, "left is not known")]
)
def test_a_doubtful_weight_corrects_nothing(work, flown, loaded_kg, left_kg, why):
    found = report_json(flown(loaded_kg, left_kg), "--no-exports")
    assert found["mass_kg"] == pytest.approx(sum(work.masses_kg) / 1.1, rel=0.015)
    assert found["mass_ci95_kg"] is None
    text = page_of(found).text
    assert why in text["loads"]
    assert "corrected" not in text["totals"]
    assert f"Spread {found['mass_kg']:.0f} kg scale not weighed" in text["totals"]
