"""The real monitor on a pty, recording and publishing: its cost, its headroom and its delay."""

import contextlib
import json
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from tests.benchmarks.load import DIAMETER, spreader
from tests.support.brokers import Client, embedded, url_of
from tests.support.flights import records_in
from tests.support.processes import FLOWMON, running, wait_for
from tests.support.ptys import Pty
from tests.support.terminal import InTerminal

SECONDS = 30
USB_POLL_S = 0.001


class Flight(NamedTuple):
    core_share: float
    memory_mb: float
    recorded_gb_per_h: float
    sent: int
    received: int
    worst_hold_up_s: float
    delays_s: np.ndarray


def records_seen(reading):
    return reading["clumps"] + sum(reading["rejected"].values())


def packets(times):
    """For each millisecond, the frames that closed in it and the number of records so far."""
    sensor = spreader(times).sensor
    by_poll = {0: (b"\0", 0)}
    records = 0
    for _ in range(SECONDS):
        for closed_s, frame in sensor.advance(1.0):
            poll = int(closed_s / USB_POLL_S) + 1
            records += records_in([(closed_s, frame)])
            by_poll[poll] = by_poll.get(poll, (b"",))[0] + frame, records
    assert records == sensor.records_sent
    return by_poll


def send(port, by_poll):
    """Gives when each packet's last byte was written, and how late the worst was."""
    start, written_s, late_s = time.monotonic(), [], 0.0
    for poll, (data, _) in by_poll.items():
        time.sleep(max(start + poll * USB_POLL_S - time.monotonic(), 0))
        port.write(data)
        written_s.append(time.monotonic())
        late_s = max(late_s, written_s[-1] - start - poll * USB_POLL_S)
    return np.array(written_s), late_s


def fly(times, cockpit):
    by_poll = packets(times)
    sent = np.array([records for _, records in by_poll.values()])
    with contextlib.ExitStack() as stack:
        recording = Path(stack.enter_context(tempfile.TemporaryDirectory()), "flight.mcap")
        broker = stack.enter_context(embedded())
        ground = stack.enter_context(Client(broker))
        port = stack.enter_context(Pty())
        settings = recording.with_name("flowmon.toml")
        settings.write_text(f"[recording]\nfolder = '{recording.parent}'\n")
        flags = ("--port", port.name, "--record", recording, "--mqtt", url_of(broker), *DIAMETER)
        command = (*FLOWMON, "run", "--config", settings, *flags)
        started = stack.enter_context(InTerminal(*command) if cockpit else running(*command))
        monitor = psutil.Process(started.process.pid)
        wait_for(lambda: len(ground.texts("reading")) > 20)

        cpu_s, size = sum(monitor.cpu_times()[:2]), recording.stat().st_size
        written_s, late_s = send(port, by_poll)
        cpu_s, size = sum(monitor.cpu_times()[:2]) - cpu_s, recording.stat().st_size - size
        memory_mb = monitor.memory_info().rss / 1e6
        with contextlib.suppress(AssertionError):  # a loss is a result
            wait_for(lambda: records_seen(json.loads(ground.texts("reading")[-1])) == sent[-1], 5)

    readings = [message for message in ground.messages if message.topic.endswith("/reading")]
    received = np.array([records_seen(json.loads(message.payload)) for message in readings])
    first_with_it = np.minimum(np.searchsorted(received, sent), len(readings) - 1)
    delays_s = np.array([message.timestamp for message in readings])[first_with_it] - written_s
    has_records = np.diff(sent, prepend=0) > 0
    gb_per_h = size / SECONDS * 3600 / 1e9
    return Flight(cpu_s / SECONDS, memory_mb, gb_per_h, sent[-1], received[-1], late_s, delays_s[has_records])


def measure():
    for name, cockpit in (("headless", False), ("with the cockpit", True)):
        flight = fly(1, cockpit)
        assert flight.received == flight.sent
        yield f"Live, {name}", f"{flight.core_share:.1%} of one core, {flight.memory_mb:.0f} MB"
        median_ms, slow_ms = 1000 * np.quantile(flight.delays_s, (0.5, 0.99))
        yield f"Last byte to subscriber, {name}", f"median {median_ms:.0f} ms, 99% within {slow_ms:.0f} ms"
    yield "Disk, with the gate always open", f"{flight.recorded_gb_per_h:.2f} GB an hour"
    flight = fly(10, cockpit=True)
    yield (
        "Ten times the load, with the cockpit",
        f"{flight.received:,} of {flight.sent:,} clumps, {flight.core_share:.0%} of one core; "
        f"the sender was held up by at most {1000 * flight.worst_hold_up_s:.0f} ms",
    )
