"""The part of `flowmon simulate` that writes a logic analyser's capture."""

import argparse
from typing import BinaryIO

from flowmon._cli import options
from flowmon._cli.table_flags import sample_rate
from flowmon._decode.logic.wiring import LEVEL_NAMES
from flowmon._model.errors import UserError
from flowmon._simulator.particles import Stream
from flowmon._simulator.signals import Bench, SimulatedSignals
from flowmon._sources.logic.writers import WRITERS

_FLAGS = (
    ("--sample-rate", sample_rate, "RATE", "24MHz", "of the analyser"),
    ("--dead-time-us", options.within(float, 0, 1000), "X", "0", "shorter gaps are not seen"),
    ("--b-extra-mm", options.within(float, -0.5, 0.5), "X", "0", "how much longer B's shadows are"),
    ("--pulsing", options.within(float, 0, 1), "X", "0", "the flow's swing over its mean"),
    ("--pulsing-hz", options.within(float, 0.1, 1000), "X", "25", "its frequency"),
)
_ONLY_FOR_FRAMES = ("flight", "transit_noise", "dust", "negative")
_SAMPLE_RATES_HZ = (1e3, 1e9)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("a logic analyser's capture, for a FILE named .sr, .vcd or .csv")
    group.add_argument(
        "--dark", choices=LEVEL_NAMES, default="low", help="the level in a shadow (default: low)"
    )
    for flag, kind, metavar, default, meaning in _FLAGS:
        group.add_argument(
            flag, type=kind, metavar=metavar, default=default, help=f"{meaning} (default: {default})"
        )


def is_wanted(args: argparse.Namespace) -> bool:
    """Raises UserError for flags that would have no effect."""
    given = [
        flag
        for flag, kind, _, default, _ in _FLAGS
        if vars(args)[flag[2:].replace("-", "_")] != kind(default)
    ]
    given += ["--dark"] * (args.dark != "low")
    for_frames = ["--" + name.replace("_", "-") for name in _ONLY_FOR_FRAMES if vars(args)[name]]
    is_named = args.file is not None and args.file.suffix.lower() in WRITERS and not args.recording
    if is_named and for_frames:
        raise UserError(f"{for_frames[0]} shapes frames, not signals. Leave it out, or name the file .bin.")
    if given and not is_named:
        raise UserError(f"{given[0]} shapes a logic analyser's capture. Name a FILE in .sr, .vcd or .csv.")
    if not _SAMPLE_RATES_HZ[0] <= args.sample_rate <= _SAMPLE_RATES_HZ[1]:
        raise UserError("--sample-rate is out of range. Give one from 1kHz to 1GHz.")
    return is_named


def write(file: BinaryIO, args: argparse.Namespace, stream: Stream, duration_s: float) -> SimulatedSignals:
    sample_hz = round(args.sample_rate)
    electronics = LEVEL_NAMES.index(args.dark), 1e-6 * args.dead_time_us, args.b_extra_mm
    bench = Bench(sample_hz, *electronics, args.pulsing, args.pulsing_hz)
    signals = SimulatedSignals([stream] * args.channels, bench, args.seed)
    numbers = list(map(str, range(args.channels))) if args.channels > 1 else [""]
    names = [array + number for number in numbers for array in "AB"]
    WRITERS[args.file.suffix.lower()](file, names, sample_hz, signals.levels(duration_s))
    return signals
