from dataclasses import replace

import pytest

from flowmon._flight.load_words import far_question, load_note, over_hopper_question
from flowmon._model.commands import Answer, CorrectRefill, Refill
from flowmon._model.loads import Load, Question
from flowmon._model.reading import Alert
from flowmon._model.units import UNITS
from flowmon._screens.cockpit.details import paint_details
from flowmon._screens.cockpit.footer import paint_footer
from flowmon._screens.cockpit.gate import paint_gate
from flowmon._screens.cockpit.messages import paint_messages
from tests.support.cockpit import BENCH, Keys, bench_reading, flight_reading

LOAD = Load(
    number=2,
    outcome="learned",
    loaded_kg=412,
    left_kg=12,
    measured_kg=398.2,
    margin_percent=2,
    refilled_kg=500,
)
QUESTION = Question(code="far_from_measured", text="Loaded 912 kg?")


@pytest.mark.parametrize(
    ("pressed", "commands", "said"),
    [
        ("r enter", [Refill(1200)], "refilled to 1,200 kg"),
        ("r 9 5 5 backspace 0 enter", [Refill(950)], "refilled to 950 kg"),
        ("r e", [Refill(1200, 0)], "it ran empty"),
        ("r 0 e", [Refill(0, 0)], "No new load; it ran empty"),
        ("r 9 5 0 l 3 5 enter", [Refill(950, 35)], "35 kg was left"),
        ("r l enter", [], "Type an amount."),
        ("r l 3 escape enter", [], "SERIAL"),
        ("r 1 , 2 0 0 e", [], "Use digits and one point."),
        ("r 0 enter", [], "too little"),
        ("u r e", [Refill(1200, 0)], "2,645.5 lb"),
        ("c 5 1 0 enter", [CorrectRefill(510, 12)], "corrected to 510 kg; 12 kg was left"),
        ("c e", [CorrectRefill(500, 0)], "it ran empty"),
        ("c x", [CorrectRefill(500, None)], "corrected to 500 kg."),
    ],
)
def test_a_refill_and_its_correction(pressed, commands, said):
    keys = Keys(flight_reading(last_load=LOAD))
    assert keys.press(pressed) == commands
    assert said in keys.text(paint_footer)


def test_a_refill_needs_no_calibration():
    assert Keys(bench_reading(), BENCH).press("r 4 1 2 enter") == [Refill(412)]


def test_a_question_stays_in_view_until_it_is_answered_and_a_held_key_is_no_answer():
    keys = Keys(flight_reading())
    keys.press("r y")
    cautions = tuple(Alert(code=code, level="caution", text="Other.") for code in ("duct_low", "no_gps"))
    keys.send(flight_reading(question=QUESTION, alerts=cautions))
    assert keys.press("y enter") == [Refill(1200)]
    assert QUESTION.text in keys.text(paint_messages, (80, 2))
    assert "y it is right" in keys.text(paint_footer)
    assert keys.press("y n")[1:] == [Answer(True), Answer(False)]


KG, LB = UNITS["metric"].mass, UNITS["us"].mass
IN_POUNDS = replace(LOAD, loaded_kg=LB.to_metric(910), left_kg=0, refilled_kg=LB.to_metric(3000))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (load_note(IN_POUNDS, KG), "measured 878 lb, loaded 910 lb. The scale"),
        (far_question(IN_POUNDS, KG).text, "measured 878 lb, loaded 910 lb. Is the"),
        (over_hopper_question(IN_POUNDS.refilled_kg, 1200, KG).text, "3,000 lb is more than"),
        ("No GPS fix: the target falls back to 112 kg/ha.", "falls back to 99.9 lb/ac"),
    ],
)
def test_an_alert_is_told_in_the_units_that_the_pilot_has_switched_to(text, said):
    alert = Alert(code="any", level="caution", text=text)
    keys = Keys(flight_reading(last_load=IN_POUNDS, alerts=(alert,)))
    assert text in keys.text(paint_messages)
    keys.press("u")
    assert said in keys.text(paint_messages)


def test_a_load_that_is_disowned_asks_for_the_right_figure():
    keys = Keys(flight_reading(question=over_hopper_question(4120, 1200, KG)))
    assert (keys.press("n"), "Press c" in keys.text(paint_footer)) == ([Answer(False)], True)


def test_the_details_keep_what_the_last_load_showed():
    said = Keys(flight_reading(last_load=LOAD)).text(paint_details)
    assert "Last load measured 398 kg, loaded 412 kg, left 12" in said


def test_a_pilot_with_no_calibration_is_led_through_the_first_load():
    reading = bench_reading(advice_withheld="no_scale")
    assert "weigh a load" in Keys(reading, BENCH).text(paint_gate)
    assert "fly it empty, then r" in Keys(replace(reading, last_load=LOAD), BENCH).text(paint_gate, (43, 6))
