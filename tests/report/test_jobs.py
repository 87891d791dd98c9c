"""One record for each job of a day, against what truly fell where."""

import re
import shutil
import zipfile
from pathlib import Path

import pytest

from tests.support.field_work import SETTINGS, assert_true
from tests.support.report import figures_in, page_of, report_json
from tests.support.working_day import LOADS, NORTH_KEYS, SOUTH_KEYS


def all_text(summary):
    for path in map(Path, summary["files"]):
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                yield from (archive.read(name).decode(errors="ignore") for name in archive.namelist())
        else:
            yield path.read_text(encoding="utf-8")


def words_of(keys):
    return [value for value in keys.values() if isinstance(value, str)]


def contents(summary):
    return [Path(path).read_bytes() for path in summary["files"] if not path.endswith((".zip", ".kmz"))]


@pytest.mark.parametrize("name", ["north", "south"])
def test_each_record_is_the_truth_and_its_swaths_add_up(day, records, name):
    found = records[name]
    assert_true(found, day.truth(name))
    assert not found["uncounted"]
    low_kg, high_kg = found["mass_ci95_kg"]
    assert 0.99 * found["mass_kg"] < low_kg < day.truth(name)["mass_kg"] < high_kg < 1.01 * found["mass_kg"]
    page = page_of(found)
    for parts in ([one["properties"] for one in page.swaths], page.table("passes")):
        assert sum(float(one["mass_kg"]) for one in parts) == pytest.approx(found["mass_kg"], rel=0.002)
    assert page.painted_ha("missed", "dot") == pytest.approx(found["missed_ha"], rel=0.05)
    assert page.painted_ha("far_over") == pytest.approx(found["overlap_ha"], rel=0.1)
    assert page.painted_ha("outside") > 0.4


def test_the_json_of_several_jobs_has_the_sums_and_every_file(day, whole_day, records):
    assert list(records) == ["north", "south"]
    north, south = day.truth("north"), day.truth("south")
    assert_true(whole_day, {name: north[name] + south[name] for name in north})
    assert sorted(whole_day["files"]) == sorted(map(str, (day.folder / "records").iterdir()))
    assert [Path(one).name for one in whole_day["files"] if one.endswith(".zip")] == [
        "north-report-as-applied.zip",
        "south-report-as-applied.zip",
    ]


def test_the_page_has_all_that_an_operator_must_keep(records):
    text = page_of(records["north"]).text["particulars"]
    wanted = [*words_of(NORTH_KEYS), *SETTINGS["pilot"].values(), "28 May 2026", "N802AT"]
    assert [one for one in wanted if one not in text] == []
    assert f"Quantity {records['north']['mass_kg']:.0f} kg" in text


@pytest.mark.parametrize("name", ["north", "south"])
def test_the_headline_multiplies_out(records, name):
    pattern = r"Spread (\S+) kg .* flown (\S+) ha .* rate (\S+) kg/ha"
    mass, area, rate = figures_in(page_of(records[name]).text["totals"], pattern)
    assert area * rate == pytest.approx(mass, rel=0.01)
    assert mass == pytest.approx(records[name]["mass_kg"], abs=0.51)


def test_weighed_loads_correct_the_figures_and_it_says_so(day, records):
    found, text = records["south"], page_of(records["south"]).text
    true_kg = [sum(day.work.masses_kg[line] for line in lines) for lines in LOADS[3:]]
    assert [load["mass_kg"] for load in found["loads"]] == pytest.approx(true_kg, abs=0.06)
    assert found["loads"][0]["measured_kg"] == pytest.approx(true_kg[0] * 24 / 22.5, rel=0.01)
    assert (
        f"by 2 weighed loads. In flight the monitor measured {found['measured_kg']:.0f} kg" in text["totals"]
    )
    assert re.search(rf"150 {true_kg[0]:.0f} \+6\.\d% {true_kg[0]:.0f} Corrected", text["loads"])


@pytest.mark.parametrize(("name", "other"), [("north", SOUTH_KEYS), ("south", NORTH_KEYS)])
def test_no_file_tells_of_the_other_customer(day, records, name, other):
    for text in all_text(records[name]):
        assert [word for word in words_of(other) if word in text] == []
    page, (first_s, last_s) = page_of(records[name]), day.times_s(name)
    rows = [*page.table("readings"), *(one["properties"] for one in page.swaths)]
    assert all(first_s - 2.5 < day.time_of(row["time"]) < last_s + 2.5 for row in rows)


def test_a_file_given_twice_or_copied_counts_once(day, records, tmp_path, capsys):
    first, second = sorted(day.recordings.iterdir())
    (cut_copy := tmp_path / "half.mcap").write_bytes(second.read_bytes()[: second.stat().st_size // 2])
    files = second, shutil.copy(first, tmp_path / "z.mcap"), cut_copy, day.recordings, first
    found = report_json(*files, "--output", tmp_path / "out", "--no-exports")
    assert [one["mass_kg"] for one in found["records"]] == [one["mass_kg"] for one in records.values()]
    assert capsys.readouterr().err.count("counts once") == 2


def test_stored_and_fresh_readings_give_the_same_files(day, whole_day, tmp_path):
    afresh = report_json(day.recordings, "--recompute", "--output", tmp_path)
    assert [one["recomputed"] for one in (*whole_day["records"], *afresh["records"])] == [False] * 2 + [
        True
    ] * 2
    assert contents(afresh) == contents(whole_day)


def test_the_flag_picks_one_job_of_the_day(day, records, tmp_path):
    found = report_json(day.recordings, "--job", day.south, "--output", tmp_path)
    assert contents(found) == contents(records["south"])
    assert found["mass_outside_kg"] == records["south"]["mass_outside_kg"]


def test_a_missing_recording_is_named_and_no_ground_is_called_missed(day, records, tmp_path):
    later = sorted(day.recordings.iterdir())[1]
    north = report_json(later, "--output", tmp_path, "--no-exports")["records"][0]
    assert north["mass_kg"] == pytest.approx(records["north"]["mass_kg"], rel=0.04)
    text = page_of(north).text
    assert "whose recording was not given" in text["totals"]
    assert "Example Farms" in text["particulars"]
    assert "Missed, or not recorded" in text["map"]
