"""Files that release 1.1 wrote: recordings and saved totals of version 2, and a lesson. Change none of them.

It calibrated itself on a simulated load, and flew a job with a prescription on two simulated ducts. The pilot
loaded 80 kg, ran empty on the first pass and refilled to 500 kg. The power was cut in the second pass, which
left cut.mcap and the JSON files. It resumed as resumed.mcap, whose card was nearly full for the third pass.
"""

import json
import shutil
from pathlib import Path

import pytest

import flowmon
from flowmon._model.inputs import Learned, Resume, Tick
from flowmon._model.settings import merge_settings
from flowmon._recording.entries import StoredTick
from flowmon._recording.saved_totals import read_json
from flowmon._runtime.resume import find_earlier_run
from flowmon._sources.capture import open_capture
from flowmon._sources.settings_file import read_settings_file
from tests.support.commands import run
from tests.support.flights import Flown
from tests.support.public_names import fields_of

SAMPLES = Path(__file__).with_name("release-1.1")
TABLES = read_settings_file(SAMPLES / "calibrated.toml")
TRUE_KG = 200.1
SAME = ("state", "clumps", "rejected", "lost_clumps", "target_kg_ha", "passes", "uncounted")
CLOSE = ("a1", "lambda_per_mm", "mass_kg", "hopper_kg", "rate_kg_ha", "area_ha", "diameter_mm")


@pytest.fixture(autouse=True)
def a_later_release(monkeypatch):
    """It cannot take the stored readings for its own."""
    monkeypatch.setattr("flowmon._sources.recording_capture.core_fingerprint", lambda: "later")


def stored_readings(name):
    entries = open_capture(SAMPLES / name).entries(with_raw=False)
    return [json.loads(entry.reading) for entry in entries if isinstance(entry, StoredTick)]


@pytest.mark.parametrize(
    ("name", "count", "warning"), [("cut.mcap", 170, "power cut"), ("resumed.mcap", 101, "no sensor bytes")]
)
def test_a_recording_replays_to_the_readings_that_it_holds(name, count, warning):
    with pytest.warns(UserWarning, match=warning) as told:
        stored, found = stored_readings(name), list(flowmon.open(SAMPLES / name).readings())
    assert (len(stored), len(found) >= count, len(told)) == (count, True, 1)
    assert fields_of(stored) <= fields_of(found)
    for then, now in zip(stored[:-1], found, strict=False):  # the last of a cut file counts its open pass
        assert [now[field] for field in SAME] == [then[field] for field in SAME]
        assert [now[field] for field in CLOSE] == pytest.approx([then[field] for field in CLOSE], rel=0.01)
        assert now["job"]["done_percent"] == pytest.approx(then["job"]["done_percent"], abs=0.5)


def test_the_two_make_one_record_of_the_job(tmp_path):
    status, output, _ = run("report", SAMPLES, "--json", "--no-exports", "--output", tmp_path)
    record = json.loads(output)
    assert (status, record["job"], record["passes"]) == (0, "north", 3)
    assert record["mass_kg"] == pytest.approx(TRUE_KG, rel=0.01)


@pytest.mark.parametrize(
    ("sample", "name", "mass_kg", "passes"),
    [
        ("saved-totals.json", ".resume-N802AT.json", 117.1, 1),
        ("cut.mcap", "flight-0001-a.mcap", 121.2, 1),
        ("resumed.mcap", "flight-0002-a.mcap", 200.5, 3),
    ],
)
def test_each_can_be_resumed(sample, name, mass_kg, passes, tmp_path):
    shutil.copy(SAMPLES / sample, tmp_path / name)
    settings = merge_settings(("", TABLES), ("", {"recording": {"folder": str(tmp_path)}}))
    earlier = find_earlier_run(settings, None, pytest.fail)
    first = Flown([Resume(0.0, earlier.checkpoint, earlier.settings), Tick(0.0)], **TABLES).last
    assert (first.job.name, first.passes) == ("north", passes)
    assert (first.mass_kg, first.job.mass_kg) == pytest.approx((mass_kg, mass_kg), rel=0.005)
    assert first.hopper_kg == pytest.approx(500 + 80.6 - mass_kg, abs=1)


def test_the_lesson_still_moves_the_calibration():
    job = [one for one in open_capture(SAMPLES / "cut.mcap").inputs() if one.elapsed_s == 0]
    lessons = ([], [Learned(0.0, read_json(SAMPLES / "learned.json"))])
    assert [Flown([*one, *job, Tick(0.0)], **TABLES).last.diameter_mm for one in lessons] == [2.7965, 2.805]
