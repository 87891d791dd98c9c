"""The real monitor on a pty, recording and publishing: its cost, its headroom and its delay.

This release also follows the grain size and flies a job. Release 1.0 can do neither.
"""

import contextlib
import functools
import itertools
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import psutil
from shapely import box

import flowmon
from flowmon._simulator.flight import Track
from tests.benchmarks.load import steady_frames, write_dump
from tests.benchmarks.programs import THIS, released
from tests.benchmarks.recordings import scratch
from tests.support.brokers import Client, embedded, url_of
from tests.support.flights import records_in
from tests.support.maps import geojson, write_job
from tests.support.processes import running, wait_for
from tests.support.ptys import Pty
from tests.support.terminal import InTerminal

SECONDS = 10
ROUNDS = 2
USB_POLL_S = 0.001
TRACK = Track(swath_m=18, speed_m_s=55)
SETTINGS = """
[material]
diameter_mm = 2.8
grain_mg = 15
[spreader]
swath_m = 18
sampled_fraction = 0.15
hopper_kg = 3000
ducts = 13
[job]
target_kg_ha = 120
"""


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


def packets(times, seconds):
    """For each millisecond: the frames that closed in it, the GPS sentences, and the records so far."""
    by_poll, records = {0: (b"\0", b"", 0)}, 0
    for closed_s, frame in itertools.takewhile(lambda timed: timed[0] <= seconds, steady_frames(times)):
        poll, before = int(closed_s / USB_POLL_S) + 1, next(reversed(by_poll))
        records += records_in([(closed_s, frame)])
        frames, sentences, _ = by_poll.get(poll) or (
            b"",
            TRACK.sentences(before * USB_POLL_S, poll * USB_POLL_S),
            0,
        )
        by_poll[poll] = frames + frame, sentences, records
    return by_poll


def send(port, gps, by_poll):
    """Gives when each packet's last byte was written, and how late the worst was."""
    start, written_s, late_s = time.monotonic(), [], 0.0
    for poll, (frames, sentences, _) in by_poll.items():
        time.sleep(max(start + poll * USB_POLL_S - time.monotonic(), 0))
        port.write(frames)
        written_s.append(time.monotonic())
        gps.write(sentences)
        late_s = max(late_s, written_s[-1] - start - poll * USB_POLL_S)
    return np.array(written_s), late_s


@functools.cache
def working_day():
    """Flags for a calibration that follows the grain size, and a job with a prescription under the track."""
    (plain := scratch("plain.toml")).write_text(SETTINGS)
    write_dump(dump := scratch("load.bin"), 500_000)
    mass_kg = flowmon.open(dump, plain).summary()["mass_kg"]
    calibrate = [*THIS, "calibrate", dump, "--config", plain, "--mass-kg", f"{mass_kg:.1f}"]
    subprocess.run(calibrate, capture_output=True, check=True)
    weighed = dump.with_suffix(".toml")
    assert "shadow_area_mm2" in weighed.read_text()
    zones = [
        (
            box(-96.901 + east / 2e3, 41.199 + north / 4e3, -96.9005 + east / 2e3, 41.19925 + north / 4e3),
            {"rate": 110 + 5 * ((east + north) % 5)},
        )
        for east in range(40)
        for north in range(25)
    ]
    keys = "[prescription]\nfile = 'zones.geojson'\ncolumn = 'rate'\nunit = 'kg/ha'\n"
    job = write_job(plain.parent, keys, {"zones.geojson": geojson(zones, place=lambda shape: shape)})
    return "--config", weighed, "--job", job


def fly(program, flags, by_poll, cockpit):
    sent, seconds = np.array([records for *_, records in by_poll.values()]), max(by_poll) * USB_POLL_S
    with contextlib.ExitStack() as stack:
        recording = Path(stack.enter_context(tempfile.TemporaryDirectory()), "flight.mcap")
        stack.enter_context(mock.patch.dict(os.environ, XDG_DATA_HOME=str(recording.parent)))
        broker = stack.enter_context(embedded())
        ground = stack.enter_context(Client(broker))
        port, gps = stack.enter_context(Pty()), stack.enter_context(Pty())
        links = ("--port", port.name, "--gps", gps.name, "--record", recording, "--mqtt", url_of(broker))
        command = (*program, "run", *flags, *links)
        started = stack.enter_context(InTerminal(*command) if cockpit else running(*command))
        monitor = psutil.Process(started.process.pid)
        wait_for(lambda: len(ground.texts("reading")) > 20 or started.process.poll() is not None)
        assert started.process.returncode is None, started.output if cockpit else started.messages

        cpu_s, size = sum(monitor.cpu_times()[:2]), recording.stat().st_size
        written_s, late_s = send(port, gps, by_poll)
        cpu_s, size = sum(monitor.cpu_times()[:2]) - cpu_s, recording.stat().st_size - size
        memory_mb = monitor.memory_info().rss / 1e6
        with contextlib.suppress(AssertionError):  # a loss is a result
            wait_for(lambda: records_seen(json.loads(ground.texts("reading")[-1])) == sent[-1], 5)

    messages = [message for message in ground.messages if message.topic.endswith("/reading")]
    readings = [json.loads(message.payload) for message in messages]
    assert "--job" not in flags or readings[-1]["job"]["mass_kg"] > 0
    received = np.array([records_seen(reading) for reading in readings])
    first_with_it = np.minimum(np.searchsorted(received, sent), len(readings) - 1)
    delays_s = np.array([message.timestamp for message in messages])[first_with_it] - written_s
    has_records = np.diff(sent, prepend=0) > 0
    gb_per_h = size / seconds * 3600 / 1e9
    return Flight(cpu_s / seconds, memory_mb, gb_per_h, sent[-1], received[-1], late_s, delays_s[has_records])


def measure():
    by_poll, flags = packets(1, SECONDS), working_day()
    for name, cockpit in (("headless", False), ("with the cockpit", True)):
        # They take turns, so that a change in the machine's speed meets both.
        programs = (released(), ("--config", scratch("plain.toml"))), (THIS, flags)
        rounds = [[fly(*program, by_poll, cockpit) for program in programs] for _ in range(ROUNDS)]
        assert all(ours.received == ours.sent == theirs.received for theirs, ours in rounds)
        their_share, our_share = np.mean([[one.core_share for one in pair] for pair in rounds], axis=0)
        theirs, ours = rounds[-1]
        yield (
            f"Live CPU, {name}, against 1.0",
            f"{our_share / their_share:.2f}× ({our_share:.1%} of one core against {their_share:.1%}); "
            f"{ours.memory_mb:.0f} MB",
        )
        delays_s = np.concatenate([one.delays_s for _, one in rounds])
        median_ms, slow_ms = 1000 * np.quantile(delays_s, (0.5, 0.99))
        yield f"Last byte to subscriber, {name}", f"median {median_ms:.0f} ms, 99% within {slow_ms:.0f} ms"
    yield (
        "Disk with the gate always open, against 1.0",
        f"{ours.recorded_gb_per_h / theirs.recorded_gb_per_h:.2f}× ({ours.recorded_gb_per_h:.2f} GB an hour)",
    )
    flight = fly(THIS, flags, packets(10, SECONDS), cockpit=True)
    yield (
        "Ten times the load, with the cockpit",
        f"{flight.received:,} of {flight.sent:,} clumps, {flight.core_share:.0%} of one core; "
        f"the sender was held up by at most {1000 * flight.worst_hold_up_s:.0f} ms",
    )
