"""The keys that work in this run and at this moment, for the help page and the hints at the foot."""

from typing import NamedTuple

from flowmon._model.settings import Spreader
from flowmon._screens.cockpit.links import links
from flowmon._screens.cockpit.situation import Situation


class Key(NamedTuple):
    """A key, or a pair of them, as the pilot is told of it."""

    label: str
    hint: str  # for the foot of the screen; empty if the help alone lists it
    help: str = ""


_HELP, _QUIT = Key("?", "help", "this help"), Key("q", "quit", "quit; y confirms")
_DETAILS = Key("i", "details", "details: links, alerts")
_VIEW = (Key("t", "theme", "day or night theme"), Key("u", "units", "metric or US units"))


def working_keys(situation: Situation) -> list[Key]:
    """The most needed first."""
    if playback := situation.status.playback:
        keys = [
            (_HELP, True),
            (Key("b f", "10 s", "back, forward 10 s"), True),
            (Key("space", "play" if playback.paused else "pause", "pause, play"), not playback.finished),
            (Key("n", "next pass", "next pass"), not playback.finished),
            (Key("!", "next alert", "next alert"), not playback.finished),
            (Key("< >", "speed", "slower, faster; or ← →"), not playback.finished),
            (Key("[ ]", "", "back, forward a minute"), True),
            (Key("0-9", "", "to that tenth of the file"), playback.length_s is not None),
            (_QUIT._replace(help="quit"), True),
        ]
    else:
        flight, has_jobs = situation.is_flight, bool(situation.job or situation.settings.job.folder)
        has_hopper = flight or situation.has_mass or situation.settings.spreader != Spreader()
        may_set_target = flight and not situation.follows_prescription
        keys = [
            (_HELP, True),
            (Key("a", "acknowledge", "acknowledge the alerts"), situation.has_new_alert),
            (Key("y n", "", "answer the question"), situation.question is not None),
            (Key("r", "refill" * has_hopper, "refill the hopper"), True),
            (Key("j", "jobs" * has_jobs, "jobs: pick, pause, finish"), True),
            (_QUIT, True),
            (Key("+ -", "target", "target; PgUp, PgDn by 10"), may_set_target),
            (Key("c", "", "correct the last refill"), situation.last_load is not None),
        ]
    if volume := situation.status.volume:
        mute = "unmute" if volume.muted else "mute"
        keys.insert(1 if volume.muted else len(keys), (Key("m", mute, f"{mute} the sound"), True))
        keys.append((Key("s l", "", "softer, louder"), True))
    has_failure = any(link.health.status == "failed" for link in links(situation.status))
    keys.insert(2 if has_failure else len(keys), (_DETAILS, True))
    return [*(key for key, works in keys if works), *_VIEW]


def job_page_keys(situation: Situation) -> list[Key]:
    job, picked = situation.job, situation.picked
    keys = [
        (Key("↑ ↓", "choose"), len(situation.jobs.entries) > 1),
        (Key("Enter", "fly it"), picked is not None and not picked.problem),
        (Key("p", "resume" if job and job.state == "paused" else "pause"), job is not None),
        (Key("f", "finish"), job is not None),
        (Key("b", "blank job"), True),
    ]
    return [key for key, works in keys if works]


QUESTION_KEYS = [Key("y", "it is right"), Key("n", "it is wrong"), Key("c", "correct the refill")]
