"""Act as a sensor. Particles with their own sizes and speeds pass the two arrays and become frames.

With FILE, write them there at once, and the true count in FILE.truth.json. Without, send them in real
time to a virtual serial port, whose name is printed. The same seed gives the same bytes. A FILE named
.sr, .vcd or .csv gets the arrays' signals instead, as from a logic analyser.
"""

import argparse
import contextlib
import json
import math
import time
from pathlib import Path
from typing import BinaryIO

from flowmon._cli import options, simulate_capture
from flowmon._cli.messages import tell
from flowmon._model.errors import UserError
from flowmon._model.sensor import MAX_CHANNELS
from flowmon._model.settings import Settings
from flowmon._recording.encoder import RecordingHeader, write_recording
from flowmon._runtime.broadcast import broadcast
from flowmon._runtime.signals import StopRequest, stop_on_signals
from flowmon._simulator.flight import FLIGHT_SETTINGS, Simulation, field_flight
from flowmon._simulator.particles import Stream
from flowmon._simulator.sensor import Optics, SimulatedSensor
from flowmon._simulator.signals import SimulatedSignals
from flowmon._sources.virtual_port import open_virtual_port

EXAMPLES = (
    "flowmon simulate dump.bin --diameter-mm 2.8 --load 1.5 --seconds 20 --seed 7",
    "flowmon simulate flight.mcap --flight --seconds 110",
    "flowmon simulate first.sr --material bb --speed-m-s 2.23 --sample-rate 1MHz",
    "flowmon simulate --material bb --speed-m-s 2.23",
)

_FILE_SECONDS = 10.0
_STEADY_FLAGS = (
    ("--channels", int, 1, MAX_CHANNELS, 1, "ducts"),
    ("--load", float, 0, 12, 1.0, "λμ"),
    ("--speed-m-s", float, 0.1, 100, 25.0, "mean particle speed"),
    ("--size-spread", float, 0, 0.4, 0.15, "standard deviation of sizes over their mean"),
    ("--speed-spread", float, 0, 0.3, 0.0, "the same for speeds"),
    ("--transit-noise", float, 0, 0.3, 0.0, "the same for the error in Δt_f"),
    ("--dust", float, 0, 0.5, 0.0, "specks for each clump"),
    ("--negative", float, 0, 1, 0.0, "share of negative transits"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, nargs="?", metavar="FILE", help="a new file for the raw bytes")
    parser.add_argument(
        "--recording", action="store_true", help="write a recording, as for a FILE named .mcap"
    )
    parser.add_argument("--flight", action="store_true", help="the demo's flight instead of steady flow")
    parser.add_argument(
        "--seconds",
        type=options.positive_number,
        metavar="S",
        help="(default: 10 to a file, endless to a port)",
    )
    parser.add_argument("--seed", type=options.whole_number, default=0, metavar="N", help="(default: 0)")
    options.add_config(parser)
    options.add_material(parser)
    options.add_id(parser)
    steady = parser.add_argument_group("steady flow")
    for flag, kind, low, high, default, meaning in _STEADY_FLAGS:
        help_text = f"{meaning} (default: {default})"
        steady.add_argument(
            flag, type=options.within(kind, low, high), default=default, metavar="X", help=help_text
        )
    simulate_capture.add_arguments(parser)


def main(args: argparse.Namespace) -> None:
    for flag, *_, default, _ in _STEADY_FLAGS if args.flight else ():
        if getattr(args, flag[2:].replace("-", "_")) != default:
            raise UserError(f"{flag} shapes steady flow, and --flight has its own. Leave one of them out.")
    settings = options.load_settings(args, FLIGHT_SETTINGS if args.flight else None)
    simulation = field_flight(settings, args.seed) if args.flight else _steady_flow(args, settings)
    is_capture = simulate_capture.is_wanted(args)
    sensor: SimulatedSensor | SimulatedSignals = simulation.sensor
    if args.file is None:
        if args.recording:
            raise UserError("--recording needs a file to write. Name one: flowmon simulate FILE --recording.")
        _send_to_port(simulation, args.seconds or math.inf, settings.diameter_mm)
        print(_truth(sensor, settings, args.seed))
        return
    try:
        with args.file.open("xb") as file:
            try:
                if is_capture:
                    stream = _stream(args, settings)
                    sensor = simulate_capture.write(file, args, stream, args.seconds or _FILE_SECONDS)
                elif args.recording or args.file.suffix == ".mcap":
                    _write_recording(file, simulation, args.seconds or _FILE_SECONDS, settings)
                else:
                    _write_dump(file, simulation, args.seconds or _FILE_SECONDS)
            except BaseException:
                with contextlib.suppress(OSError):
                    file.close()
                args.file.unlink()  # without its true count, a part is of no use
                raise
        truth = _truth(sensor, settings, args.seed)
        args.file.with_name(args.file.name + ".truth.json").write_text(truth + "\n", encoding="ascii")
    except OSError as error:
        raise UserError(
            f"Cannot write {error.filename or args.file}: {error.strerror}. Give another name."
        ) from error
    print(truth)


def _stream(args: argparse.Namespace, settings: Settings) -> Stream:
    return Stream(settings.diameter_mm, args.load, args.speed_m_s, args.size_spread, args.speed_spread)


def _steady_flow(args: argparse.Namespace, settings: Settings) -> Simulation:
    optics = Optics(args.transit_noise, args.dust, args.negative)
    return Simulation(SimulatedSensor([_stream(args, settings)] * args.channels, optics, args.seed))


def _write_dump(file: BinaryIO, simulation: Simulation, duration_s: float) -> None:
    while (left_s := duration_s - simulation.sensor.time_s) > 1e-6:
        file.write(simulation.advance(min(1.0, left_s))[0])


def _write_recording(file: BinaryIO, simulation: Simulation, duration_s: float, settings: Settings) -> None:
    header = RecordingHeader(settings, "simulated", "simulated", simulation.track is not None, 0.0)
    write_recording(file, header, simulation.inputs(duration_s))


def _send_to_port(simulation: Simulation, duration_s: float, diameter_mm: float) -> None:
    stop = StopRequest()
    with contextlib.ExitStack() as stack:
        stack.enter_context(stop_on_signals(stop))
        sensor_port = stack.enter_context(open_virtual_port())
        gps_port = stack.enter_context(open_virtual_port()) if simulation.track else None
        print(sensor_port.name, flush=True)
        gps_flag = f" --gps {gps_port.name}" if gps_port else ""
        command = f"flowmon run --port {sensor_port.name}{gps_flag} --diameter-mm {diameter_mm:g}"
        tell(f"Sending until Ctrl+C. Read it with: {command}")
        broadcast(simulation, sensor_port, gps_port, stop, duration_s)
        time.sleep(0.2)  # closing the port discards what its reader has not taken yet


def _truth(sensor: SimulatedSensor | SimulatedSignals, settings: Settings, seed: int) -> str:
    counts = sensor.true_counts
    return json.dumps(
        {
            "true_count": sum(counts),
            "true_counts": counts,
            "seconds": round(sensor.time_s, 3),
            "diameter_mm": settings.diameter_mm,
            "seed": seed,
        }
    )
