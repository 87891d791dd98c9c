"""How soon the publisher is back after an outage, and how old its readings are on a slow link."""

import json
import tempfile
import time
from pathlib import Path

import pytest

from tests.support.aircraft import aircraft, reading
from tests.support.brokers import Client, Radio, free_port, mosquitto, tool, url_of
from tests.support.processes import wait_for

PERIOD_S = 0.1
# Spread over the cycle of attempts, and from before the silence is noticed to after it.
OUTAGES_S = (0.0, 1.0, 2.3, 2.8, 3.4, 4.5)
SLOW_BYTES_PER_S = 10_000


def restart_s(folder, outage_s):
    port = free_port()
    with aircraft(url_of(port)) as flying:
        with mosquitto(folder, port):
            flying.wait_until("ok")
        flying.wait_until("failed")
        time.sleep(outage_s % 1)
        with mosquitto(folder, port):
            back_at = time.monotonic()
            flying.wait_until("ok")
            return time.monotonic() - back_at


def half_open_s(port, outage_s):
    with Client(port) as ground, Radio(port) as radio, aircraft(url_of(radio.port)) as flying:
        flying.offer(0)
        wait_for(lambda: ground.texts("reading"))
        time.sleep(PERIOD_S)
        radio.go_silent()
        flying.offer(1)
        time.sleep(outage_s)
        radio.come_back()
        back_at = time.monotonic()
        wait_for(lambda: 1 in ground.values("reading", "seq"))
        return time.monotonic() - back_at


def oldest_on_slow_link_s(port):
    """The link is fast for two seconds, and slow for twenty."""
    with Client(port) as ground, Radio(port) as radio, aircraft(url_of(radio.port)) as flying:
        start = time.monotonic()
        for seq in range(220):
            time.sleep(max(start + seq * PERIOD_S - time.monotonic(), 0))
            radio.uplink_bytes_per_s = SLOW_BYTES_PER_S if seq >= 20 else None
            flying.offer(seq)
        readings = [message for message in ground.messages if message.topic.endswith("/reading")]
    return max(one.timestamp - start - json.loads(one.payload)["seq"] * PERIOD_S for one in readings)


def measure() -> list[tuple[str, str]]:
    try:
        tool("mosquitto")
    except pytest.skip.Exception as absent:
        return [("MQTT recovery", f"not run: {absent}")]
    with tempfile.TemporaryDirectory() as name, mosquitto(Path(name)) as port:
        restart = max(restart_s(Path(name), outage_s) for outage_s in OUTAGES_S)
        half_open = max(half_open_s(port, outage_s) for outage_s in OUTAGES_S)
        oldest = oldest_on_slow_link_s(port)
    share = SLOW_BYTES_PER_S * PERIOD_S / len(reading().json)
    return [
        (f"Back after a broker's restart, worst of {len(OUTAGES_S)}", f"{restart:.1f} s"),
        (f"Back after a half-open link, worst of {len(OUTAGES_S)}", f"{half_open:.1f} s"),
        (f"Oldest reading on a link with {share:.0%} of the speed needed", f"{oldest:.1f} s"),
    ]
