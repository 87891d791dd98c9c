"""Files that release 1.0 wrote, and the names that it gave. Change nothing in that folder.

It calibrated itself on a simulated load, and then read three simulated ducts from a pty: a pass from 0.5 to
3 s and another from 5 to 15 s. The pilot raised the target to 110 and refilled to 700 kg. Duct 1 fell silent
at 6 s. At 9 s the monitor was killed, which left cut.mcap and saved-totals.json. It resumed as resumed.mcap.
"""

import contextlib
import json
from pathlib import Path

import pytest
from mcap.exceptions import EndOfFile
from mcap.records import Channel, Message
from mcap.stream_reader import StreamReader

from flowmon import stats
from flowmon._cli.main import main
from flowmon._model.inputs import Resume, Tick
from flowmon._sources.settings_file import read_settings_file
from tests.support.flights import Flown
from tests.support.processes import json_lines
from tests.support.public_names import api_of, fields_of

SAMPLES = Path(__file__).with_name("release-1.0")
TRUE_COUNT = 20_329
KG_PER_PARTICLE = 5814.1e-6
SAME = ("state", "clumps", "rejected", "lost_clumps", "bad_frames", "target_kg_ha", "advice", "passes")
CLOSE = ("a1", "lambda_per_mm", "lambda_se_g", "mass_kg", "hopper_kg", "rate_kg_ha", "velocity_m_s")


def stored_readings(path):
    topics, readings = {}, []
    with path.open("rb") as file, contextlib.suppress(EndOfFile):
        for record in StreamReader(file).records:
            if isinstance(record, Channel):
                topics[record.id] = record.topic
            elif isinstance(record, Message) and topics[record.channel_id] == "/reading":
                readings.append(json.loads(record.data))
    return readings


def replayed(name, capfd):
    assert main(["replay", str(SAMPLES / name), "--speed", "max", "--headless"]) == 0
    return json_lines(capfd.readouterr().out)


@pytest.mark.parametrize("name", ["cut.mcap", "resumed.mcap"])
def test_a_recording_replays_to_the_readings_that_it_holds(name, capfd):
    stored, found = stored_readings(SAMPLES / name), replayed(name, capfd)
    assert len(found) >= len(stored) > 70
    assert fields_of(stored) <= fields_of(found)
    targets = [one["target_kg_ha"] for one in stored]
    for then, now in zip(stored[:-1], found, strict=False):  # the last of a cut file counts its open pass
        if then["advice"] == "hold" and then["target_kg_ha"] != targets[max(then["seq"] - 5, 0)]:
            then["advice"] = now["advice"]  # release 1.0 kept HOLD for a moment after a new target
        assert [now[field] for field in SAME] == [then[field] for field in SAME]
        assert [now[field] for field in CLOSE] == pytest.approx([then[field] for field in CLOSE], rel=1e-3)


def test_the_resumed_recording_allows_for_the_dead_duct(capfd):
    last = replayed("resumed.mcap", capfd)[-1]
    assert last["a1"] < 0.8 * TRUE_COUNT < TRUE_COUNT < last["a1_ci95"][1]


@pytest.mark.parametrize("grain_mg", [5814.1, 100], ids=["the same product", "another"])
def test_saved_totals_keep_their_kilograms_hopper_target_and_passes(grain_mg):
    saved = json.loads((SAMPLES / "saved-totals.json").read_bytes())
    tables = read_settings_file(SAMPLES / "calibrated.toml")
    tables["material"]["grain_mg"] = grain_mg
    resume = Resume(0.0, saved["checkpoint"], earlier_settings=saved["settings"])
    found = Flown([resume, Tick(0.1)], **tables).last
    a1 = sum(channel["a1"] for channel in saved["checkpoint"]["channels"])
    assert (found.a1, found.mass_kg) == pytest.approx((a1, a1 * KG_PER_PARTICLE))
    assert found.hopper_kg == pytest.approx(700 - (a1 - 4017.9) * KG_PER_PARTICLE, abs=0.001)
    assert (found.target_kg_ha, found.passes) == (110, 1)
    assert found.a1_ci95[1] > 1.15 * a1  # duct 1 had been dead for 3 s


def test_calibrated_settings_keep_their_fixed_diameter_and_scale(capfd):
    settings = ["--config", str(SAMPLES / "calibrated.toml")]
    assert main(["replay", str(SAMPLES / "cut.mcap"), "--speed", "max", "--headless", *settings]) == 0
    readings = json_lines(capfd.readouterr().out)
    assert {(one["diameter_mm"], one["mass_margin_percent"]) for one in readings} == {(2.7966, None)}
    assert readings[-1]["mass_kg"] == pytest.approx(readings[-1]["a1"] * KG_PER_PARTICLE)


def test_no_function_class_argument_or_attribute_has_gone():
    now = api_of(stats)
    for name, then in json.loads((SAMPLES / "api.json").read_bytes()).items():
        assert now[name]["parameters"][: len(then["parameters"])] == then["parameters"]
        assert set(then["attributes"]) <= set(now[name]["attributes"])


@pytest.mark.parametrize(
    ("command", "fields"), json.loads((SAMPLES / "json-fields.json").read_bytes()).items()
)
def test_no_field_of_a_commands_json_has_gone(command, fields, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", "load.bin", "--diameter-mm", "2.8", "--seconds", "3", "--channels", "2"]) == 0
    truth = json.loads(capfd.readouterr().out)
    assert {"true_count", "true_counts", "seconds", "diameter_mm", "seed"} <= truth.keys()
    assert main(command.split()) == 0
    assert set(fields) <= fields_of(json.loads(capfd.readouterr().out))
