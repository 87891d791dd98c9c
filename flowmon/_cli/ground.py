"""Watch every aircraft on an MQTT broker: its state, figures and alerts, and a log of events.

An aircraft that is silent for 3 s turns stale, and its figures give way to dashes. With --headless,
each reading, event and change of contact is printed as one line of JSON.
"""

import argparse
import signal

from flowmon._cli import options
from flowmon._ground.json_lines import print_line, print_notices
from flowmon._ground.station import Station
from flowmon._mqtt.broker_address import parse_broker

EXAMPLES = (
    "flowmon ground --mqtt mqtt://127.0.0.1:1883",
    "flowmon ground --config ground.toml --id N802AT --units us",
    "flowmon ground --mqtt embedded --headless",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_config(parser)
    parser.add_argument("--id", metavar="NAME", help="open this aircraft; with --headless, print no other")
    options.add_outputs(parser)


def main(args: argparse.Namespace) -> None:
    settings = options.load_settings(args)
    broker = parse_broker(settings.mqtt)
    headless = options.is_headless(args)
    station = Station(broker, args.id, print_line) if headless else Station(broker)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, frame: station.stop())
    with station:
        if headless:
            print_notices(station)
            return
        from flowmon._screens.ground.app import GroundApp
        from flowmon._screens.terminal import run_app

        run_app(GroundApp(station, settings.display, args.id), lambda: station.stopped)
