import numpy as np
import pytest

from flowmon._analysis.check.sample import Sampler
from flowmon._meter.meter import Meter
from flowmon._model.settings import merge_settings
from flowmon._simulator.particles import Stream
from flowmon._simulator.sensor import SimulatedSensor
from tests.support.boolean_model import clumps_of, simulate_clumps
from tests.support.captures import Signals, edges_of_shadows, signals, sine, write_clumps, write_saleae
from tests.support.commands import analyze, run, warnings


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file.csv"


def check_of(path, *flags, **material):
    return analyze(path, *flags, **material)["channels"][0]["sensor_check"]


def with_verdict(verdict, check):
    return {name for name, part in check.items() if part["verdict"] == verdict}


def write_lengths(path, lengths_mm):
    np.savetxt(path, lengths_mm, "%.4f", header="length_mm", comments="")
    return path


@pytest.mark.parametrize(
    ("flow", "sample_hz"),
    [
        ({}, 1e6),
        ({"load": 2, "size_cv": 0.3, "speed_cv": 0.12}, 24e6),
        ({"load": 0.3, "speed_m_s": 2.23, "size_cv": 0}, 2e5),
        ({"load": 2, "flow": lambda time_s: np.where(time_s % 1.5 < 0.9, 1, 0.1)}, 24e6),
    ],
)
def test_a_sound_sensor_passes_every_part(path, flow, sample_hz):
    check = check_of(write_saleae(path, signals(12_000, **flow), sample_hz))
    assert with_verdict("ok", check) == set(check) - ({"spacing"} if flow.get("size_cv") != 0 else set())
    assert not with_verdict("poor", check)
    assert check["pulsing"]["pulsing_hz"] is None


@pytest.mark.parametrize(
    ("dead_us", "extra_mm", "hz", "sample_hz"),
    [(2.6, -0.04, 5.5, 1e6), (6, 0.1, 97, 24e6), (4, 0.03, 25, 4e6)],
)
def test_faults_are_measured_all_at_once(path, dead_us, extra_mm, hz, sample_hz):
    faults = {"dead_s": dead_us / 1e6, "b_extra_mm": extra_mm, "b_lag_s": 4e-7, "flow": sine(0.3, hz)}
    check = check_of(write_saleae(path, signals(30_000, load=1.3, **faults), sample_hz))
    assert check["shortest_gap"]["shortest_gap_us"] == pytest.approx(dead_us, abs=0.3)
    assert check["b_excess"]["b_excess_mm"] == pytest.approx(extra_mm, abs=0.005)
    assert check["pulsing"]["pulsing_hz"] == pytest.approx(hz, rel=0.02)
    assert check["pulsing"]["amplitude"] == pytest.approx(0.3, abs=0.06)
    assert with_verdict("poor", check) == {"shortest_gap", "b_excess", "pulsing"}
    assert all(check[name]["advice"] for name in with_verdict("poor", check))


def test_a_dead_times_stated_cost_is_what_it_adds(path):
    sound, slow = (analyze(write_saleae(path, signals(15_000, dead_s=dead_s))) for dead_s in (0, 6e-6))
    advice = slow["channels"][0]["sensor_check"]["shortest_gap"]["advice"]
    assert f"adds about {slow['a1'] / sound['a1'] - 1:.0%}" in advice


def test_a_few_glitches_do_not_hide_a_dead_time(path):
    found = signals(20_000, dead_s=5e-6)
    glitches_s = (found.a[200::4000, None] + [5e-5, 5.02e-5]).ravel()
    write_clumps(path, Signals(np.sort(np.append(found.a, glitches_s)), found.b, 0, found.end_s))
    assert check_of(path)["shortest_gap"]["shortest_gap_us"] == pytest.approx(5, abs=0.3)


def test_short_pulses_give_their_own_frequency_and_no_harmonic(path):
    write_clumps(path, signals(40_000, flow=lambda time_s: time_s * 12 % 1 < 0.1))
    assert check_of(path)["pulsing"]["pulsing_hz"] == pytest.approx(12, rel=0.02)


@pytest.mark.parametrize(("load", "advice"), [(0.03, "widen"), (3.2, "Narrow")])
def test_a_load_out_of_range_is_named(path, load, advice):
    part = check_of(write_clumps(path, signals(10_000, load=load)))["load"]
    assert part["load"] == pytest.approx(load, rel=0.1)
    assert advice in part["advice"]


def test_shadows_that_b_misses_are_named(path):
    found = signals(5000, load=0.3)
    seen_by_b = found.b.reshape(-1, 2)[np.arange(len(found.b) // 2) % 5 > 0].ravel()
    part = check_of(write_saleae(path, Signals(found.a, seen_by_b, 0, found.end_s)))["no_transit"]
    assert (part["verdict"], part["no_transit_share"]) == ("poor", pytest.approx(0.2, abs=0.02))


@pytest.mark.parametrize(("shape", "manner"), [(0.4, "in bursts"), (4, "too evenly")])
def test_arrivals_that_are_not_random_are_named(path, shape, manner):
    at_s = np.random.default_rng(0).gamma(shape, 2e-3 / shape, 2000).cumsum()
    edges_s = edges_of_shadows(at_s, np.full(len(at_s), 56e-6))
    result = analyze(write_clumps(path, Signals(edges_s, edges_s + 31.2e-6, 0, 0)))
    assert manner in result["channels"][0]["sensor_check"]["gaps"]["advice"]
    assert "not_poisson" in warnings(result)


def test_a_coarse_clock_checks_no_gaps(path):
    table = np.loadtxt(write_clumps(path, signals(5000, dead_s=4e-6)), delimiter=",", skiprows=1)
    np.savetxt(path, table, "%.3f", ",", header="time_s,dt_b_us,dt_f_us", comments="")
    unchecked = with_verdict("not_checked", check_of(path))
    assert unchecked == {"shortest_gap", "b_excess", "pulsing", "gaps", "spacing"}


@pytest.mark.parametrize("factor", [10, 25.4, 2.54, 1.5, 1 / 2.54, 0.1])
def test_a_wrong_unit_is_named(path, factor):
    result = analyze(
        write_lengths(path, factor * simulate_clumps(0.13, 4.45, 3800).lengths), diameter_mm=4.45
    )
    assert "Check the diameter and the units" in warnings(result)["lengths_misfit"]


def test_equal_grains_that_keep_apart_are_named_by_their_lengths_alone(path):
    arrivals_mm = (0.42 + np.random.default_rng(0).exponential(2.38, 6000)).cumsum()
    result = analyze(write_lengths(path, clumps_of(arrivals_mm, np.full(6000, 2.8)).lengths))
    assert "keep apart" in warnings(result)["lengths_misfit"]


def test_the_error_that_a_spread_of_sizes_can_hide_is_stated(path):
    rng = np.random.default_rng(0)
    arrivals_mm = (0.42 + rng.exponential(2.38, 20_000)).cumsum()
    result = analyze(write_lengths(path, clumps_of(arrivals_mm, rng.normal(2.8, 0.42, 20_000)).lengths))
    spacing = result["channels"][0]["sensor_check"]["spacing"]
    assert spacing["verdict"] == "not_checked"
    assert spacing["hidden_bias"] == pytest.approx(result["a1"] / 20_000 - 1, abs=0.04)
    assert f"about {spacing['hidden_bias']:.0%} too high" in spacing["finding"]


@pytest.mark.parametrize("loads", [(0.05,), (1,), (3,), (0.1, 3)])
def test_lengths_fit_for_chords_of_any_size_and_changing_flow(path, loads):
    rng = np.random.default_rng(0)
    chords_mm = rng.lognormal(0, 0.25, 5000) * np.sqrt(rng.random(5000))
    chords_mm *= 2.8 / chords_mm.mean()
    lengths_mm = np.concatenate([simulate_clumps(load / 2.8, chords_mm, 20_000).lengths for load in loads])
    assert check_of(write_lengths(path, lengths_mm))["lengths"]["verdict"] == "ok"


def test_too_few_clumps_are_said_not_to_be_checked(path):
    check = check_of(write_saleae(path, signals(60)), "--dark", "low")
    assert with_verdict("not_checked", check) == set(check)
    assert (
        "Lengths       not checked  there are too few"
        in run("analyze", path, "--material=urea", "--dark=low")[1]
    )


def test_the_text_and_the_plot_name_the_channel_at_fault(tmp_path):
    frames = SimulatedSensor([Stream(load=load) for load in (1, 3.5, 1, 3.5)]).advance(1.5)
    (tmp_path / "dump").write_bytes(b"".join(frame for _, frame in frames))
    output = run("analyze", tmp_path / "dump", "--material=urea", "--plot", tmp_path / "plot.svg")[1]
    assert "(channel 1; poor on 3 too)" in " ".join(output.split())
    assert "Load, λμ: POOR" in (tmp_path / "plot.svg").read_text("utf-8")


def test_the_sample_of_a_long_file_is_spread_over_it_however_it_is_cut():
    data = b"".join(frame for _, frame in SimulatedSensor([Stream(speed_m_s=100)] * 2).advance(8))

    def starts_s(piece_bytes):
        sampler = Sampler()
        meter = Meter(merge_settings(("test", {"material": {"diameter_mm": 2.8}})), on_records=sampler.add)
        for first in range(0, len(data), piece_bytes):
            meter.add_bytes(data[first : first + piece_bytes])
            meter.settle()
        return sampler.sample(1).start_s

    whole_s = starts_s(len(data))
    assert starts_s(50_001) == pytest.approx(whole_s, abs=1e-9)
    assert 30_000 < len(whole_s) < 66_000
    assert whole_s[-1] > 7
