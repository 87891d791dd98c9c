"""Following the size of the grains, the margin and its alerts, against the true kilograms."""

import random
from dataclasses import replace

import numpy as np
import pytest

from flowmon._model.commands import Refill
from flowmon._model.inputs import PilotAction
from flowmon._simulator.granules import Duct
from flowmon._simulator.particles import Stream
from flowmon._studies.accuracy.day_cases import CHANGES, DARK_EDGES
from flowmon._studies.accuracy.scenarios import steps
from tests.support.flights import fly
from tests.support.granules import FLOW_KG_S, SLIT, USUAL, pour, sized
from tests.support.weighing import TYPED, Day, frames_of, refills, weighed


@pytest.mark.parametrize(("factor", "word"), [(0.88, "smaller"), (1.12, "larger")])
def test_a_new_lot_is_followed_and_noted_and_the_advice_goes_on(factor, word):
    day = Day(pour(sized(factor)))
    assert abs(day.error(0)) < 0.025
    assert day.last.diameter_mm == pytest.approx(factor * day.readings[0].diameter_mm, rel=0.02)
    assert [word in text for text in day.texts("new_lot")] == [True]
    assert all(alert.note for reading in day.readings for alert in reading.alerts)
    assert None not in {reading.advice for reading in day.steady(0)}
    assert 0.04 < day.margin(0) < 0.06
    assert day.last.mass_ci95_kg[0] < day.loads[0].kg < day.last.mass_ci95_kg[1]


def test_the_same_lot_raises_nothing():
    day = Day(pour(USUAL))
    assert not day.alerts()
    assert abs(day.error(0)) < day.margin(0) < 0.035


@pytest.mark.parametrize("size_cv", [0.0, 0.05])
def test_grains_of_nearly_one_size_are_followed_with_no_false_alarm(size_cv):
    loads = pour(*(replace(USUAL, mean_mm=mm, size_cv=size_cv) for mm in (2.8, 2.55)), seconds=5)
    day = Day(loads, refills(loads)[:2], tables=TYPED)
    assert abs(day.error(1)) < day.margin(1) < 0.06
    assert not day.texts("weigh_load")


def test_turned_off_it_keeps_the_diameter_and_owns_up_to_the_error():
    day = Day(pour(sized(0.88)), tables=weighed(material={"follow_size": False}))
    assert len(day.values("diameter_mm", 0, 9)) == 1
    assert 0.1 < day.error(0) < day.margin(0)
    assert day.steady(0)[-1].advice_withheld == "wide_margin"
    assert "weigh a load" in day.texts("weigh_load")[0]


def test_typed_settings_keep_their_diameter_and_have_no_margin():
    day = Day(pour(sized(0.88)), tables=weighed() | {"calibration": {}})
    assert len(day.values("diameter_mm", 0, 9)) == 1
    assert day.last.mass_kg > 0
    assert (day.last.mass_margin_percent, day.last.mass_ci95_kg) == (None, None)
    assert day.steady(0)[-1].advice_withheld == "diameter_mismatch"


def test_a_diameter_typed_over_a_calibration_voids_its_margin():
    day = Day(pour(USUAL, seconds=1), tables=weighed(material={"diameter_mm": 2.5}))
    assert (day.last.diameter_mm, day.last.mass_margin_percent) == (2.5, None)


def test_it_follows_through_lost_frames():
    loads, rng = pour(sized(0.88)), random.Random(0)
    day = Day(loads, frames=[frame for frame in frames_of(loads) if rng.random() > 0.2])
    assert day.last.lost_clumps > 3000
    assert abs(day.error(0)) < 0.03


def test_a_moving_gate_is_no_change_of_size_and_bursts_hold_it_still():
    tables = {"material": {"follow_size": True}}
    moved = fly(Stream(load=steps(0.4, 2, 0, 1, each_s=0.7)), 8, **tables)
    assert max(abs(mm / 2.8 - 1) for mm in moved.values("diameter_mm", 0, 8)) < 0.02
    assert fly(Stream(2.4), 8, **tables).last.diameter_mm == pytest.approx(2.4, rel=0.015)
    bursts = fly(Stream(2.4, load=steps(2, 0, each_s=0.005)), 5, **tables)
    assert bursts.values("diameter_mm", 0, 5) == {2.8}


def test_the_margin_widens_once_the_shadows_can_no_longer_be_sized():
    bursts = steps(2, 0, each_s=0.005)
    duct = Duct(USUAL, lambda time_s: FLOW_KG_S * np.where(time_s < 4, 1, bursts(time_s)), width_mm=2000)
    flown = fly([(duct, SLIT)], 8, **weighed())
    assert flown.between(3.9, 3.9)[0].mass_margin_percent < 5 < 12 < flown.last.mass_margin_percent


def test_a_wider_spread_of_sizes_asks_for_a_weighing_which_settles_it():
    loads = pour(*[replace(USUAL, size_cv=0.3)] * 2)
    day = Day(loads, [PilotAction(0, Refill(loads[0].kg)), PilotAction(8.55, Refill(None, 0))])
    assert day.texts("weigh_load") == ["The spread of grain sizes has changed: weigh a load."]
    assert day.margin(1) < 0.04 < 0.06 < day.margin(0)
    assert "weigh_load" not in {alert.code for alert in day.last.alerts}


def test_the_margin_grows_with_each_load_that_is_not_weighed():
    day = Day(pour(*[USUAL] * 3, seconds=3), tables=weighed(spreader={"hopper_kg": 70}))
    assert day.margin(0) + 0.015 < day.margin(1) + 0.007 < day.margin(2)


@pytest.mark.parametrize("name", ["Pulsing of ±50% at 25 Hz", "Twice the flow"])
def test_what_is_no_change_of_size_does_not_pass_for_one(name):
    (load,) = next(change for change in CHANGES if change.name == name).score(seed=0).loads
    assert abs(load.error) < min(load.margin, 0.035)
    assert "new_lot" not in load.alerts


def test_a_whole_realistic_day():
    day = DARK_EDGES.score(seed=0)
    assert day.is_covered
    assert abs(day.error) < 0.016
    assert all(
        abs(load.error) < 0.045 and load.advised_readings == load.steady_readings for load in day.loads
    )
