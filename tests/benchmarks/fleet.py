"""200 aircraft of 13 ducts, ten readings a second each, through Mosquitto into the real ground station.

Its screen, its store and 20 pages are all in use. A page is a client that asks as the page's script does,
since browsers would be on other devices.
"""

import contextlib
import http.client
import multiprocessing
import re
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import paho.mqtt.client as paho
import psutil
import pytest

from flowmon._mqtt.summary import Summarizer
from tests.support.aircraft import reading
from tests.support.brokers import HOST, free_port, mosquitto, tool, url_of
from tests.support.processes import FLOWMON, wait_for
from tests.support.terminal import InTerminal

AIRCRAFT = 200
READINGS_EACH = 300
PERIOD_S = 0.1
PAGES, PAGE_PERIOD_S = 20, 0.5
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
    summaries = [Summarizer().summarize(reading(seq, "NAME")).decode() for seq in range(0, READINGS_EACH, 10)]
    start = time.monotonic()
    for step in range(SENT):
        client, name = fleet[step % AIRCRAFT]
        if (early_s := start + step * PERIOD_S / AIRCRAFT - time.monotonic()) > 0.002:
            time.sleep(early_s)
        seq = step // AIRCRAFT
        client.publish(f"flowmon/{name}/reading", payloads[seq].replace("NAME", name))
        if seq % 10 == 0:
            client.publish(f"flowmon/{name}/summary", summaries[seq // 10].replace("NAME", name), retain=True)
    for client, _ in fleet:
        client.loop_read()  # closing with the broker's greeting unread would reset the connection
        while client.want_write():
            client.loop_write()
        client.disconnect()


def keep_page_open(port, number, flight):
    """Every other page shows one aircraft. Gives the greatest age of its state, counted from the asking."""
    path = f"/state?open=N{number:03}AG" if number % 2 else "/state"
    time.sleep(number * PAGE_PERIOD_S / PAGES)
    shown_from_s, oldest_s = time.monotonic(), 0.0
    with contextlib.closing(http.client.HTTPConnection(HOST, port, timeout=30)) as connection:
        while flight.is_alive():
            asked_at_s = time.monotonic()
            connection.request("GET", path, headers={"Accept-Encoding": "gzip"})
            answer = connection.getresponse()
            assert answer.read()
            assert answer.status == 200
            oldest_s, shown_from_s = max(oldest_s, time.monotonic() - shown_from_s), asked_at_s
            time.sleep(max(asked_at_s + PAGE_PERIOD_S - time.monotonic(), 0))
    return oldest_s


class Screen(InTerminal):
    """`flowmon ground` in a terminal of 120×40."""

    def __init__(self, port, web_port, folder):
        self.readings = 0
        flags = "--mqtt", url_of(port), "--web", f"{HOST}:{web_port}", "--store", folder / "day.sqlite"
        super().__init__(*FLOWMON, "ground", *flags, columns=120, lines=40)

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
        Screen(port, web_port := free_port(), Path(folder)) as screen,
        ThreadPoolExecutor(PAGES) as browsers,
    ):
        wait_for(lambda: "● ".encode() in screen.output)
        station = psutil.Process(screen.process.pid)
        flight = multiprocessing.get_context("spawn").Process(target=fly, args=(port,))
        flight.start()
        wait_for(lambda: screen.readings)
        start, cpu_s, answers_s = time.monotonic(), sum(station.cpu_times()[:2]), []
        pages = [browsers.submit(keep_page_open, web_port, number, flight) for number in range(PAGES)]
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
        (f"Ground station, oldest state on {PAGES} pages", f"{max(page.result() for page in pages):.1f} s"),
        (
            "Ground station, cost",
            f"{cpu_s:.1f} s of CPU, {cpu_s / took_s:.0%} of one core, {memory_mb:.0f} MB",
        ),
    ]
