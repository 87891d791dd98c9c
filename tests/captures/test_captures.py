"""Each NAME.toml here is a case: a capture, the flags to replay it with, and a note of how it was made.

NAME.expected.jsonl holds a reading for each second, and the last. For a new case, or a result that was
meant to change, run this test with FLOWMON_RECORD_EXPECTED=1 and read what it wrote before you commit it.
The captures are also the samples of each wire and recording version, so they are never made again.
"""

import json
import os
import tomllib
from pathlib import Path

import pytest

from tests.support.processes import flowmon_here, json_lines

CASES = sorted(Path(__file__).parent.glob("*.toml"))


def leaves(value, path=""):
    if not isinstance(value, dict | list) or not value:
        return {path: value if value is None or isinstance(value, str | int | float) else "empty"}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {name: leaf for key, item in items for name, leaf in leaves(item, f"{path}/{key}").items()}


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_it_replays_as_expected(path):
    case = tomllib.loads(path.read_text("utf-8"))
    assert case["note"]
    replay = flowmon_here("replay", path.with_name(case["file"]), "--speed", "max", *case.get("flags", ()))
    readings = [reading | {"run": ""} for reading in json_lines(replay.stdout)]
    readings = [*readings[9:-1:10], readings[-1]]
    expected_path = path.with_suffix(".expected.jsonl")
    if os.environ.get("FLOWMON_RECORD_EXPECTED"):
        expected_path.write_text("".join(json.dumps(reading) + "\n" for reading in readings))
    if "true_count" in case:
        assert readings[-1]["a1"] == pytest.approx(case["true_count"], rel=0.015)
    for found, expected in zip(readings, json_lines(expected_path.read_text()), strict=True):
        found, expected = leaves(found), leaves(expected)
        assert {name: found.get(name, "missing") for name in expected} == pytest.approx(expected, rel=1e-4)
