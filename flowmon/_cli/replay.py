"""Play a recording, a raw byte dump, a table with times or a logic analyser's capture through the same
monitor as a live run.

A recording brings its own settings; flags and --config win over them.
"""

import argparse
import contextlib
import math
import re
from functools import partial
from pathlib import Path

from flowmon._cli import options
from flowmon._cli.files import add_file, open_with_settings
from flowmon._cli.job_flag import add_job, load_job_flag, settings_under
from flowmon._cli.messages import tell
from flowmon._cli.progress import Progress
from flowmon._jobs.overlay import with_job
from flowmon._model.errors import UserError
from flowmon._model.formats import clock
from flowmon._runtime.replay import ReplaySession
from flowmon._runtime.sound_file import SoundFile

EXAMPLES = (
    "flowmon replay flight.mcap --speed 4 --start 40:00",
    "flowmon replay dump.bin --diameter-mm 2.8 --speed max --headless",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--speed", type=_speed, default=1.0, metavar="N", help="times real time, or max")
    parser.add_argument(
        "--start", type=_time_s, default=0.0, metavar="TIME", help="seconds, M:SS or H:MM:SS from the start"
    )
    add_file(parser)
    add_job(parser, "play it all as this job, in place of any that it had")
    options.add_id(parser)
    options.add_outputs(parser)
    options.add_sound(parser)
    parser.add_argument("--sound-file", type=Path, metavar="FILE.wav", help="write what the pilot would hear")


def main(args: argparse.Namespace) -> None:
    job, (capture, _) = load_job_flag(args), open_with_settings(args)
    settings = settings_under(job, args, capture.stored_settings)
    overlay = partial(with_job, job=job) if job else None
    session = ReplaySession(capture, settings, options.is_headless(args), args.speed, overlay)
    session.reopen = lambda: open_with_settings(args)[0]
    if args.start:
        _check_start(args.start, capture.length_s)
        session.seek(args.start)
    with Progress("Seeking") as progress, contextlib.ExitStack() as stack:
        if args.sound_file:
            session.listeners.append(
                stack.enter_context(SoundFile(args.sound_file, settings.sound.volume)).hear
            )
        if options.is_headless(args):
            session.on_seek_progress = progress
        session.run()
    if options.is_headless(args) and session.playback.finished:
        _check_start(args.start, session.playback.length_s)
    if session.last and not session.playback.finished:
        tell(f"Stopped at {session.last.reading.elapsed_s:,.0f} s, so these are not the final totals.")
    for warning in capture.warnings():
        tell(warning)


def _check_start(start_s: float, length_s: float | None) -> None:
    if length_s is not None and start_s > length_s + 0.001:
        raise UserError(f"--start is past the end: the file lasts {clock(length_s)}. Give an earlier time.")


def _time_s(text: str) -> float:
    if not re.fullmatch(r"(\d{1,9}(:[0-5]\d){0,2})(\.\d{1,9})?|\.\d{1,9}", text, re.ASCII):
        raise argparse.ArgumentTypeError(f"{text!r} is not a time such as 90, 1:30 or 1:02:30")
    return math.fsum(float(part) * 60**power for power, part in enumerate(reversed(text.split(":"))))


def _speed(text: str) -> float:
    return math.inf if text.lower() == "max" else options.positive_number(text)
