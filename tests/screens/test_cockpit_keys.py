import math
import string
from dataclasses import replace

import pytest

from flowmon._model.feed import Playback
from flowmon._model.reading import Alert
from tests.support.cockpit import BENCH, FLIGHT, HEALTHY, Cockpit, bench_reading, flight_reading

NAMED_KEYS = ("enter", "escape", "tab", "backspace", "delete", "up", "pagedown", "f1", "f10")
EVERY_KEY = (*string.printable[:95], *NAMED_KEYS, *(f"ctrl+{key}" for key in string.ascii_lowercase))


def actions_after(*keys, reading=None):
    cockpit = Cockpit(FLIGHT)
    screen = cockpit.show(reading or flight_reading(), keys=keys)
    return cockpit.feed.actions, screen


def has_quit(cockpit, *keys):
    async def script():
        await cockpit.press(*keys)
        return cockpit.app._exit

    return cockpit.fly(script)


def test_no_single_key_ends_a_live_run_or_refills_the_hopper():
    cockpit = Cockpit(FLIGHT)

    async def script():
        for key in EVERY_KEY:
            await cockpit.press(key)
            assert not cockpit.app._exit, key
            cockpit.send(flight_reading(), after_s=61)  # whatever it opened has closed by now
        return await cockpit.text()

    screen = cockpit.fly(script)
    assert {kind for kind, _ in cockpit.feed.actions} == {"target"}
    assert ("GATE" in screen, "SERIAL" in screen) == (True, True)


@pytest.mark.parametrize(
    ("keys", "quits"),
    [("q y", True), ("ctrl+c ctrl+c", True), ("q q q", False), ("q enter", False), ("q x y", False)],
)
def test_quitting_takes_a_confirmation(keys, quits):
    assert has_quit(Cockpit(BENCH), *keys.split()) == quits


def test_the_target_steps_even_before_readings_echo_it():
    actions, screen = actions_after("+", "+", "pageup", "down")
    assert actions == [("target", value) for value in (113, 114, 124, 123)]
    assert "Target 123 kg/ha" in screen


def test_us_pilots_set_whole_pounds():
    actions, _ = actions_after("u", "+", "r", *"2000", "enter")
    assert actions == [("target", pytest.approx(101 * 1.12085, rel=1e-5)), ("refill", pytest.approx(907.185))]


def test_a_first_target_is_typed():
    assert actions_after("+", *"85", "enter", reading=flight_reading(target_kg_ha=None))[0] == [
        ("target", 85)
    ]


@pytest.mark.parametrize(
    ("keys", "actions", "said"),
    [
        ("r enter", [("refill", 1200)], "refilled to 1200 kg"),
        ("r 9 5 5 backspace 0 enter", [("refill", 950)], "refilled to 950 kg"),
        ("r 9 escape enter", [], "SERIAL"),
        ("r 1 , 2 0 0 enter", [], "Use digits and one point."),
        ("r 0 enter", [], "too little"),
    ],
)
def test_refill(keys, actions, said):
    done, screen = actions_after(*keys.split())
    assert done == actions
    assert said in screen


def test_acknowledge_reaches_the_monitor_only_when_there_is_an_alert():
    assert actions_after("a")[0] == []
    alert = Alert(code="blocked", level="warning", text="Blocked.")
    assert actions_after("a", reading=flight_reading(alerts=(alert,)))[0] == [("acknowledge", None)]


def test_a_key_that_lacks_its_settings_names_them():
    cockpit = Cockpit(BENCH)
    assert "swath_m" in cockpit.show(bench_reading(), keys="+")
    assert cockpit.feed.actions == []


def test_help_keeps_the_rate_and_the_advice_in_view():
    header, *page = actions_after("?")[1].splitlines()
    assert "98.5 kg/ha  OPEN 14%" in header
    assert "red: act now" in "".join(page)  # its last line
    assert "GATE" in actions_after("?", "escape")[1]


@pytest.mark.parametrize(
    ("keys", "playback", "label"),
    [
        (">>", Playback(4), "REPLAY 4×"),
        ("<<<<", Playback(0.25), "REPLAY 0.25×"),
        (">" * 9, Playback(math.inf), "REPLAY MAX"),
        (" >", Playback(2, paused=True), "REPLAY PAUSED"),
        ("  +ra", Playback(1), "REPLAY 1×"),
    ],
)
def test_a_replay_takes_pause_and_speed_and_no_pilot_keys(keys, playback, label):
    cockpit = Cockpit(FLIGHT, replace(HEALTHY, playback=Playback(1)))

    async def script():
        await cockpit.press(*keys)
        cockpit.send(flight_reading(source="replay"))
        return await cockpit.text("header")

    assert label in cockpit.fly(script)
    assert (cockpit.feed.current.playback, cockpit.feed.actions) == (playback, [])
