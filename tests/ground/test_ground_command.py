import contextlib
import json
import signal

from flowmon._ground.station import Station
from flowmon._mqtt.broker_address import Broker
from tests.support.aircraft import event, reading
from tests.support.brokers import (
    HOST,
    Client,
    Radio,
    broker_of_kind,
    each_broker,
    embedded,
    mosquitto,
    url_of,
)
from tests.support.processes import FLOWMON, flowmon, running, wait_for


@each_broker
def test_headless_prints_what_is_good_once_and_counts_the_rest(kind, tmp_path):
    with (
        broker_of_kind(kind, tmp_path) as port,
        Client(port) as sky,
        running(*FLOWMON, "ground", "--mqtt", url_of(port), "--id", "N802AT") as ground,
    ):
        ground.wait_for_message("listening")
        sky.publish("flowmon/N910TH/reading", reading(id="N910TH").json)
        for payload in (reading(1).json, "{", "x" * 1_000_000, reading(2).json):
            sky.publish("flowmon/N802AT/reading", payload)
        for number in (1, 1, 2):
            sky.publish("flowmon/N802AT/event", event(number).json)
        sky.publish("flowmon/N802AT/status", "offline")
        wait_for(lambda: any('"contact":"offline"' in line for line in ground.lines))
        assert ground.stop(signal.SIGINT) == 0
    payloads = [line for line in ground.lines if "id" in json.loads(line)]
    assert payloads == [reading(1).json, reading(2).json, event(1).json, event(2).json]
    counts = json.loads(ground.lines[-1])
    assert [counts[name] for name in ("readings", "malformed", "oversized", "duplicates")] == [2, 1, 1, 1]


def test_it_can_be_the_broker_and_ends_cleanly_on_sigterm():
    with running(*FLOWMON, "ground", "--mqtt", f"embedded://{HOST}") as ground:
        with Client(int(ground.wait_for_message("listening").rpartition(":")[2])) as sky:
            sky.publish("flowmon/N802AT/reading", reading().json)
            assert ground.wait_for_json(lambda line: line.get("contact") == "live")["aircraft"] == "N802AT"
        assert ground.stop() == 0
        assert all(message.startswith("flowmon: MQTT: ") for message in ground.messages)


def test_no_broker_is_one_message():
    result = flowmon("ground")
    assert (result.returncode, result.stdout, len(result.stderr.splitlines())) == (1, "", 1)
    assert "--mqtt" in result.stderr


def test_events_from_an_outage_of_the_grounds_own_link_arrive(tmp_path):
    lines = []
    with (
        mosquitto(tmp_path) as port,
        Client(port) as sky,
        Radio(port) as radio,
        Station(Broker(HOST, radio.port), on_line=lines.append) as station,
    ):
        wait_for(lambda: station.health.status == "ok")
        radio.go_silent()
        radio.close_dead_connections()
        wait_for(lambda: station.health.status == "failed")
        sky.publish("flowmon/N802AT/event", event().json)
        radio.come_back()
        assert wait_for(lambda: lines) == [event().json]


def test_it_listens_again_after_the_broker_restarts():
    lines = []
    with contextlib.ExitStack() as first:
        port = first.enter_context(embedded())
        with Station(Broker(HOST, port), on_line=lines.append) as station:
            wait_for(lambda: station.health.status == "ok")
            first.close()
            wait_for(lambda: station.health.status == "failed")
            with embedded(port), Client(port) as sky:
                wait_for(lambda: station.health.status == "ok")
                sky.publish("flowmon/N802AT/reading", reading().json)
                assert wait_for(lambda: lines) == [reading().json]
