"""Fly a simulated 13-duct spreader over a field, through a virtual serial port and the real monitor.

The true count is shown beside the estimate, and readings go to a broker inside the process.
"""

import argparse
import math
from pathlib import Path

from flowmon._cli import options
from flowmon._cli.messages import tell, tell_totals
from flowmon._runtime.demo import DemoSession
from flowmon._simulator.flight import BENCH_SETTINGS, FLIGHT_SETTINGS, bench_drop, field_flight
from flowmon._sources.virtual_port import open_virtual_port

EXAMPLES = ("flowmon demo", "flowmon demo --bench", "flowmon demo --units us --record demo.mcap")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--bench", action="store_true", help="the paper's bench instead: one sensor and BBs")
    parser.add_argument("--seed", type=options.whole_number, default=0, metavar="N", help="(default: 0)")
    parser.add_argument(
        "--seconds", type=options.positive_number, default=math.inf, metavar="S", help="stop after this long"
    )
    parser.add_argument("--record", metavar="FILE", help="record the flight; never overwrites")
    options.add_config(parser)
    options.add_material(parser)
    options.add_id(parser)
    options.add_outputs(parser)
    options.add_sound(parser)
    parser.set_defaults(mqtt="embedded")  # over --config too: a demo must not reach a fleet's broker unasked


def main(args: argparse.Namespace) -> None:
    defaults, build = (BENCH_SETTINGS, bench_drop) if args.bench else (FLIGHT_SETTINGS, field_flight)
    settings = options.load_settings(args, defaults)
    simulation = build(settings, args.seed)
    with open_virtual_port() as sensor_port, open_virtual_port() as gps_port:
        session = DemoSession(
            settings, options.is_headless(args), simulation, (sensor_port, gps_port), args.seconds
        )
        if args.record:
            session.record_to(Path(args.record), options.is_folder(args.record))
        session.run()
    if session.last:
        tell_totals(
            session.last, settings, f" The true count was {session.true_particles(session.last.reading):,}."
        )
    for recorder in session.recorders:
        tell(recorder.outcome())
