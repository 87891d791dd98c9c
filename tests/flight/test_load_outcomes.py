"""The refills that must teach nothing, and the questions that a doubtful one raises."""

import json
from dataclasses import replace

import pytest

from flowmon._model.commands import Answer, Refill
from flowmon._model.inputs import PilotAction, Resume
from flowmon._simulator.particles import Stream
from tests.support.flights import Flown, fly, inputs, sense

KG_PER_PARTICLE = 0.01
SCALE = {"material": {"grain_mg": 10}, "spreader": {"sampled_fraction": 0.001}}
HOPPER = SCALE | {"spreader": SCALE["spreader"] | {"hopper_kg": 500}}
END_S = 2.0


def one_load(load=1.0):
    return Stream(load=lambda time_s: load * (time_s < 1.5))


def true_kg(load=1.0):
    return sense(one_load(load), END_S)[1] * KG_PER_PARTICLE


def ended_with(*commands, loaded_kg, load=1.0, tables=SCALE):
    keys = [PilotAction(0, Refill(loaded_kg))] * (loaded_kg is not None)
    keys += [PilotAction(END_S + place / 5, command) for place, command in enumerate(commands)]
    return fly(one_load(load), END_S + 0.5, others=keys, **tables)


@pytest.mark.parametrize(
    ("extra_kg", "left_kg", "outcome"),
    [(0, 0, "learned"), (None, 0, "load_unknown"), (300, 300, "too_small"), (0, 400, "rejected")],
)
def test_a_load_teaches_only_if_its_weight_is_known_well(extra_kg, left_kg, outcome):
    end = ended_with(Refill(100, left_kg), loaded_kg=None if extra_kg is None else true_kg() + extra_kg).last
    assert (end.last_load.outcome, end.mass_margin_percent is not None) == (outcome, outcome == "learned")


def test_a_load_that_was_counted_in_saturation_teaches_nothing():
    assert ended_with(Refill(100, 0), loaded_kg=true_kg(6), load=6).last.last_load.outcome == "uncounted"


def test_a_smaller_load_leaves_a_wider_margin():
    large, small = (
        ended_with(Refill(100, 0), loaded_kg=true_kg(load), load=load).last.mass_margin_percent
        for load in (1.0, 0.2)
    )
    assert small > large


def test_a_load_that_two_products_measured_teaches_neither():
    items = inputs(sense(one_load(), END_S)[0], END_S + 0.5, [PilotAction(0, Refill(true_kg()))])
    first = Flown([item for item in items if item.elapsed_s <= 0.7], **SCALE)
    resume = Resume(0.0, json.loads(json.dumps(first.monitor.checkpoint())), None, True)
    rest = [replace(item, elapsed_s=item.elapsed_s - 0.7) for item in items if item.elapsed_s > 0.7]
    rest.insert(-1, PilotAction(rest[-1].elapsed_s, Refill(100, 0)))
    end = Flown([resume, *rest], **SCALE | {"material": {"grain_mg": 11}}).last
    assert (end.last_load.outcome, end.mass_margin_percent) == ("product_changed", None)


def test_a_question_that_gets_no_answer_is_rejected_at_the_next_refill():
    flown = ended_with(Refill(100, 0), Refill(100), loaded_kg=2.2 * true_kg())
    outcomes = [event.load.outcome for event in flown.events if event.load and event.load.number == 1]
    assert outcomes == ["questioned", "rejected"]
    assert (flown.last.question, flown.last.mass_margin_percent) == (None, None)


@pytest.mark.parametrize(("is_right", "hopper_kg"), [(True, 600), (False, 500)])
def test_the_answer_settles_a_figure_over_the_hoppers_size(is_right, hopper_kg):
    flown = ended_with(Refill(600), Answer(is_right), loaded_kg=None, tables=HOPPER)
    assert flown.between(END_S + 0.1, END_S + 0.1)[0].question.code == "over_hopper"
    assert (flown.last.question, flown.last.hopper_kg) == (None, hopper_kg)
