"""Play a recording, a raw byte dump or a table with times through the same monitor as a live run.

A recording brings its own settings; flags and --config win over them.
"""

import argparse
import math
from pathlib import Path

from flowmon._cli import options
from flowmon._cli.files import add_file, open_with_settings
from flowmon._cli.messages import tell
from flowmon._runtime.replay import ReplaySession
from flowmon._runtime.sound_file import SoundFile

EXAMPLES = (
    "flowmon replay flight.mcap --speed 4",
    "flowmon replay dump.bin --diameter-mm 2.8 --speed max --headless",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--speed", type=_speed, default=1.0, metavar="N", help="times real time, or max")
    add_file(parser)
    options.add_id(parser)
    options.add_outputs(parser)
    options.add_sound(parser)
    parser.add_argument("--sound-file", type=Path, metavar="FILE.wav", help="write what the pilot would hear")


def main(args: argparse.Namespace) -> None:
    capture, settings = open_with_settings(args)
    session = ReplaySession(capture, settings, options.is_headless(args), args.speed)
    if args.sound_file:
        with SoundFile(args.sound_file, settings.sound.volume) as sound_file:
            session.listeners.append(sound_file.hear)
            session.run()
    else:
        session.run()
    if session.last and not session.playback.finished:
        tell(f"Stopped at {session.last.reading.elapsed_s:,.0f} s, so these are not the final totals.")
    for warning in capture.warnings():
        tell(warning)


def _speed(text: str) -> float:
    return math.inf if text.lower() == "max" else options.positive_number(text)
