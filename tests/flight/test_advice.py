"""The advice, the figures that it rests on, and the reason that is given when there is none."""

from itertools import groupby

import numpy as np
import pytest

from flowmon._flight.advice import Advisor
from flowmon._flight.rate import Rate
from flowmon._model.commands import Refill
from flowmon._model.inputs import PilotAction
from flowmon._simulator.particles import Stream
from flowmon._simulator.sensor import Optics
from flowmon._simulator.wire import encode_frame
from flowmon._studies.accuracy.scenarios import steps
from tests.support.flights import PARTICLES_PER_S_AT_LOAD_1, Flown, fly, inputs, sense

KG_PER_PARTICLE = 15e-6 / 0.01
KG_S_AT_LOAD_1 = PARTICLES_PER_S_AT_LOAD_1 * KG_PER_PARTICLE
RATE_AT_LOAD_1 = KG_S_AT_LOAD_1 / (55 * 18) * 1e4
JOB = {
    "material": {"grain_mg": 15},
    "spreader": {"swath_m": 18, "sampled_fraction": 0.01},
    "job": {"target_kg_ha": RATE_AT_LOAD_1, "ground_speed_m_s": 55},
}


def advised(*rates_kg_ha, se_kg_ha=2.0, each_s=2):
    """At a target of 100 ± 5."""
    advisor, rates = Advisor(), np.repeat(rates_kg_ha, 10 * each_s).tolist()
    return [advisor.advise(Rate(rate, se_kg_ha, 0.5), 100, 5, n / 10) for n, rate in enumerate(rates)]


def changes(found):
    return [word for word, _ in groupby(one.advice or one.withheld for one in found)]


@pytest.mark.parametrize(("sign", "advice"), [(1, "close"), (-1, "open")])
def test_a_change_needs_evidence_and_stands_until_the_rate_is_back_in_the_band(sign, advice):
    found = advised(*(100 + sign * error for error in (0, 6, 12, 6, 4, 6)))
    assert [one.advice for one in found[19::20]] == ["hold", "hold", advice, advice, "hold", "hold"]
    assert changes(found) == ["settling", "hold", advice, "hold"]


def test_advice_never_points_the_wrong_way_even_just_after_an_overcorrection():
    found = advised(70, 130, 70, 101)
    assert changes(found) == ["settling", "open", "settling", "close", "settling", "open", "hold"]
    assert all((one.change_percent > 0) == (one.advice == "open") for one in found[:60] if one.advice)
    assert [found[n].change_percent for n in (19, 39)] == [42.9, -23.1]


def test_a_moment_outside_the_band_changes_nothing_and_the_gate_is_given_time_to_open():
    advisor, rates = Advisor(), [100] * 20 + [130] * 3 + [100] * 10
    found = [advisor.advise(Rate(rate, 2, 0.5), 100, 5, n / 10) for n, rate in enumerate(rates)]
    assert [one.advice for one in found] == [None] * 6 + ["hold"] * 27


def test_a_rate_that_is_known_less_finely_than_the_band_gets_no_hold():
    assert changes(advised(100, se_kg_ha=8)) == ["settling", "too_few_clumps"]
    assert changes(advised(50, se_kg_ha=8)) == ["settling", "open"]


@pytest.mark.parametrize(
    ("reason", "streams", "tables"),
    [
        ("no_scale", Stream(), {"material": {}}),
        ("no_swath", Stream(), {"spreader": {"sampled_fraction": 0.01}}),
        ("no_target", Stream(), {"job": {"ground_speed_m_s": 55}}),
        ("no_ground_speed", Stream(), {"job": {"target_kg_ha": 100}}),
        ("no_flow", Stream(load=0), {}),
        ("trickle", Stream(load=0.01), {}),
        ("blocked", Stream(obstructions_s=((0.5, 9),)), {}),
        ("saturated", Stream(load=6), {}),
        ("saturated", [Stream(), Stream(load=7)], {}),
        ("duct_out", [Stream(), Stream(obstructions_s=((0.5, 9),))], {}),
        ("not_poisson", Stream(load=steps(2, 0, each_s=0.005)), {}),
        ("diameter_mismatch", Stream(), {"material": {"grain_mg": 15, "diameter_mm": 3.3}}),
    ],
)
def test_missing_advice_has_its_reason(reason, streams, tables):
    flown = fly(streams, 3, **JOB | tables)
    assert (flown.last.advice, flown.last.advice_withheld) == (None, reason)
    assert all((one.advice is None) != (one.advice_withheld is None) for one in flown.readings)


def test_with_no_signal_that_is_the_reason():
    assert Flown(inputs([], 1), **JOB).last.advice_withheld == "no_signal"


@pytest.mark.parametrize(
    ("flags", "state", "reason"), [(2, "blocked", "blocked"), (0, "flowing", "no_speed")]
)
def test_an_array_b_that_is_dark_or_dead_is_named_though_a_still_counts(flags, state, reason):
    rng, frames = np.random.default_rng(0), []
    for n in range(1, 50):
        ages = np.sort(rng.choice(100, 20, replace=False))[::-1] * 500 + 200
        counters = {"now": 50_000 * n, "clumps_before": 20 * n, "blocked_before": 2400 * n}
        records = [(age, 120, 0) for age in ages]
        frames.append((n / 20, encode_frame(records, flags=flags, boot=1, tick_hz=10**6, **counters)))
    last = Flown(inputs(frames), **JOB).last
    assert (last.state, last.advice_withheld, last.alerts[0].code, last.a1_ci95) == (
        state,
        reason,
        reason,
        None,
    )


def test_mass_flow_is_true_and_the_rates_interval_holds_19_times_in_20():
    flown = fly(Stream(speed_spread=0.05), 60, Optics(0.03, 0.01, 0.01), **JOB)
    steady = flown.between(2, 60)
    assert np.mean([one.mass_flow_kg_s for one in steady]) == pytest.approx(KG_S_AT_LOAD_1, rel=0.01)
    holds = [low < RATE_AT_LOAD_1 < high for low, high in (one.rate_ci95_kg_ha for one in steady)]
    assert 0.89 < np.mean(holds) < 0.99


def test_the_hopper_is_low_from_a_tenth_of_its_load_until_the_refill():
    refills = [PilotAction(0.05, Refill(30.0)), PilotAction(2.55, Refill(30.0))]
    flown = Flown(inputs(sense(Stream(), 3)[0], others=refills), **JOB)
    is_low = [any(alert.code == "hopper_low" for alert in one.alerts) for one in flown.readings]
    assert is_low == [one.hopper_kg < 3 for one in flown.readings]
    assert [low for low, _ in groupby(is_low)] == [False, True, False]
