"""Fly a simulated 13-duct spreader over a job with three zones, through the real monitor.

The true count is shown beside the estimate, and readings go to a broker inside the process.
"""

import argparse
import contextlib
import math
import shlex
import shutil
import sys
from pathlib import Path

from flowmon._cli import options
from flowmon._cli.messages import tell, tell_totals
from flowmon._jobs.kept_maps import KeptMaps
from flowmon._recording.files import recordings_folder, recordings_in
from flowmon._runtime.demo import DemoSession
from flowmon._simulator.flight import BENCH_SETTINGS, FLIGHT_SETTINGS, bench_drop, field_flight
from flowmon._sources.virtual_port import open_virtual_port

EXAMPLES = ("flowmon demo", "flowmon demo --bench", "flowmon demo --units us --record demo.mcap")

_MAX_MB = 2000  # for a demo that is left running


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--bench", action="store_true", help="the paper's bench instead: one sensor and BBs")
    parser.add_argument("--seed", type=options.whole_number, default=0, metavar="N", help="(default: 0)")
    parser.add_argument(
        "--seconds", type=options.positive_number, default=math.inf, metavar="S", help="stop after this long"
    )
    recording = parser.add_mutually_exclusive_group()
    recording.add_argument(
        "--record", metavar="FILE", help="instead of demo/ in the data folder; never overwrites"
    )
    recording.add_argument("--no-record", action="store_true", help="do not record")
    options.add_config(parser)
    options.add_material(parser)
    options.add_id(parser)
    options.add_outputs(parser)
    options.add_sound(parser)
    parser.set_defaults(mqtt="embedded")  # over --config too: a demo must not reach a fleet's broker unasked


def main(args: argparse.Namespace) -> None:
    defaults = BENCH_SETTINGS if args.bench else FLIGHT_SETTINGS
    is_own_folder = not (args.record or args.no_record or args.bench)
    settings = options.load_settings(
        args, defaults | {"recording": {"max_mb": _MAX_MB}} if is_own_folder else defaults
    )
    simulation = (
        bench_drop(settings, args.seed)
        if args.bench
        else field_flight(settings, args.seed, follows_zones=True)
    )
    with open_virtual_port() as sensor_port, open_virtual_port() as gps_port:
        session = DemoSession(
            settings, options.is_headless(args), simulation, (sensor_port, gps_port), args.seconds
        )
        if args.record:
            session.record_to(Path(args.record), options.is_folder(args.record))
        elif is_own_folder:
            folder = _tidied(recordings_folder(settings) / "demo")
            session.record_to(folder, is_folder=True)
            session.keep_maps_in(KeptMaps(folder, settings.id))
        session.run()
    for recorder in session.recorders:
        tell(recorder.outcome())
    if session.last:
        words = f" The true count was {session.true_particles(session.last.reading):,}."
        if paths := [str(recorder.path) for recorder in session.recorders if recorder.path]:
            words += f" To see its record: {shlex.join([_command(), 'report', *paths])}"
        tell_totals(session.last, settings, words)


def _tidied(folder: Path) -> Path:
    """Only the latest of the earlier demos is kept."""
    with contextlib.suppress(OSError):
        for path in recordings_in(folder)[:-1]:
            path.unlink()
    return folder


def _command() -> str:
    """As the user can type it: 'make demo' installs flowmon where the shell does not look."""
    script = Path(sys.argv[0])
    return sys.argv[0] if script.stem == "flowmon" and not shutil.which("flowmon") else "flowmon"
