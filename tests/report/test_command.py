"""Where the files go, and what they never replace."""

import subprocess
import sys

import pytest

from flowmon._cli.main import main
from flowmon._model.inputs import Resume
from tests.support.report import record, without


@pytest.fixture
def short(inputs):
    return without(inputs, object, 0.5)


@pytest.fixture
def recording(tmp_path, short):
    return record(tmp_path / "flight.mcap", short)


def run(*words):
    return main(["report", *map(str, words)])


def names(folder):
    return {path.name for path in folder.iterdir()}


def test_it_says_where_it_wrote_and_takes_free_names(recording, tmp_path, capsys):
    mine = tmp_path / "flight-report-passes.csv"
    mine.write_text("my own notes")
    assert run(recording) == 0
    endings = (
        ".html",
        "-readings.csv",
        "-passes.csv",
        "-swaths.geojson",
        "-as-applied.zip",
        "-as-applied.kmz",
    )
    written = {f"flight-report-2{ending}" for ending in endings}
    assert names(tmp_path) == {"flight.mcap", mine.name, *written}
    assert mine.read_text() == "my own notes"
    said = capsys.readouterr().out
    assert all(str(tmp_path / name) in said for name in written)


def test_a_named_page_is_replaced_only_by_force(recording, tmp_path, capsys):
    page = tmp_path / "north.html"
    page.write_text("mine")
    assert run(recording, "--output", page) == 1
    assert "--force" in capsys.readouterr().err
    assert page.read_text() == "mine"
    assert run(recording, "--output", page, "--force", "--no-exports") == 0
    assert "Flight report" in page.read_text(encoding="utf-8")
    assert names(tmp_path) == {"flight.mcap", "north.html"}


@pytest.mark.parametrize("name", ["out.html", "out-readings.csv"])
def test_the_input_is_never_overwritten(tmp_path, short, name, capsys):
    source = record(tmp_path / name, short)
    before = source.read_bytes()
    assert run(source, "--output", tmp_path / "out.html", "--force") == 1
    assert "is an input" in capsys.readouterr().err
    assert source.read_bytes() == before


def test_a_folder_is_made_and_a_file_is_no_folder(recording, tmp_path, capsys):
    assert run(recording, "--output", tmp_path / "a" / "b") == 0
    assert "flight-report.html" in names(tmp_path / "a" / "b")
    assert run(recording, "--output", recording) == 1
    assert "is no folder" in capsys.readouterr().err
    assert run(recording, "--output", recording / "page.html") == 1
    assert "Cannot write the report" in capsys.readouterr().err


def test_a_failure_leaves_the_old_report_and_no_litter(tmp_path, short):
    damaged = record(tmp_path / "flight.mcap", [Resume(0.0, {}), *short], blank=True)
    page = tmp_path / "flight-report.html"
    page.write_text("the old one")
    assert run(damaged, "--force") == 1
    assert names(tmp_path) == {"flight.mcap", page.name}
    assert page.read_text() == "the old one"


def test_a_missing_diameter_is_asked_for(tmp_path, short, capsys):
    assert run(record(tmp_path / "flight.mcap", short, {}, blank=True), "--output", tmp_path / "new") == 1
    assert "--diameter-mm" in capsys.readouterr().err
    assert names(tmp_path) == {"flight.mcap"}


def test_the_template_engine_is_loaded_only_to_write():
    code = "import sys, flowmon._cli.report, flowmon._cli.main; sys.exit('jinja2' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
