"""How soon a reading's sound leaves the driver, and how soon a stalled device is shown."""

import os
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np

from flowmon._model.settings import Sound
from flowmon._runtime.speaker import Speaker
from tests.support.aircraft import reading
from tests.support.processes import wait_for
from tests.support.sound import RATE_HZ, loudest_click_db
from tests.support.sound_card import SoundCard

PERIOD_S = 0.1
CHANGES, STALLS = 100, 5
OPEN, HOLD = reading(advice="open", gate_change_percent=50.0), reading()


def hear_for(speaker, one, count):
    for _ in range(count):
        speaker.hear(one)
        time.sleep(PERIOD_S)


def start_s(card, speaker):
    hear_for(speaker, HOLD, 3)
    silent_s, heard_at = card.heard_s, time.monotonic()
    hear_for(speaker, OPEN, 3)
    return card.arrival_s(silent_s + np.flatnonzero(card.since(silent_s))[0] / RATE_HZ) - heard_at


def stall_s(card, speaker, healths):
    """Until it is shown, until the device plays again, and the longest that a reading was held meanwhile."""
    held_s = []

    def has_status(status):
        before = time.thread_time()
        speaker.hear(OPEN)
        held_s.append(time.thread_time() - before)
        return healths[-1].status == status

    spans_s = []
    for card.is_taking, status in ((False, "failed"), (True, "ok")):
        began = time.monotonic()
        wait_for(lambda status=status: has_status(status))
        spans_s.append(time.monotonic() - began)
    return *spans_s, max(held_s)


def measure():
    healths = []
    with (
        tempfile.TemporaryDirectory() as folder,
        SoundCard(Path(folder)).plug() as card,
        mock.patch.dict(os.environ, card.environment),
        Speaker(Sound(), healths.append) as speaker,
    ):
        wait_for(lambda: healths[-1].status == "ok")
        starts_ms = [1000 * start_s(card, speaker) for _ in range(CHANGES)]
        hear_for(speaker, HOLD, 3)
        click_db = loudest_click_db(card.since(0))
        shown_s, back_s, held_s = np.max([stall_s(card, speaker, healths) for _ in range(STALLS)], axis=0)
    yield (
        f"From a reading to its first sample out of the driver, {CHANGES} times",
        f"Median {np.median(starts_ms):.0f} ms; at most {max(starts_ms):.0f} ms",
    )
    yield "The peak above 6 kHz, where a click would show", f"{click_db:.0f} dB of full scale"
    yield (
        f"A stalled device, the worst of {STALLS}",
        f"Shown after {shown_s:.1f} s; back {back_s:.1f} s after it frees",
    )
    yield "What a reading pays for the sound meanwhile", f"At most {1000 * held_s:.1f} ms of CPU"
