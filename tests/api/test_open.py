"""`flowmon.open`, against the commands and against what was put into the files."""

import inspect
import json
import re
import struct
import subprocess
import sys
import tracemalloc
from collections import Counter
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

import flowmon
from flowmon import stats
from flowmon._api import clump_blocks
from flowmon._cli.main import main
from flowmon._decode.frames import FrameDecoder
from flowmon._decode.table.options import TableOptions
from flowmon._model.inputs import SensorBytes, Tick
from flowmon._simulator.particles import Stream
from flowmon._simulator.sensor import Optics
from flowmon._sources import capture
from tests.support.flights import inputs, joined, later, sense, settings
from tests.support.processes import json_lines
from tests.support.recordings import chunks_in, recorded, stored

GATE = Stream(load=lambda time_s: np.select([time_s < 1, time_s < 2], [0.2, 2.5]))
FRAMES, TRUTH = sense([GATE, GATE], 3.5, Optics(dust_share=0.02, negative_share=0.02))
TABLE = "time_s,channel,dt_b_us,dt_f_us\n5.0,1,200,50\n5.1,0,300,-4\n5.2,1,10,50\n5.25,0,400,100\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    made = tmp_path_factory.mktemp("files")
    (made / "flight.mcap").write_bytes(recorded(inputs(later(FRAMES, 1.0)), settings()))
    (made / "dump.bin").write_bytes(joined(FRAMES))
    (made / "table.csv").write_text(TABLE)
    (made / "version-1.mcap").write_bytes(
        (Path(__file__).parents[1] / "captures/resumed-flight.mcap").read_bytes()
    )
    return made


def all_clumps(*arguments, **options):
    return np.concatenate(list(flowmon.open(*arguments, **options).clumps()))


@pytest.mark.parametrize("name", ["flight.mcap", "dump.bin", "table.csv", "version-1.mcap"])
def test_readings_and_summary_are_the_json_of_the_commands(name, folder, capfd):
    file, flags = flowmon.open(folder / name, diameter_mm=2.8), [str(folder / name), "--diameter-mm", "2.8"]
    assert main(["analyze", *flags, "--json"]) == 0
    assert file.summary() == json.loads(capfd.readouterr().out)
    assert main(["replay", *flags, "--speed", "max", "--headless"]) == 0
    printed = json_lines(capfd.readouterr().out)
    assert [one | {"run": printed[0]["run"]} for one in file.readings()] == printed


def test_events_are_those_that_were_published_and_other_settings_count_anew(folder):
    path = folder / "flight.mcap"
    events = list(flowmon.open(path).events())
    assert events == [one | {"source": "replay"} for one in stored(path.read_bytes(), "/event")]
    (config := folder / "other.toml").write_text("[material]\ndiameter_mm = 2.0\n")
    own, other, flag = (
        next(one["summary"]["particles"] for one in flowmon.open(path, *more).events() if one["summary"])
        for more in ((), (config,), (config, np.float32(2.8)))
    )
    assert (own, flag, other > 1.2 * own) == (pytest.approx(TRUTH, rel=0.03), pytest.approx(own), True)


@pytest.mark.parametrize(("name", "start_s"), [("flight.mcap", 1.0), ("dump.bin", 0.0)])
def test_clumps_are_the_records_in_the_frames(name, start_s, folder):
    sent = []
    for payload in FrameDecoder().feed_payloads(joined(FRAMES)):
        channel, tick_hz, now = struct.unpack_from("<xB6xIQ", payload)
        records = struct.iter_unpack("<IIi", payload[36 : 36 + 12 * payload[3]])
        sent += [(channel, (now - age) / tick_hz, b / tick_hz, f / tick_hz) for age, b, f in records]
    _, time_s, dt_b_s, dt_f_s = np.array(sorted(sent)).T
    (config := folder / "spacings.toml").write_text("[sensor]\nspacings_mm = [0.78, 0.8]\n")
    clumps = all_clumps(folder / name, config, 2.8)
    clumps = clumps[clumps["channel"].argsort(kind="stable")]
    assert (clumps["dt_b_s"], clumps["dt_f_s"]) == (pytest.approx(dt_b_s), pytest.approx(dt_f_s))
    assert np.abs(clumps["time_s"] - (time_s - time_s.min() + start_s)).max() < 0.03
    first = clumps["channel"] == 0
    assert np.ptp((clumps["time_s"] - time_s)[first]) < 1e-9
    lengths_mm = np.where(clumps["rejected"] == "", np.where(first, 0.78, 0.8) * dt_b_s / dt_f_s, np.nan)
    np.testing.assert_allclose(clumps["length_mm"], lengths_mm)
    summary = flowmon.open(folder / name, config, 2.8).summary()
    assert Counter(clumps["rejected"].tolist()) == Counter({"": summary["clumps"], **summary["rejected"]})
    assert min(summary["rejected"]["dust"], summary["rejected"]["negative_transit"]) > 20


def test_after_the_sensor_was_off_clumps_are_on_the_runs_clock_again(tmp_path):
    before, after = (sense(Stream(load=0.05), 1, seed=seed)[0] for seed in (1, 2))
    (path := tmp_path / "a.mcap").write_bytes(recorded(inputs(before + later(after, 3.0)), settings()))
    time_s = all_clumps(path)["time_s"]
    assert (time_s[time_s < 2].max(), time_s[time_s > 2].min()) == pytest.approx((1, 3), abs=0.05)


def test_live_text_has_the_time_at_which_it_came(tmp_path):
    items = [one for n in range(1, 6) for one in (SensorBytes(n, b"200,50\n"), Tick(n, final=n == 5))]
    (path := tmp_path / "a.mcap").write_bytes(recorded(items, settings(sensor={"time_unit": "us"})))
    assert all_clumps(path)["time_s"].tolist()[-3:] == [3, 4, 5]


def test_a_table_keeps_its_order_and_what_it_lacks_is_nan(folder, tmp_path):
    clumps = all_clumps(folder / "table.csv", diameter_mm=2.8)
    assert clumps[["channel", "rejected"]].tolist() == [
        (1, ""),
        (0, "negative_transit"),
        (1, "dust"),
        (0, ""),
    ]
    np.testing.assert_allclose(clumps["time_s"], [0, 0.1, 0.2, 0.25])
    np.testing.assert_allclose(clumps["length_mm"], [3.12, np.nan, np.nan, 3.12])
    (path := tmp_path / "lengths.csv").write_text("length\n0.45\n0.81\n")
    file = flowmon.open(path, material="bb", length_unit="cm")
    np.testing.assert_allclose([list(row)[1:5] for row in next(file.clumps())][1], [np.nan] * 3 + [8.1])
    with pytest.raises(ValueError, match="no time column"):
        next(file.readings())


def test_every_option_for_a_file_is_a_keyword():
    assert {one.name for one in fields(TableOptions)} <= set(inspect.signature(flowmon.open).parameters)


def test_errors_are_pythons_own_and_name_the_argument(folder):
    with pytest.raises(FileNotFoundError):
        flowmon.open(folder / "absent")
    for options, cause in (
        ({}, "Give `diameter_mm`"),
        ({"diameter_mm": -1}, "diameter_mm must be"),
        ({"diameter_mm": 2.8, "decimal": ","}, "decimal must be one of"),
    ):
        with pytest.raises(ValueError, match=cause):
            flowmon.open(folder / "dump.bin", **options)


def test_a_cut_file_gives_what_is_whole_and_a_warning(folder, tmp_path):
    content = (folder / "flight.mcap").read_bytes()
    chunks = chunks_in(content)
    (path := tmp_path / "cut.mcap").write_bytes(content[: sum(chunks[len(chunks) // 2]) // 2])
    with pytest.warns(UserWarning, match="power cut") as caught, flowmon.open(path) as file:
        *_, last = file.readings()
    assert (1 < last["elapsed_s"] < 3, caught[0].filename) == (True, __file__)


def test_no_more_is_held_of_a_longer_file(monkeypatch, tmp_path):
    monkeypatch.setattr(capture, "_BLOCK_BYTES", 1 << 15)
    monkeypatch.setattr("flowmon._meter.meter._BATCH_BYTES", 1 << 15)
    monkeypatch.setattr(clump_blocks, "_BLOCK_ROWS", 2000)
    frames, peaks = sense(Stream(), 20)[0], []
    for count in (len(frames) // 10, len(frames)):
        (path := tmp_path / "dump.bin").write_bytes(joined(frames[:count]))
        file = flowmon.open(path, diameter_mm=2.8)
        tracemalloc.start()
        assert sum(map(len, file.clumps())) > 10 * count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


def test_one_pooled_estimate_reads_low_as_the_page_warns(folder):
    clumps = all_clumps(folder / "flight.mcap")
    lengths_mm = clumps["length_mm"][clumps["rejected"] == ""]
    pooled = (
        stats.total_a1(lengths_mm, 2.8).particles * (clumps["rejected"] != "dust").sum() / len(lengths_mm)
    )
    assert pooled < 0.95 * TRUTH
    assert flowmon.open(folder / "flight.mcap").summary()["a1"] == pytest.approx(TRUTH, rel=0.03)


def test_the_example_of_the_docs_runs(folder, monkeypatch, capsys):
    page = (Path(__file__).parents[2] / "docs/api.md").read_text("utf-8")
    example = re.search(r"```python\n(import pandas.*?)```", page, re.DOTALL)[1]
    monkeypatch.chdir(folder)
    exec(example, names := {})
    assert (example.count("\n"), len(names["readings"])) == (10, 45)
    assert names["clumps"].channel.nunique() == 2
    assert float(capsys.readouterr().out.split()[-2]) == pytest.approx(TRUTH, rel=0.03)


def test_it_is_light_to_import_and_hides_no_builtin(folder):
    script = f"""
import builtins, sys
from flowmon import *
import flowmon
assert open is builtins.open and "numpy" not in sys.modules
next(flowmon.open({str(folder / "flight.mcap")!r}).clumps())
assert not sys.modules.keys() & {{"scipy", "textual", "matplotlib", "pandas", "aiomqtt", "pyproj"}}
"""
    subprocess.run([sys.executable, "-c", script], check=True)
