"""Every command takes a capture."""

import json

import pytest

import flowmon
from flowmon._cli.main import main
from tests.support.captures import signals, sigrok_cli, write_saleae
from tests.support.commands import analyze, json_of, run

ARRAYS = ("--arrays", "A0,B0", "--arrays", "A1,B1")
BB = ("--material", "bb")


@pytest.fixture(scope="module")
def capture(tmp_path_factory):
    path = tmp_path_factory.mktemp("bench") / "first.sr"
    flow = ("--speed-m-s=2.23", "--size-spread=0", "--load=0.6", "--seconds=6", "--channels=2")
    truth = json_of("simulate", path, *BB, *flow, "--sample-rate=1MHz", "--dark=high")
    return path, truth, analyze(path, *ARRAYS, diameter_mm=4.45)


def test_analyze_counts_each_channel(capture):
    _, truth, result = capture
    assert [one["a1"] for one in result["channels"]] == pytest.approx(truth["true_counts"], rel=0.03)


def test_replay_and_open_end_on_the_same_total(capture, capfd):
    path, _, result = capture
    assert main(["replay", str(path), *BB, *ARRAYS, "--headless", "--speed=max"]) == 0
    assert json.loads(capfd.readouterr().out.splitlines()[-1])["a1"] == result["a1"]
    assert flowmon.open(path, diameter_mm=4.45, arrays=["A0,B0", ("A1", "B1")]).summary() == result


def test_calibrate_finds_the_diameter(capture, tmp_path):
    path, truth, _ = capture
    flags = ("--count", truth["true_count"], "--output", tmp_path / "bb.toml", "--json")
    assert json_of("calibrate", path, *ARRAYS, *flags)["diameter_mm"] == pytest.approx(4.45, rel=0.02)


def test_a_small_counted_handful_is_not_overruled_by_its_few_gaps(tmp_path):
    """By chance, these gaps show 4.32 mm, which would make 1,055 of the 1,000."""
    found = signals(1000, 2, diameter_mm=4.45, load=0.5, speed_m_s=2.23, size_cv=0, speed_cv=0.02)
    result = json_of("calibrate", write_saleae(tmp_path / "few.csv", found), *BB, "--count=1000", "--json")
    assert (result["diameter_mm"], result["a1"]) == pytest.approx((4.45, 1000), rel=0.015)


def test_calibrate_names_a_fault_that_may_be_why_it_refuses(tmp_path):
    path = write_saleae(tmp_path / "few.csv", signals(900).swapped())
    assert "too few. Record at least 400. But first: The arrays are swapped" in run("calibrate", path)[2]


def test_report_writes_its_page(capture, tmp_path):
    path, _, result = capture
    found = json_of("report", path, *BB, *ARRAYS, "--output", tmp_path, "--json")
    assert found["mass_kg"] == pytest.approx(result["mass_kg"], rel=1e-3)
    assert any(name.endswith(".html") for name in found["files"])


def test_sigrok_cli_reads_what_simulate_writes(capture, tmp_path):
    path, _, result = capture
    sigrok_cli("-i", path, "-O", "vcd", "-o", tmp_path / "back.vcd")
    assert analyze(tmp_path / "back.vcd", *ARRAYS, diameter_mm=4.45)["a1"] == result["a1"]
