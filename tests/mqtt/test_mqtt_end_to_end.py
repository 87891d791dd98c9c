"""The real commands through a real broker."""

import json
import re
import sys
from pathlib import Path

import pytest

from tests.support.aircraft import reading
from tests.support.brokers import HOST, Client, broker_of_kind, each_broker, embedded, tool, url_of
from tests.support.fleet import FakeStation
from tests.support.processes import FLOWMON, flowmon, flowmon_here, running, wait_for
from tests.support.report import record, simulate
from tests.support.schemas import EVENT, READING


@pytest.fixture(scope="module")
def dump(tmp_path_factory):
    """Steady flow, and its true count."""
    path = tmp_path_factory.mktemp("dump") / "steady.bin"
    made = flowmon_here("simulate", path, "--diameter-mm", 2.8, "--seconds", 6)
    return path.read_bytes(), json.loads(made.stdout)["true_count"]


@each_broker
def test_frames_written_to_a_pty_come_out_at_mosquitto_sub_as_printed(kind, dump, cable, tmp_path):
    frames, true_count = dump
    run = ["run", "--port", cable.path, "--diameter-mm", 2.8, "--no-record", "--headless"]
    with (
        broker_of_kind(kind, tmp_path) as port,
        running(tool("mosquitto_sub"), "-h", HOST, "-p", port, "-t", "flowmon/+/reading") as subscriber,
        running(*FLOWMON, *run, "--mqtt", url_of(port)) as monitor,
    ):
        subscriber.wait_for_json(lambda published: published["seq"] >= 2)
        cable.write(frames)
        subscriber.wait_for_json(lambda published: published["a1"] and published["state"] == "no_signal")
        assert monitor.stop() == 0
        wait_for(lambda: subscriber.lines[-1] == monitor.lines[-1])
    assert subscriber.lines == monitor.lines[-len(subscriber.lines) :]
    assert true_count > 40_000
    assert json.loads(subscriber.lines[-1])["a1"] == pytest.approx(true_count, rel=0.015)


def test_a_replayed_flight_fits_the_schemas_and_the_ground_station(tmp_path):
    flight = record(tmp_path / "flight.mcap", simulate(duration_s=9)[0])
    with embedded() as port, Client(port) as ground:
        wrong_diameter = ("--diameter-mm", 3.2)  # to raise an alert
        replay = flowmon("replay", flight, "--speed", "max", "--mqtt", url_of(port), *wrong_diameter)
        printed = replay.stdout.splitlines()
        wait_for(lambda: "offline" in ground.texts("status"))
    assert ground.texts("reading")[-1] == printed[-1]
    assert set(ground.texts("reading")) <= set(printed)
    assert set(ground.values("event", "kind")) >= {"pass_finished", "alert_raised"}
    for text in printed[::15]:
        READING.validate(json.loads(text))
    for text in ground.texts("event"):
        EVENT.validate(json.loads(text))
    fleet = FakeStation().fleet
    for message in ground.messages:
        fleet.receive(message.topic, message.payload, 0)
    counts = fleet.view(0).counts
    assert (counts.malformed, counts.events) == (0, len(ground.texts("event")))


def test_the_subscriber_in_the_docs():
    page = (Path(__file__).parents[2] / "docs/mqtt.md").read_text("utf-8")
    program = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
    assert len([line for line in program.splitlines() if line]) <= 10
    with (
        embedded() as port,
        Client(port) as sky,
        running(sys.executable, "-c", program, HOST, port) as script,
    ):
        sky.publish("flowmon/N802AT/reading", reading(a1=1234.4).json, retain=True)
        assert wait_for(lambda: script.lines)[0] == "N802AT flowing 1234"
