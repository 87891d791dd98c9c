"""The program's links to the outside, in a pilot's words. The details page has the technical ones."""

from dataclasses import replace
from typing import NamedTuple

from flowmon._model import formats
from flowmon._model.feed import Health, Status
from flowmon._screens.cockpit.canvas import CAUTION, MUTED, NORMAL, TEXT, WARNING, Ink, Span


class Link(NamedTuple):
    """A link, with what to say while it waits and once it has failed."""

    name: str
    health: Health
    waiting: str
    failed: str
    failed_ink: Ink = CAUTION  # red only for what is needed to fly the pass
    remark: str = ""  # after "ok"
    waiting_word: str = "WAIT"

    @property
    def word(self) -> Span:
        words = {"off": ("off", MUTED), "ok": ("ok", NORMAL), "waiting": (self.waiting_word, CAUTION)}
        return words.get(self.health.status, ("FAIL", self.failed_ink))

    @property
    def summary(self) -> list[Span]:
        word, ink = self.word
        trouble = {"waiting": self.waiting, "failed": self.failed}.get(self.health.status)
        return [(trouble, ink)] if trouble else [(f"{self.name} ", MUTED), (word, ink), (self.remark, TEXT)]


def _recording(status: Status) -> Link:
    if status.recording.status == "waiting" and status.recording.detail:  # one that is only starting has none
        return Link("REC", status.recording, "REC readings only", "", waiting_word="LOW")
    gaps = f", {formats.rough_count(status.dropped_batches)} dropped" if status.dropped_batches else ""
    return Link("REC", status.recording, "", "not recording", remark=gaps)


def links(status: Status) -> list[Link]:
    ground = Link("LINK", status.mqtt, "", "no ground link")
    if status.playback:
        found = [Link("FILE", status.serial, "", ""), ground]
    else:
        found = [
            Link("SERIAL", status.serial, "", "no sensor link", WARNING),
            Link("GPS", status.gps, "", "no GPS link"),
            _recording(status),
            ground,
        ]
    if status.volume:  # silence means HOLD, so a sound that cannot come must be seen
        is_muted = status.volume.muted and status.sound.status != "failed"
        health = replace(status.sound, status="waiting") if is_muted else status.sound
        found.append(
            Link("SOUND", health, "MUTED" * is_muted, "NO SOUND", waiting_word="MUTE" if is_muted else "WAIT")
        )
    if status.monitor.status == "failed":
        found.insert(0, Link("FAULT", status.monitor, "", "monitor fault (i)", WARNING))
    return found
