"""From the start of the process to its first reading, beside the time that its libraries take to import."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from unittest import mock

from flowmon._sources.virtual_port import open_pty
from tests.benchmarks.load import DIAMETER
from tests.support.brokers import embedded, url_of
from tests.support.processes import FLOWMON, running
from tests.support.terminal import InTerminal

ROUNDS = 9


def until(condition, start):
    while not condition():
        assert time.perf_counter() < start + 30
        time.sleep(0.001)
    return time.perf_counter() - start


def import_s(modules):
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", f"import {modules}"], check=True)
    return time.perf_counter() - start


def headless_s(command):
    start = time.perf_counter()
    with running(*command) as monitor:
        return until(lambda: monitor.lines, start)


def cockpit_s(command):
    start = time.perf_counter()
    with InTerminal(*command) as screen:
        return until(lambda: b"NO SIGNAL" in screen.output, start)


def measure():
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.dict(os.environ, XDG_DATA_HOME=folder),
        embedded() as broker,
        open_pty() as port,
    ):
        command = (*FLOWMON, "run", "--port", port.name, "--mqtt", url_of(broker), *DIAMETER)
        rounds = [
            (
                import_s("numpy, textual, aiomqtt"),
                import_s("numpy, textual.app, aiomqtt"),
                headless_s(command),
                cockpit_s(command),
            )
            for _ in range(ROUNDS)
        ]
    packages, with_app, headless, cockpit = map(statistics.median, zip(*rounds, strict=True))
    yield "`import numpy, textual, aiomqtt`", f"{packages:.2f} s; {with_app:.2f} s with `textual.app`"
    for name, took_s in (("printed", headless), ("on the cockpit", cockpit)):
        yield (
            f"Start to first reading, {name}",
            f"{took_s:.2f} s: {took_s / packages:.2f}× the former, {took_s / with_app:.2f}× the latter",
        )
