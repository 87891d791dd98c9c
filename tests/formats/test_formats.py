"""What a release stored must open in every later one. Add a sample for each new version; change none.

More samples of the wire and recording formats are in tests/captures.
"""

import json
import re
import shutil
import tomllib
from dataclasses import asdict
from pathlib import Path

import pytest

from flowmon._cli.main import main
from flowmon._model.settings import merge_settings
from flowmon._sources.settings_file import read_settings_file
from tests.support.aircraft import reading
from tests.support.fleet import FakeStation
from tests.support.processes import FLOWMON, running
from tests.support.schemas import EVENT, READING

HERE = Path(__file__).parent


@pytest.mark.parametrize("path", [HERE / "settings-1.toml", HERE.parents[1] / "config/flowmon.toml"])
def test_settings_open_whole(path):
    found = asdict(merge_settings((path.name, read_settings_file(path))))
    for name, value in tomllib.loads(path.read_text("utf-8")).items():
        assert value.items() <= found[name].items() if isinstance(value, dict) else value == found[name]


def test_a_stored_reading_and_its_events_are_still_understood_and_no_field_has_gone():
    stored, events = (
        (HERE / "reading-1.json").read_bytes(),
        (HERE / "events-1.jsonl").read_bytes().splitlines(),
    )
    READING.validate(json.loads(stored))
    assert set(json.loads(stored)) <= set(json.loads(reading().json))
    fleet = FakeStation().fleet
    fleet.receive("flowmon/N802AT/reading", stored, 0)
    for event in events:
        EVENT.validate(json.loads(event))
        fleet.receive("flowmon/N802AT/event", event, 0)
    counts = fleet.view(0).counts
    assert (counts.readings, counts.events, counts.malformed) == (1, len(events), 0)


def test_saved_totals_resume(data_home):
    (data_home / "flowmon").mkdir(parents=True)
    shutil.copy(HERE / "resume-1.json", data_home / "flowmon/.resume-N802AT.json")
    with running(*FLOWMON, "run", "--port", "loop://", "--id", "N802AT", "--resume") as monitor:
        assert monitor.wait_for_json()["a1"] == 877.6


@pytest.mark.parametrize(
    "line", (HERE / "flags.txt").read_text().splitlines(), ids=lambda line: line.split()[0]
)
def test_no_released_flag_has_gone(line, capsys):
    command, *flags = line.split()
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert set(flags) <= set(re.findall(r"(?m)^  (?:-\w[^,]*, )?(--[a-z-]+)", capsys.readouterr().out))
