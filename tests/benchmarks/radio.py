"""The real monitor flies 13 ducts over a relay of 9.6 kbit/s and a 4 s round trip, with three outages.

In the first the link falls silent, in the second it hangs up, and in the third the monitor is killed too.
"""

import contextlib
import json
import os
import tempfile
import time
import warnings
from itertools import pairwise
from pathlib import Path

import pytest

import flowmon
from tests.support.brokers import Client, Radio, mosquitto, tool, url_of
from tests.support.processes import FLOWMON, Running, running, wait_for

KBIT_S, ROUND_TRIP_S = 9.6, 4.0
UP_S = 40
WINDOW_S = 10
SETTINGS = f"""
id = "N802AT"
material.preset = "urea"
spreader = {{ swath_m = 18, sampled_fraction = 0.12, hopper_kg = 3000, ducts = 13 }}
job = {{ target_kg_ha = 120, ground_speed_m_s = 55 }}
mqtt.max_kbit_s = {KBIT_S}
"""


class Monitor(Running):
    """Notes in `made_at_s` when each reading was printed."""

    def __init__(self, command, made_at_s, **options):
        self._made_at_s = made_at_s
        super().__init__(command, **options)

    def _gather(self, stream, lines):
        with stream:
            for line in stream:
                if line.startswith("{") and line.endswith("\n"):
                    self._made_at_s[key_of(line)] = time.monotonic()


def key_of(payload):
    fields = json.loads(payload)
    return fields["run"], fields["seq"]


def fly(folder, radio, made_at_s):
    """Gives the start and the end of each stretch for which the relay was up."""
    (folder / "flowmon.toml").write_text(SETTINGS)
    stretches = []

    def stay_up():
        radio.come_back()
        began_s = time.monotonic()
        time.sleep(UP_S)
        stretches.append((began_s, time.monotonic()))

    with running(*FLOWMON, "simulate", "--flight") as sensor, contextlib.ExitStack() as monitors:
        port = wait_for(lambda: sensor.lines)[0].split()[-1]
        command = [*FLOWMON, "run", "--port", port, "--config", folder / "flowmon.toml", "--resume"]

        def start():
            environment = os.environ | {"XDG_DATA_HOME": str(folder)}
            count = len(made_at_s)
            monitor = Monitor([*command, "--mqtt", url_of(radio.port)], made_at_s, env=environment)
            monitors.callback(monitor.stop, 9)
            wait_for(lambda: len(made_at_s) > count)
            return monitor

        monitor = start()
        stay_up()
        radio.go_silent()
        time.sleep(30)
        stay_up()
        radio.go_silent()
        radio.close_dead_connections()
        time.sleep(3)
        stay_up()
        radio.go_silent()
        time.sleep(30)
        monitor.stop(9)
        monitor = start()
        time.sleep(5)
        stay_up()
        monitor.stop()
    return stretches


def measure() -> list[tuple[str, str]]:
    try:
        tool("mosquitto")
    except pytest.skip.Exception as absent:
        return [("A radio", f"not run: {absent}")]
    made_at_s = {}
    with (
        tempfile.TemporaryDirectory() as name,
        mosquitto(Path(name)) as port,
        Client(port) as ground,
        Radio(port, delay_s=ROUND_TRIP_S / 2) as radio,
    ):
        radio.uplink_bytes_per_s = KBIT_S * 1000 / 8
        stretches = fly(Path(name), radio, made_at_s)
        time.sleep(ROUND_TRIP_S)
        with warnings.catch_warnings(action="ignore"):  # that the killed run's file was not closed
            recorded = [one for path in Path(name).rglob("*.mcap") for one in flowmon.open(path).events()]
    summaries = [one for one in ground.messages if one.topic.endswith("/summary")]
    ages_s, arrival_ages_s, returns_s = [], [], []
    for began_s, ended_s in stretches:
        heard = [one for one in summaries if began_s < one.timestamp < ended_s]
        returns_s.append(heard[0].timestamp - began_s)
        arrival_ages_s += [one.timestamp - made_at_s[key_of(one.payload)] for one in heard]
        ends_s = [one.timestamp for one in heard[1:]] + [ended_s]
        ages_s += [end_s - made_at_s[key_of(one.payload)] for one, end_s in zip(heard, ends_s, strict=True)]
    busiest_bytes = max(
        sum(len(data) for at_s, data in radio.sent if 0 <= at_s - start_s < WINDOW_S)
        for start_s, _ in radio.sent
    )
    made, arrived = {event["id"] for event in recorded}, ground.values("event", "id")
    gaps_s = [later.timestamp - one.timestamp for one, later in pairwise(summaries)]
    return [
        (f"Radio, sent in the busiest {WINDOW_S} s", f"{busiest_bytes * 8 / 1000 / WINDOW_S:.1f} kbit/s"),
        (
            "Radio, events of the recordings",
            f"{len(made & set(arrived))} of {len(made)} arrived, {len(arrived) - len(set(arrived))} twice",
        ),
        (
            "Radio, age of a summary",
            f"at most {max(arrival_ages_s):.1f} s on arrival, and {max(ages_s):.1f} s when the next comes",
        ),
        (
            "Radio, summaries",
            f"{len(summaries)}, a median {sorted(gaps_s)[len(gaps_s) // 2]:.1f} s apart, "
            f"of at most {max(len(one.payload) for one in summaries)} bytes",
        ),
        ("Radio, first summary once it is up", ", ".join(f"{one:.1f} s" for one in returns_s)),
    ]
