import math
from dataclasses import replace

import pytest

from flowmon._model.feed import Playback
from flowmon._model.reading import Alert, Pass
from flowmon._screens.cockpit.footer import paint_footer
from flowmon._screens.cockpit.header import paint_header
from tests.support.cockpit import FLIGHT, HEALTHY, Cockpit, Keys, flight_reading, pass_event, words

PLAYING = Playback(1, position_s=30, length_s=600)
REPLAY = replace(HEALTHY, playback=PLAYING)


@pytest.mark.parametrize(
    ("pressed", "changes", "label"),
    [
        ("> right", {"speed": 4}, "REPLAY 4×"),
        ("< < < left", {"speed": 0.25}, "REPLAY 0.25×"),
        ("> " * 9, {"speed": math.inf}, "REPLAY MAX"),
        ("p >", {"speed": 2, "paused": True}, "REPLAY PAUSED"),
        ("p p + r e a j y c", {}, "REPLAY 1×"),
    ],
)
def test_a_replay_takes_pause_and_speed_and_no_pilot_keys(pressed, changes, label):
    keys = Keys(flight_reading(source="replay"), status=REPLAY)
    keys.press(pressed)
    assert label in keys.text(paint_header)
    assert (keys.feed.current.playback, keys.feed.actions) == (replace(PLAYING, **changes), [])


def test_the_keys_that_seek_and_the_bar():
    keys = Keys(flight_reading(), status=REPLAY)
    keys.press("b f [ ] 7 home n !")
    assert [to for _, to in keys.feed.actions] == [20, 40, 0, 90, 420, 0, "next_pass", "next_alert"]
    assert ("0:30 ■" in keys.text(paint_footer), "■ 10:00" in keys.text(paint_footer)) == (True, True)


def test_nothing_from_before_a_seek_shows_during_it_or_after():
    cockpit = Cockpit(FLIGHT, REPLAY)
    summary = Pass(number=7, start_elapsed_s=0, duration_s=9, particles=1e6)
    alert = Alert(code="duct_low", level="caution", text="Runs low.")

    async def script():
        cockpit.send(flight_reading(rate_kg_ha=500.0, alerts=(alert,)), pass_event(summary), after_s=1)
        before = await cockpit.text()
        cockpit.feed.current = replace(REPLAY, playback=replace(PLAYING, seeking=0.456))
        cockpit.wait(5)
        during = await cockpit.text()
        cockpit.feed.current = replace(REPLAY, jumps=1)
        cockpit.send(flight_reading(elapsed_s=85.0), after_s=0.1)
        return before, during, await cockpit.text()

    before, during, after = cockpit.fly(script)
    for old in ("PASS 7", "↑", "Runs low."):
        assert (old in before, old in during, old in after) == (True, False, False)
    assert words(during).startswith("SEEKING REPLAY SEEK 45%")
    assert ("4.57" in during, "4.57" in after) == (False, True)
