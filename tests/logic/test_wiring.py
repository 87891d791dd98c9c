"""What the edges tell of the wiring, and the faults that are named."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.captures import Signals, edges_of_shadows, signals, write_saleae
from tests.support.commands import analyze, refusal, warnings

FEW = signals(4000)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "digital.csv"


def chattering(edges_s, share):
    """Some edges go, come back and go again within a microsecond."""
    chosen_s = edges_s[np.random.default_rng(0).random(len(edges_s)) < share]
    return np.sort(np.concatenate([edges_s, chosen_s + 2e-7, chosen_s + 5e-7]))


@pytest.mark.parametrize("dark", [0, 1])
@pytest.mark.parametrize("load", [0.05, 0.7, 2.5])
def test_the_dark_level_is_found_whether_it_is_the_rarer_or_not(path, load, dark):
    result = analyze(write_saleae(path, signals(6000, load=load), dark=dark))
    assert result["channels"][0]["signals"] == {
        "a": "Channel 0",
        "b": "Channel 1",
        "dark": ("low", "high")[dark],
    }


def test_a_square_wave_does_not_show_its_dark_level(path):
    edges_s = edges_of_shadows(np.arange(1, 500) * 224e-6, np.full(499, 56e-6))
    write_saleae(path, Signals(edges_s, edges_s + 31.2e-6, 499, edges_s[-1] + 1e-4), dark=1)
    assert "Give --dark low or --dark high" in refusal(path)
    assert analyze(path, "--dark", "high")["clumps"] == 499


def test_a_flag_that_the_signals_contradict_is_named(path):
    assert "dark is low" in warnings(analyze(write_saleae(path, FEW), "--dark", "high"))["dark_level"]


def test_swapped_arrays_are_named_and_put_right(path):
    right, swapped = (analyze(write_saleae(path, found)) for found in (FEW, FEW.swapped()))
    assert (swapped["a1"], list(warnings(swapped))) == (right["a1"], ["swapped_arrays"])


def test_opposite_levels_are_named_and_put_right(path):
    right = analyze(write_saleae(path, FEW))
    result = analyze(write_saleae(path, FEW, row=lambda time_s, a, b: f"{time_s:.9f},{a},{1 - b}"))
    assert (result["a1"], list(warnings(result))) == (right["a1"], ["opposite_levels"])


@pytest.mark.parametrize(("array", "name"), [("a", "Channel 0"), ("b", "Channel 1")])
def test_a_dead_signal_is_named(path, array, name):
    assert f"{name!r} is dead" in refusal(write_saleae(path, replace(FEW, **{array: np.empty(0)})))
    result = analyze(write_saleae(path, replace(FEW, **{array: getattr(FEW, array)[:2000]})))
    assert f"{name!r} went dead" in warnings(result)["dead_signal"]
    assert result["uncounted"] == (array == "a")


@pytest.mark.parametrize(("array", "name"), [("a", "Channel 0"), ("b", "Channel 1")])
@pytest.mark.parametrize("share", [0.05, 1])
def test_chatter_is_named(path, array, name, share):
    result = analyze(write_saleae(path, replace(FEW, **{array: chattering(getattr(FEW, array), share)})))
    assert f"{name!r} chatters" in warnings(result)["chatter"]


def test_a_coarse_sample_rate_is_named(path):
    assert "200 kHz, is too coarse" in warnings(analyze(write_saleae(path, FEW, 2e5)))["coarse_sampling"]
    assert "too coarse" in refusal(write_saleae(path, FEW, 1e4))
    assert not analyze(write_saleae(path, FEW, 1e6))["warnings"]
