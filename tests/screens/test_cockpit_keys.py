import string
from dataclasses import replace

import pytest

from flowmon._model.feed import Health, Playback, Volume
from flowmon._model.loads import Load, Question
from flowmon._model.reading import Alert
from flowmon._screens.cockpit.footer import paint_footer
from flowmon._screens.cockpit.key_list import working_keys
from tests.support.cockpit import (
    BENCH,
    FLIGHT,
    HEALTHY,
    Cockpit,
    Keys,
    bench_reading,
    flight_reading,
    job_reading,
)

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


def test_no_single_key_ends_a_live_run_refills_the_hopper_or_touches_a_job():
    cockpit = Cockpit(FLIGHT)

    async def script():
        for key in EVERY_KEY:
            await cockpit.press(key)
            assert not cockpit.app._exit, key
            cockpit.send(job_reading(target_source="job"), after_s=61)  # whatever it opened has closed by now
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
    assert "98 kg/ha  OPEN 14%" in header
    assert "the word beside it says why" in "".join(page)  # its last line
    assert "GATE" in actions_after("?", "escape")[1]


def test_the_sound_keys_step_within_range_and_a_mute_stays_in_view():
    keys = Keys(flight_reading(), status=replace(HEALTHY, sound=Health("ok"), volume=Volume(9)))
    keys.press("l l l s")
    assert (keys.feed.current.volume, keys.situation.notice) == (Volume(9), "Volume 9 of 10")
    keys.press("m")
    keys.send(flight_reading(), after_s=600)
    assert (keys.feed.current.volume, "MUTED" in keys.text(paint_footer)) == (Volume(9, muted=True), True)
    keys.press("m")
    assert (keys.feed.current.volume, "SOUND ok" in keys.text(paint_footer)) == (Volume(9), True)


BLOCKED = Alert(code="blocked", level="warning", text="Blocked.")
BUSY = flight_reading(
    alerts=(BLOCKED,),
    last_load=Load(number=1, outcome="questioned"),
    question=Question(code="over_hopper", text="?"),
)
SOUND = replace(HEALTHY, volume=Volume(5))


@pytest.mark.parametrize(
    ("reading", "layer", "status", "listed"),
    [
        (bench_reading(), BENCH, HEALTHY, "r j"),
        (job_reading(), FLIGHT, HEALTHY, "r j"),
        (BUSY, FLIGHT, SOUND, "a y n r j + - c m s l"),
        (BUSY, FLIGHT, replace(HEALTHY, playback=Playback(1)), "b f space n ! < > [ ]"),
        (BUSY, FLIGHT, replace(SOUND, playback=Playback(1, length_s=9)), "b f space n ! < > [ ] 0-9 m s l"),
    ],
)
def test_help_lists_just_the_keys_that_work(reading, layer, status, listed):
    def works(key):
        keys = Keys(reading, layer, status)
        keys.controls.press({"space": " ", "0-9": "5"}.get(key, key), 5.0)
        return bool(
            keys.feed.actions or keys.situation.prompt or keys.situation.page or keys.feed.current != status
        )

    labels = " ".join(key.label for key in working_keys(Keys(reading, layer, status).situation))
    candidates = {*string.ascii_lowercase, *"+-<>[]!", "space", "0-9"} - set("qituhp")
    assert set(labels.split()) - set("?qitu") == set(listed.split()) == set(filter(works, candidates))
