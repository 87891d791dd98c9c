"""Watch every aircraft on an MQTT broker: its state, figures and alerts, and a log of events.

An aircraft that is silent for 3 s turns stale, and only its last hopper and totals are shown, with their
age. With --web there is a page for a phone too. With --headless, each reading, event and change of contact
is printed as one line of JSON.
"""

import argparse
import contextlib
import secrets
import signal
from functools import partial
from pathlib import Path

from flowmon._cli import options
from flowmon._ground.json_lines import print_line, print_notices, print_page_address
from flowmon._ground.station import Station
from flowmon._ground.store import Store, open_store_in
from flowmon._ground.web.site import open_site, parse_address
from flowmon._model.settings import Settings
from flowmon._mqtt.broker_address import parse_broker
from flowmon._recording.files import recordings_folder
from flowmon._supervision.log import logging_to

EXAMPLES = (
    "flowmon ground --mqtt mqtt://127.0.0.1:1883",
    "flowmon ground --config ground.toml --id N802AT --units us",
    "flowmon ground --mqtt embedded --web 127.0.0.1:8765 --headless",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_config(parser)
    parser.add_argument("--id", metavar="NAME", help="open this aircraft; with --headless, print no other")
    parser.add_argument(
        "--web",
        metavar="HOST:PORT",
        help="serve the ground page too; 0.0.0.0 opens it to the network, with a token",
    )
    parser.add_argument(
        "--new-token", action="store_true", help="shut out those who have the page's old address"
    )
    store = parser.add_mutually_exclusive_group()
    store.add_argument(
        "--store", type=Path, metavar="FILE", help="keep the day here, and not in the data folder"
    )
    store.add_argument("--no-store", action="store_true", help="keep nothing when the station stops")
    options.add_outputs(parser)


def main(args: argparse.Namespace) -> None:
    settings = options.load_settings(args)
    broker = parse_broker(settings.mqtt)
    page_address = None if args.web is None else parse_address(args.web)
    headless = options.is_headless(args)
    with contextlib.ExitStack() as stack:
        stack.enter_context(logging_to(recordings_folder(settings)))
        store, remark = _open_store(args, settings)
        if store:
            stack.callback(store.close)
        station = Station(broker, args.id, print_line, store) if headless else Station(broker, store=store)
        station.note("store", remark)
        page_urls = []
        if page_address:
            from flowmon._ground.web.server import PageServer

            make_token = (
                partial(store.secret, "token", args.new_token) if store else partial(secrets.token_hex, 12)
            )
            site, listener = open_site(*page_address, make_token)
            stack.enter_context(listener)
            stack.enter_context(
                PageServer(station, site, listener, settings.display.units, partial(station.note, "page"))
            )
            page_urls = site.urls
            print_page_address(page_urls, with_code=headless and site.token is not None)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda number, frame: station.stop())
        stack.enter_context(station)
        if headless:
            print_notices(station)
            return
        from flowmon._screens.ground.app import GroundApp
        from flowmon._screens.terminal import run_app

        run_app(GroundApp(station, settings.display, args.id, page_urls), lambda: station.stopped)


def _open_store(args: argparse.Namespace, settings: Settings) -> tuple[Store | None, str | None]:
    if args.no_store:
        return None, None
    return (Store(args.store), None) if args.store else open_store_in(recordings_folder(settings))
