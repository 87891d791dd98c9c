"""Learning from weighed loads, on grains denser than those of the calibration: no shadow shows it."""

import json
from dataclasses import replace
from functools import cache

import pytest

from flowmon._model.commands import Answer, CorrectRefill, Refill
from flowmon._model.inputs import Learned, PilotAction, Resume
from tests.support.flights import Flown, settings, without
from tests.support.granules import USUAL, pour, sized
from tests.support.recordings import lines, opened, player, recorded, stored
from tests.support.schemas import EVENT, READING
from tests.support.weighing import TYPED, Day, frames_of, refills, weighed

DENSE = replace(USUAL, density_kg_m3=1.1 * USUAL.density_kg_m3)
UNLEARNED = pytest.approx(1 / 1.1 - 1, abs=0.03)
LEARNED = pytest.approx(0, abs=0.03)
AFTER_REFILL_S = 6.65


def two_loads():
    return pour(DENSE, DENSE, seconds=6)


@cache
def taught():
    return Day(two_loads(), refills(two_loads()))


def through_json(value):
    return json.loads(json.dumps(value))


def test_a_load_that_ran_empty_corrects_the_scale_from_then_on():
    day = taught()
    assert (day.error(0), day.error(1)) == (UNLEARNED, LEARNED)
    masses_kg = [reading.mass_kg for reading in day.readings]
    assert masses_kg == sorted(masses_kg)
    assert day.after(0).mass_kg == pytest.approx(day.between(6.3, 6.4)[0].mass_kg)
    first = next(event for event in day.events if event.load)
    assert (first.load.outcome, first.load.spread_kg) == ("learned", day.loads[0].kg)
    assert f"measured {first.load.measured_kg:.0f} kg, loaded {day.loads[0].kg:.0f} kg" in first.alert.text
    EVENT.validate(json.loads(first.json))
    READING.validate(json.loads(day.last.json))


def test_the_totals_interval_takes_in_what_the_weighing_showed():
    day = taught()
    assert day.between(6.3, 6.4)[0].mass_ci95_kg[1] < day.loads[0].kg < day.after(0).mass_ci95_kg[1]


def test_what_was_left_is_taken_off():
    first, _ = loads = two_loads()
    day = Day(loads, [PilotAction(0, Refill(first.kg + 20)), PilotAction(6.55, Refill(400, 20))])
    assert day.error(1) == LEARNED
    assert day.after(0).hopper_kg == 400


def test_a_refill_that_does_not_say_what_was_left_teaches_nothing():
    day = Day(two_loads(), refills(two_loads(), left_kg=None))
    assert (day.last.last_load.outcome, day.error(1)) == ("left_unknown", UNLEARNED)


@pytest.mark.parametrize("fault", ["reset", "silent at the refill", "mostly lost"])
def test_nothing_is_learned_from_a_load_with_uncounted_flow(fault):
    loads = two_loads()
    frames = frames_of(loads)
    if fault == "reset":
        frames = without(frames_of(pour(DENSE, seed=1, seconds=1)), 0.5, 9) + without(frames, 0, 1)
    else:
        frames = without(frames, 1, 5) if fault == "mostly lost" else without(frames, 5.5, 6.9)
    day = Day(loads, refills(loads), frames)
    assert day.after(0).last_load.outcome == "uncounted"
    assert "not counted" in day.texts("load_measured")[0]
    flows_kg_s = [reading.mass_flow_kg_s for reading in day.steady(1)]
    assert sum(flows_kg_s) / len(flows_kg_s) / (loads[1].kg / 6) - 1 == UNLEARNED


def test_a_figure_in_pounds_is_questioned_and_not_used():
    loads = two_loads()
    keys = [*refills(loads, first_factor=2.2)[:2], PilotAction(9, Answer(False))]
    day = Day(loads, keys)
    assert day.after(0).question.code == "far_from_measured"
    assert "Pounds" in day.texts("load_questioned")[0]
    assert (day.last.question, day.last.last_load.outcome, day.error(1)) == (None, "rejected", UNLEARNED)
    assert day.margin(1) < 0.06


def test_a_far_figure_is_used_once_the_pilot_confirms_it():
    loads = two_loads()
    day = Day(loads, [*refills(loads, first_factor=1.3)[:2], PilotAction(AFTER_REFILL_S, Answer(True))])
    assert day.last.last_load.outcome == "learned"
    assert day.error(1) == pytest.approx(0.3, abs=0.04)


def test_more_than_the_hopper_holds_is_questioned_at_once():
    keys = [PilotAction(0, Refill(4120)), PilotAction(0.55, CorrectRefill(412))]
    day = Day(pour(USUAL, seconds=1), keys, tables=weighed(spreader={"hopper_kg": 500}))
    assert day.readings[1].question.code == "over_hopper"
    assert day.last.question is None
    assert day.last.hopper_kg == pytest.approx(412 - day.last.mass_kg, abs=0.01)


def test_a_corrected_refill_leaves_no_trace_of_the_wrong_one():
    loads = two_loads()
    first, right, last = refills(loads)
    wrong = PilotAction(right.elapsed_s, Refill(90, left_kg=25))
    day = Day(loads, [first, wrong, PilotAction(AFTER_REFILL_S, CorrectRefill(loads[1].kg, 0)), last])
    assert day.between(6.6, 6.6)[0].last_load.outcome == "learned"
    for field in ("mass_kg", "mass_ci95_kg", "mass_margin_percent", "hopper_kg", "last_load"):
        assert getattr(day.last, field) == getattr(taught().last, field)


def test_with_no_calibration_one_weighed_load_gives_kilograms_and_advice():
    loads = pour(USUAL, sized(0.88), seconds=6)
    day = Day(loads, refills(loads), tables=TYPED)
    assert {(one.mass_kg, one.advice_withheld) for one in day.steady(0)} == {(None, "no_scale")}
    assert abs(day.error(1)) < min(day.margin(1), 0.035)
    assert day.steady(1)[-1].advice is not None
    assert day.last.diameter_mm == 2.8
    assert day.last.uncounted  # the total leaves the first load out


def test_a_guessed_scale_gets_its_margin_from_the_first_weighed_load():
    loads = two_loads()
    day = Day(loads, refills(loads), tables=weighed() | {"calibration": {}})
    assert {one.mass_ci95_kg for one in day.steady(0)} == {None}
    assert day.error(1) == LEARNED
    assert day.last.mass_ci95_kg[0] < sum(load.kg for load in loads) < day.last.mass_ci95_kg[1]


@pytest.mark.parametrize(("name", "error"), [(None, LEARNED), ("potash", UNLEARNED)])
def test_a_later_run_has_the_lesson_of_its_own_product_only(name, error):
    learned = Learned(0.0, through_json(taught().monitor.learned()))
    tables = weighed(material={"name": name} if name else {})
    day = Day(pour(DENSE, seconds=4, seed=1), tables=tables, first=[learned])
    assert day.error(0) == error
    assert learned.products.keys() <= day.monitor.learned().keys()


@pytest.mark.parametrize("damage", [{"mean": [1e9] * 5}, {"covariance": [[1.0]]}, {"look": None}])
def test_a_damaged_lesson_is_as_good_as_none(damage):
    products = through_json(taught().monitor.learned())
    for lesson in products.values():
        lesson["belief"].update(damage)
    loads = pour(USUAL, seconds=1)
    assert Day(loads, first=[Learned(0.0, products)]).last.mass_kg == Day(loads).last.mass_kg


@pytest.mark.parametrize("cut_s", [3.0, 6.8])
def test_a_power_cut_in_a_load_or_after_its_refill_loses_no_lesson(cut_s):
    whole = taught()
    before = Flown([item for item in whole.inputs if item.elapsed_s <= cut_s], **whole.tables)
    rest = [
        replace(item, elapsed_s=item.elapsed_s - cut_s) for item in whole.inputs if item.elapsed_s > cut_s
    ]
    after = Flown([Resume(0.0, through_json(before.monitor.checkpoint())), *rest], **whole.tables)
    assert (after.last.last_load.number, after.last.last_load.outcome) == (2, "learned")
    assert after.last.mass_kg == pytest.approx(whole.last.mass_kg, rel=0.005)


def test_a_recording_replays_what_was_learned_exactly_from_any_moment(tmp_path):
    learned = Learned(0.0, through_json(taught().monitor.learned()))
    content = recorded([learned, *taught().inputs], settings(**taught().tables))
    readings = stored(content, "/reading")
    assert readings[50]["mass_kg"] > 1.05 * taught().readings[50].mass_kg
    for from_s in (0, 13):
        replayed = [json.loads(line[0]) for line in lines(player(opened(tmp_path, content)).updates(from_s))]
        assert [one | {"run": "run", "source": "live"} for one in replayed] == readings[-len(replayed) :]
