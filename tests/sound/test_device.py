"""The sound through the real audio library, to ALSA's file device and to the library's null device."""

import os
import signal
import time
from pathlib import Path

import pytest

from flowmon._cli.main import main
from flowmon._model.feed import Volume
from flowmon._model.settings import Sound
from flowmon._runtime.speaker import Speaker
from tests.support.aircraft import reading
from tests.support.processes import FLOWMON, running, wait_for
from tests.support.sound import loudest_click_db, notes
from tests.support.sound_card import SoundCard

OPEN, HOLD = reading(advice="open", gate_change_percent=50.0), reading()


@pytest.fixture
def card(tmp_path, monkeypatch):
    with SoundCard(tmp_path) as made:
        for name, value in made.environment.items():
            monkeypatch.setenv(name, value)
        yield made


def hears(card, sound, meanwhile=lambda: None):
    start_s = card.heard_s

    def is_heard():
        meanwhile()
        time.sleep(0.05)
        return sound in {note.sound for note in notes(card.since(start_s)) if note.length_s > 0.04}

    return wait_for(is_heard)


def falls_silent(card, meanwhile=lambda: None, for_s=1.0):
    start_s = card.heard_s

    def is_silent():
        meanwhile()
        time.sleep(0.05)
        return card.heard_s > start_s + for_s and not card.since(card.heard_s - for_s).any()

    return wait_for(is_silent)


def test_a_device_that_is_missing_then_there_then_stalled(card):
    healths = []
    with Speaker(Sound(), healths.append) as speaker:
        wait_for(lambda: "missing" in healths[-1].detail)
        card.plug()
        assert hears(card, "open", lambda: speaker.hear(OPEN))
        assert healths[-1].status == "ok"
        card.is_taking = False
        wait_for(lambda: speaker.hear(OPEN) or "stalled" in healths[-1].detail)
        card.is_taking = True
        wait_for(lambda: healths[-1].status == "ok")
        assert hears(card, "open", lambda: speaker.hear(OPEN))


def test_mute_volume_a_pause_and_readings_that_stop(card):
    card.plug()
    is_paused = False
    with Speaker(Sound(), lambda _: None, lambda: not is_paused) as speaker:
        assert hears(card, "open", lambda: speaker.hear(OPEN))
        speaker.set_volume(Volume(7, muted=True))
        assert falls_silent(card, lambda: speaker.hear(OPEN), for_s=0.3)
        speaker.hear(HOLD)
        speaker.set_volume(Volume(11))
        assert hears(card, "volume")
        assert hears(card, "lost")
        assert card.since(0).max() == pytest.approx(0.8, abs=0.01)
        is_paused = True
        assert falls_silent(card)
    assert loudest_click_db(card.since(0)) < -60


def test_a_monitor_that_is_killed_in_a_pass_is_heard_to_go(card):
    card.plug()
    with running(*FLOWMON, "demo", "--sound") as demo:
        demo.wait_for_message("sound: the default output")
        opened_seq = len(demo.lines)
        demo.wait_for_json(lambda one: one["advice"] and one["seq"] > opened_seq + 2)
        children = [
            int(pid)
            for listing in Path(f"/proc/{demo.process.pid}/task").glob("*/children")
            for pid in listing.read_text().split()
        ]
        demo.process.kill()
        for pid in children:  # as systemd does with all that is left of a service
            os.kill(pid, signal.SIGTERM)
        assert hears(card, "lost")


def test_the_sound_command_on_the_null_device_and_on_one_that_is_not_there(card, capsys):
    assert main(["sound", "alert", "--sound-device", "null"]) == 0
    assert "RED ALERT" in capsys.readouterr().out
    assert main(["sound", "--sound-device", "headset"]) == 1
    assert "no device 'headset'" in capsys.readouterr().err
