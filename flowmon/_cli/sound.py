"""Play each of the cockpit's sounds, and name it.

Use it to learn them, and to find the volume with the engine running.
"""

import argparse
import contextlib
import queue
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from flowmon._cli import options
from flowmon._model.errors import UserError
from flowmon._model.feed import Health
from flowmon._model.reading import READING_PERIOD_S
from flowmon._model.settings import MAX_VOLUME, Sound
from flowmon._runtime.sound_file import SoundFile
from flowmon._runtime.sound_process import playback_devices
from flowmon._runtime.speaker import Speaker
from flowmon._sound.sounds import MAX_URGENCY
from flowmon._sound.voice import Cue

EXAMPLES = ("flowmon sound", "flowmon sound lost alert --sound-device USB --volume 9", "flowmon sound --list")


class _Lesson(NamedTuple):
    """One sound, and the words that go with it."""

    name: str
    cue: Cue
    length_s: float
    words: str


_LESSONS = (
    _Lesson("hold", Cue(), 1.0, "HOLD, and any turn: silence"),
    _Lesson("open", Cue("open"), 2.0, "OPEN a little: short, high beeps"),
    _Lesson("open", Cue("open", MAX_URGENCY), 1.5, "OPEN a lot: faster and higher"),
    _Lesson("close", Cue("close"), 2.6, "CLOSE a little: long, low, falling tones"),
    _Lesson("close", Cue("close", MAX_URGENCY), 1.9, "CLOSE a lot: faster and lower"),
    _Lesson("shut", Cue("shut"), 1.5, "SHUT THE GATE: a low, unbroken warble"),
    _Lesson("lost", Cue("lost"), 2.4, "NO ADVICE: three falling notes, again and again. This is not HOLD"),
    _Lesson("alert", Cue(once="alert"), 0.8, "RED ALERT: a shrill trill, once. Look at the screen"),
)
_NAMES = tuple(dict.fromkeys(lesson.name for lesson in _LESSONS))
_PAUSE_S = 0.7


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="SOUND", help=f"only these, of: {', '.join(_NAMES)}")
    parser.add_argument("--list", action="store_true", help="list the sound devices instead")
    parser.add_argument("--sound-device", metavar="NAME", help="part of its name (default: the system's)")
    parser.add_argument(
        "--volume", type=int, metavar="N", help=f"1 to {MAX_VOLUME} (default: {Sound.volume})"
    )
    parser.add_argument("--sound-file", type=Path, metavar="FILE.wav", help="write them to a file instead")
    options.add_config(parser)


def main(args: argparse.Namespace) -> None:
    if args.list:
        names = ["".join(filter(str.isprintable, name)) for name in playback_devices()]
        print("\n".join(names) or "No sound device was found.")
        return
    if unknown := [name for name in args.names if name.lower() not in _NAMES]:
        raise UserError(f"There is no sound {unknown[0]!r}. Give any of: {', '.join(_NAMES)}.")
    settings = options.load_settings(args).sound
    cues = _cues([name.lower() for name in args.names] or list(_NAMES))
    if args.sound_file:
        with SoundFile(args.sound_file, settings.volume) as file:
            for time_s, cue in cues:
                file.write_until(time_s)
                file.play(cue)
    else:
        _play(settings, cues)


def _cues(names: list[str]) -> Iterator[tuple[float, Cue]]:
    """As often as readings would bring them. Each sound is named as it begins."""
    step = 0
    for lesson in (lesson for name in names for lesson in _LESSONS if lesson.name == name):
        for into in range(round((lesson.length_s + _PAUSE_S) / READING_PERIOD_S)):
            if into == 0:
                print(f"{step * READING_PERIOD_S:4.1f} s  {lesson.words}", flush=True)
            cue = lesson.cue if into < round(lesson.length_s / READING_PERIOD_S) else Cue()
            yield step * READING_PERIOD_S, cue._replace(once=None) if into else cue
            step += 1


def _play(settings: Sound, cues: Iterator[tuple[float, Cue]]) -> None:
    healths: queue.SimpleQueue[Health] = queue.SimpleQueue()

    def check(health: Health) -> Health:
        if health.status == "failed":
            raise UserError(health.detail)
        return health

    with Speaker(settings, healths.put) as speaker:
        while (health := check(healths.get())).status != "ok":
            pass
        print(f"Playing on {health.detail}, at volume {settings.volume} of {MAX_VOLUME}.")
        start_s = time.monotonic()
        for time_s, cue in cues:
            with contextlib.suppress(queue.Empty):
                check(healths.get(timeout=max(start_s + time_s - time.monotonic(), 0)))
            speaker.play(cue)
