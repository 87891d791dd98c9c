"""When the stored readings are used, and what stands in where the sensor's bytes are missing."""

from pathlib import Path

import pytest

from flowmon._model.settings import merge_settings
from flowmon._sources import recording_capture
from tests.support.recordings import chunks_in, recorded_short_of_room
from tests.support.report import KG_PER_PARTICLE, SETTINGS, page_of, report_json


@pytest.fixture
def flown(clean):
    return clean.page.with_name("flight.mcap")


@pytest.fixture
def heavier(tmp_path):
    (path := tmp_path / "heavier.toml").write_text("[material]\ngrain_mg = 30")
    return path


def test_labels_alone_are_no_reason_to_compute_afresh(flown, tmp_path, monkeypatch):
    flags = flown, "--output", tmp_path, "--no-exports"
    assert not report_json(*flags, "--units", "us", "--id", "N1")["recomputed"]
    monkeypatch.setattr(recording_capture, "core_fingerprint", lambda: "another release")
    assert report_json(*flags)["recomputed"]


@pytest.mark.parametrize("fault", ["cut", "damaged"])
def test_a_broken_file_gives_the_same_record_both_ways(flown, tmp_path, fault):
    content = bytearray(flown.read_bytes())
    start, end = chunks_in(content)[len(chunks_in(content)) * 2 // 3]
    content[(start + end) // 2 : None if fault == "cut" else (start + end) // 2 + 4] = b"\xff" * 4
    (path := tmp_path / "broken.mcap").write_bytes(content)
    stored, afresh = (report_json(path, *flags) for flags in ((), ("--recompute",)))
    assert (stored["recomputed"], afresh["recomputed"]) == (False, True)
    for one, other in zip(stored["files"][1:4], afresh["files"][1:4], strict=True):
        assert Path(one).read_bytes() == Path(other).read_bytes()
    assert stored["uncounted"] == afresh["uncounted"] == (fault == "cut")


def test_a_card_that_filled_up_loses_nothing_but_cannot_be_recomputed(
    inputs, true_counts, clean, heavier, tmp_path, capsys
):
    content = recorded_short_of_room(inputs, merge_settings(("", SETTINGS)), (8, 99), uses_gps=True)
    (path := tmp_path / "full.mcap").write_bytes(content)
    for flags in ((), ("--recompute",)):
        found = report_json(path, *flags)
        assert found["mass_kg"] == pytest.approx(sum(true_counts) * KG_PER_PARTICLE, rel=0.01)
        assert [one["geometry"] for one in page_of(found).swaths] == [one["geometry"] for one in clean.swaths]
    first_kg, second_kg = (float(row["mass_kg"]) for row in clean.table("passes"))
    page = page_of(report_json(path, "--config", heavier))
    masses_kg = [float(row["mass_kg"]) for row in page.table("passes")]
    assert masses_kg == pytest.approx([2 * first_kg, second_kg], rel=0.002)
    said = "From 0:08 on, full.mcap has no sensor bytes. That part could not be recomputed"
    assert said in page.text["totals"]
    assert said in capsys.readouterr().err


def test_a_file_that_cannot_be_read_is_skipped_among_others(flown, tmp_path):
    (empty := tmp_path / "empty.mcap").touch()
    found = report_json(empty, flown, "--output", tmp_path, "--no-exports")
    assert found["passes"] == 2
    assert "1 file could not be read, and may hold more of this work." in found["cautions"]
    assert "empty.mcap" in found["warnings"][0]
