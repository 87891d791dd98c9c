"""200 aircraft of 13 ducts, ten readings a second each, through Mosquitto into the real ground screen."""

import contextlib
import multiprocessing
import re
import statistics
import tempfile
import time
from pathlib import Path

import paho.mqtt.client as paho
import psutil
import pytest

from tests.support.aircraft import reading
from tests.support.brokers import HOST, mosquitto, tool, url_of
from tests.support.processes import FLOWMON, wait_for
from tests.support.terminal import InTerminal

AIRCRAFT = 200
READINGS_EACH = 300
PERIOD_S = 0.1
SENT = AIRCRAFT * READINGS_EACH


def fly(port):
    """Each aircraft on its own connection, with the readings spread evenly over the period."""
    fleet = []
    for number in range(AIRCRAFT):
        client = paho.Client(paho.CallbackAPIVersion.VERSION2, f"aircraft-{number}")
        client.connect(HOST, port, keepalive=600)
        client.loop_read()
        fleet.append((client, f"N{number:03}AG"))
    # Encoding is the aircraft's work, and would take a core from the station here.
    payloads = [reading(seq, "NAME").json for seq in range(READINGS_EACH)]
    start = time.monotonic()
    for step in range(SENT):
        client, name = fleet[step % AIRCRAFT]
        if (early_s := start + step * PERIOD_S / AIRCRAFT - time.monotonic()) > 0.002:
            time.sleep(early_s)
        client.publish(f"flowmon/{name}/reading", payloads[step // AIRCRAFT].replace("NAME", name))
    for client, _ in fleet:
        client.loop_read()  # closing with the broker's greeting unread would reset the connection
        while client.want_write():
            client.loop_write()
        client.disconnect()


class Screen(InTerminal):
    """`flowmon ground` in a terminal of 120×40."""

    def __init__(self, port):
        self.readings = 0
        super().__init__(*FLOWMON, "ground", "--mqtt", url_of(port), columns=120, lines=40)

    def _on_output(self, data):
        if shown := re.findall(rb"([\d,]+) readings", self.output[-len(data) - 20 :]):
            self.readings = max(self.readings, int(shown[-1].replace(b",", b"")))

    def seconds_to_answer(self, key, answer):
        self.output, start = b"", time.monotonic()
        self.press(key)
        wait_for(lambda: answer in self.output)
        return time.monotonic() - start


def measure() -> list[tuple[str, str]]:
    try:
        tool("mosquitto")
    except pytest.skip.Exception as absent:
        return [("Fleet through Mosquitto", f"not run: {absent}")]
    with (
        tempfile.TemporaryDirectory() as folder,
        mosquitto(Path(folder)) as port,
        Screen(port) as screen,
    ):
        wait_for(lambda: "● ".encode() in screen.output)
        station = psutil.Process(screen.process.pid)
        flight = multiprocessing.get_context("spawn").Process(target=fly, args=(port,))
        flight.start()
        wait_for(lambda: screen.readings)
        start, cpu_s, answers_s = time.monotonic(), sum(station.cpu_times()[:2]), []
        while flight.is_alive():
            answers_s.append(screen.seconds_to_answer(b"u", (b"lb/ac", b"kg/ha")[len(answers_s) % 2]))
            flight.join(1)
        with contextlib.suppress(AssertionError):  # a loss is a result
            wait_for(lambda: screen.readings == SENT)
        took_s, cpu_s = time.monotonic() - start, sum(station.cpu_times()[:2]) - cpu_s
        memory_mb = station.memory_info().rss / 1e6
    load = f"{AIRCRAFT} aircraft, 10 readings/s of {len(reading().json) / 1000:.1f} kB"
    return [
        (f"Ground station, {load}", f"{screen.readings:,} of {SENT:,} received in {took_s:.1f} s"),
        (
            "Ground station, key to screen",
            f"median {statistics.median(answers_s) * 1000:.0f} ms, worst {max(answers_s) * 1000:.0f} ms",
        ),
        ("Ground station, cost", f"{cpu_s / took_s:.0%} of one core, {memory_mb:.0f} MB"),
    ]
