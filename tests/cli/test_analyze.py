import json
import math
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from flowmon import stats
from flowmon._cli.main import main
from flowmon._simulator.particles import Stream
from flowmon._simulator.sensor import SimulatedSensor
from tests.support import commands
from tests.support.boolean_model import simulate_clumps
from tests.support.processes import flowmon, json_lines

BB = ("--diameter-mm", 4.45)
UREA = ("--diameter-mm", 2.8)
TRANSIT_US = 350


def run(*words):
    return commands.run("analyze", *words)


def analyze(*words):
    return commands.json_of("analyze", *words, "--json")


def write_table(path, **columns):
    np.savetxt(
        path, np.column_stack(list(columns.values())), "%.12g", ",", header=",".join(columns), comments=""
    )
    return path


def write_timings(path, lengths_mm, **more):
    transit_us = np.full(len(lengths_mm), TRANSIT_US)
    return write_table(path, dt_b_us=lengths_mm / 0.78 * TRANSIT_US, dt_f_us=transit_us, **more)


def write_dump(path, streams, seconds, keep=lambda time_s: True):
    sensor = SimulatedSensor(streams)
    path.write_bytes(b"\0" + b"".join(frame for time_s, frame in sensor.advance(seconds) if keep(time_s)))
    return sensor.true_counts


def codes(result):
    return [warning["code"] for warning in result["warnings"]]


def test_a_table_with_no_clock_gets_the_papers_formulas(tmp_path):
    lengths = simulate_clumps(0.15, 4.45, 20_000).lengths
    result = analyze(write_timings(tmp_path / "bench", lengths), *BB)
    (channel,) = result["channels"]
    pooled = channel["pooled"]
    intensity = pooled["lambda_per_mm"]
    load = intensity * 4.45
    slope = (math.exp(load) * (load - 1) + 1) / intensity**2
    assert pooled["mean_length_mm"] == pytest.approx(lengths.mean())
    assert pooled["var_length_mm2"] == pytest.approx(lengths.var(ddof=1))
    assert math.expm1(load) / intensity == pytest.approx(lengths.mean())
    assert pooled["se_g"] == pytest.approx(math.sqrt(lengths.var(ddof=1) / len(lengths)) / slope)
    assert result["a1"] == channel["a1"] == pooled["a1"] == pytest.approx(len(lengths) * math.exp(load))
    assert result["a1_ci95"][0] < 20_000 < result["a1_ci95"][1]
    assert (result["clumps"], result["lost_clumps"], result["warnings"]) == (len(lengths), None, [])
    assert channel["implied_diameter_mm"] is None
    assert "lambda_mle" not in pooled


@pytest.mark.parametrize(
    "sizes", [4.45, 4.45 * 1.002, np.linspace(3.45, 5.45, 99)], ids=["equal", "rounded", "varied"]
)
def test_binned_lengths_give_the_estimates_of_the_raw_ones(tmp_path, sizes):
    lengths = simulate_clumps(0.3, sizes, 8000).lengths
    result = analyze(write_table(tmp_path / "bench", length_mm=lengths), *BB, "--all-estimators")
    pooled, fit = result["channels"][0]["pooled"], stats.mle(lengths, 4.45)
    assert [pooled["lambda_mle"], *pooled["lambda_mle_ci95"]] == pytest.approx(
        [fit.intensity, *fit.ci95], rel=1e-5
    )
    assert pooled["lambda_singleton"] == pytest.approx(stats.singleton_estimate(lengths, 4.45))
    assert pooled["a_b"] == pytest.approx(stats.total_bayes(lengths, 4.45), rel=1e-5)


def test_channels_of_a_table_are_kept_apart_and_summed(tmp_path):
    light, heavy = simulate_clumps(0.05, 4.45, 3000).lengths, simulate_clumps(0.4, 4.45, 9000).lengths
    channel = np.repeat([7, 2], [len(light), len(heavy)])
    result = analyze(write_timings(tmp_path / "bench", np.append(light, heavy), channel=channel), *BB)
    assert [(each["channel"], each["a1"]) for each in result["channels"]] == [
        (2, pytest.approx(9000, rel=0.04)),
        (7, pytest.approx(3000, rel=0.02)),
    ]
    assert result["a1"] == pytest.approx(sum(each["a1"] for each in result["channels"]))
    assert result["a1_ci95"][0] < 12_000 < result["a1_ci95"][1]


def test_changing_flow_is_right_with_a_clock_and_warned_of_without(tmp_path):
    lengths = np.append(*(simulate_clumps(load / 4.45, 4.45, 20_000).lengths for load in (0.3, 2.5)))
    stamps_s = np.arange(len(lengths)) // 200
    timed = analyze(write_timings(tmp_path / "timed", lengths, time_s=stamps_s), *BB)
    assert (timed["a1"], codes(timed)) == (pytest.approx(40_000, rel=0.02), [])
    bare = analyze(write_timings(tmp_path / "bare", lengths), *BB)
    assert (bare["a1"], codes(bare)) == (timed["channels"][0]["pooled"]["a1"], ["pooled_total_differs"])


def test_bad_rows_are_named_and_odd_timings_counted_by_reason(tmp_path):
    path = tmp_path / "bench"
    path.write_text("dt_b_us,dt_f_us\n2000,350\noops\n2000,0\n2000,-9\n50,350\n3000,350\n")
    code, output, messages = run(path, *BB, "--json")
    result = json.loads(output)
    assert (code, result["clumps"], result["bad_frames"]) == (0, 2, 1)
    assert {reason for reason, count in result["rejected"].items() if count} == {
        "dust",
        "zero_transit",
        "negative_transit",
    }
    assert "line 3, 'oops'" in messages


@pytest.mark.parametrize(
    ("lengths", "warnings"),
    [
        ([4.45], []),
        ([0.004, 0.005], ["many_rejected"]),
        ([3.0, 3.1] * 20, ["clumps_too_short"]),
        ([4450, 9000], ["saturated"]),
        ([4.45, 7.0] * 200 + [2290], ["outlier"]),
        ([4.45, 7.0, math.nan], ["bad_rows"]),
    ],
)
def test_odd_tables_are_summed_up_and_drawn(tmp_path, lengths, warnings):
    path = write_table(tmp_path / "bench", length_mm=lengths)
    assert codes(analyze(path, *BB))[:1] == warnings
    code, output, _ = run(path, *BB, "--all-estimators", "--plot", tmp_path / "plot.svg")
    assert (code, "nan" in output) == (0, False)
    assert "Clump length" in (tmp_path / "plot.svg").read_text("utf-8")


def test_a_dump_gives_the_truth_and_the_last_reading_of_its_replay(tmp_path):
    path = tmp_path / "dump.csv"
    gate = Stream(load=lambda time_s: np.where(time_s < 2, 0.3, 2.5))
    truth = write_dump(path, [gate, Stream()], 5, keep=lambda time_s: not 3 < time_s < 4)
    result = analyze(path, *UREA)
    assert [each["a1"] for each in result["channels"]] == pytest.approx(truth, rel=0.025)
    assert codes(result) == ["data_loss"]
    last = json_lines(flowmon("replay", path, *UREA, "--speed", "max").stdout)[-1]
    for name in ("a1", "a1_ci95", "clumps", "rejected", "lost_clumps", "bad_frames"):
        assert result[name] == last[name]


def test_a_recording_brings_its_settings(tmp_path, capsys):
    path = tmp_path / "flight"
    main(["simulate", str(path), "--recording", "--diameter-mm", "2.8", "--seconds", "5"])
    truth = json.loads(capsys.readouterr().out)["true_count"]
    result = analyze(path)
    assert (result["a1"], codes(result)) == (pytest.approx(truth, rel=0.015), [])
    assert result["channels"][0]["implied_diameter_mm"] == pytest.approx(2.8, rel=0.015)
    assert codes(analyze(path, "--diameter-mm", 3.1)) == ["diameter_mismatch"]


def test_a_total_without_speeds_is_said_to_be_too_low(tmp_path):
    path = write_table(tmp_path / "bench", time_s=[0, 1, 2], dt_b_us=[2000] * 3, dt_f_us=[0] * 3)
    result = analyze(path, *BB)
    assert (result["a1_ci95"], codes(result)) == (None, ["many_rejected", "no_speed"])


def test_an_even_feed_is_not_poisson(tmp_path):
    path = write_timings(tmp_path / "bench", np.full(2000, 4.45), time_ms=np.arange(2000) * 10)
    assert codes(analyze(path, *BB)) == ["not_poisson"]


@pytest.mark.parametrize("channels", [1, 13])
def test_the_summary_gives_the_total_and_the_advice_in_80_columns(tmp_path, channels):
    write_dump(path := tmp_path / "dump", [Stream()] * channels, 0.3)
    _, output, _ = run(path, *UREA, "--all-estimators")
    assert f"{analyze(path, *UREA)['a1']:,.0f}" in output.splitlines()[2]
    assert "Use λ̃ and Â1" in output
    assert "read high when sizes vary" in " ".join(output.split())
    assert max(map(len, output.splitlines())) <= 80
    assert "(--all-estimators)" in run(path, *UREA)[1]


@pytest.mark.parametrize(
    ("content", "words", "cause"),
    [
        ("length_mm\n5\n", (), "--diameter-mm"),
        ("dt_b,dt_f\n2000,350\n", BB, "--time-unit"),
        ("", BB, "empty"),
        ("length_mm\n5\n", (*BB, "--plot", "plot.docx"), ".png"),
        ("length_mm\n5\n", (*BB, "--plot", "absent/plot.png"), "folder that exists"),
        ("length_mm\n5\n", (*BB, "--plot", "bench"), "overwrite"),
    ],
)
def test_a_mistake_gets_one_message(tmp_path, monkeypatch, content, words, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bench").write_text(content)
    code, output, messages = run("bench", *words)
    assert (code, output, messages.count("\n")) == (1, "", 1)
    assert cause in messages


def test_the_plain_path_imports_nothing_heavy(tmp_path):
    path = write_table(tmp_path / "bench", length_mm=[5, 6])
    script = (
        "import sys; from flowmon._cli.main import main; main(sys.argv[1:]);"
        "print({'scipy', 'matplotlib', 'openpyxl', 'rich', 'textual'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, "analyze", str(path), "--material", "bb", "--json"]
    assert subprocess.run(command, capture_output=True, text=True).stdout.splitlines()[1] == "set()"


def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr("flowmon._analysis.check.sample._MAX_STRETCHES", 2)  # so that short files fill it

    def peak(repeats):
        path = tmp_path / "bench"
        path.write_text("length_mm\n" + "4.45\n7.1234\n" * repeats)
        tracemalloc.start()
        assert analyze(path, *BB)["clumps"] == 2 * repeats
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak(10)  # imports
    assert peak(60_000) < 1.15 * peak(15_000)


def test_a_total_that_may_be_short_shows_no_interval(tmp_path):
    def frames(seed):
        sensor = SimulatedSensor([Stream(2.8, 1.0, 25.0)] * 2, seed=seed)
        return b"\0" + b"".join(frame for _, frame in sensor.advance(1.0))

    path = tmp_path / "restarted.bin"
    path.write_bytes(frames(1) + frames(2))
    totals = run(path, *UREA)[1].split("Sensor check")[0]
    assert ("Â1, at least" in totals, "95%" in totals) == (True, False)
