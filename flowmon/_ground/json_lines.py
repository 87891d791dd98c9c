"""The ground station without a screen: one JSON object a line on standard output."""

import json
import os
import sys
import threading
import time
from dataclasses import asdict
from typing import Any

from flowmon._ground.station import Station
from flowmon._ground.web.site import qr_lines
from flowmon._model.feed import Health
from flowmon._model.reading import SCHEMA

_POLL_S = 0.25
_STALLED_EXIT_S = 1.0
_STDOUT_LOCK = threading.Lock()


def print_line(line: str) -> None:
    """Unbuffered, so that a thread stuck on a full pipe holds no lock that the exit needs."""
    data = f"{line}\n".encode()
    with _STDOUT_LOCK:
        while data:
            data = data[os.write(sys.stdout.fileno(), data) :]


def print_page_address(urls: list[str], with_code: bool) -> None:
    for url in urls:
        print(f"flowmon: The ground page is at {url}", file=sys.stderr)
    if with_code:
        black_on_white = "\x1b[30;107m{}\x1b[0m" if sys.stderr.isatty() else "{}"
        print(*map(black_on_white.format, qr_lines(urls[0])), sep="\n", file=sys.stderr)


def print_notices(station: Station) -> None:
    """Until the station stops, says what no payload says: changes of contact, and the counts."""
    # On a thread, so that a signal ends the program even when nothing reads its output.
    thread = threading.Thread(target=_keep_printing, args=(station,), name="notices", daemon=True)
    thread.start()
    shown = Health()
    remarks: list[str] = []
    while not station.stopped:
        for remark in (new := station.remarks):
            if remark not in remarks:
                print(f"flowmon: {remark}", file=sys.stderr)
        remarks = new
        if (health := station.health) != shown:
            shown = health
            text = f"listening to {health.detail}" if health.status == "ok" else health.detail
            print(f"flowmon: MQTT: {text}", file=sys.stderr)
        time.sleep(_POLL_S / 5)
    thread.join(_STALLED_EXIT_S)


def _keep_printing(station: Station) -> None:
    contacts: dict[str, str] = {}
    refused = 0
    try:
        while not station.stopped:
            view = station.view()
            for one in view.aircraft:
                if contacts.get(one.name) != one.contact:
                    _print_notice("contact", aircraft=one.name, contact=one.contact, age_s=one.age_s)
            contacts = {one.name: one.contact for one in view.aircraft}
            counts = view.counts
            if (total := counts.malformed + counts.oversized + counts.turned_away) != refused:
                refused = total
                _print_notice("counts", **asdict(counts))
            time.sleep(_POLL_S)
        _print_notice("counts", **asdict(station.view().counts))
    except OSError as error:
        station.stop(error)


def _print_notice(kind: str, **fields: Any) -> None:
    print_line(json.dumps({"schema": SCHEMA, "kind": kind, **fields}, separators=(",", ":")))
