import contextlib
import itertools
import socket
import sys
import time

from flowmon._mqtt import publisher as mqtt
from flowmon._mqtt.outbox import MAX_EVENTS
from tests.support.aircraft import aircraft, event, reading
from tests.support.brokers import (
    HOST,
    Client,
    Radio,
    broker_of_kind,
    each_broker,
    embedded,
    free_port,
    mosquitto,
    packets_in,
    retained_status,
    url_of,
)
from tests.support.processes import running, wait_for


def event_ids(numbers):
    return [f"event-{number}" for number in numbers]


@each_broker
def test_a_healthy_link_carries_everything_unchanged(kind, tmp_path):
    with broker_of_kind(kind, tmp_path) as port, Client(port) as ground:
        with aircraft(url_of(port)) as flying:
            assert flying.wait_until("ok") == url_of(port)
            for first in range(0, 30, 6):
                flying.offer(*range(first, first + 6), events=[event(first)])
            wait_for(lambda: len(ground.texts("reading")) == 30)
            assert retained_status(port) == "online"
        wait_for(lambda: ground.texts("status") == ["online", "offline"])
        assert ground.texts("reading") == [reading(seq).json for seq in range(30)]
        assert ground.texts("event") == [event(number).json for number in range(0, 30, 6)]
        assert retained_status(port) == "offline"


def test_each_topic_has_its_qos_and_only_the_status_and_the_summary_are_retained(tmp_path):
    with mosquitto(tmp_path) as port, Client(port) as ground:
        with aircraft(url_of(port)) as flying:
            flying.offer(0, events=[event()])
        wait_for(lambda: "offline" in ground.texts("status"))
        assert {(message.topic, message.qos) for message in ground.messages} == {
            ("flowmon/N802AT/reading", 0),
            ("flowmon/N802AT/status", 1),
            ("flowmon/N802AT/summary", 1),
            ("flowmon/N802AT/event", 1),
        }
        with Client(port) as late:
            late.publish("flowmon/test/end", "")
            wait_for(lambda: late.texts("end"))
            assert (len(late.messages), late.texts("status"), late.values("summary", "seq")) == (
                3,
                ["offline"],
                [0],
            )


@each_broker
def test_a_run_that_ends_before_it_has_connected_still_delivers(kind, tmp_path):
    with broker_of_kind(kind, tmp_path) as port, Client(port) as ground:
        with Radio(port) as radio:
            radio.uplink_bytes_per_s = 200_000
            with aircraft(url_of(radio.port)) as flying:
                flying.offer(*range(300), events=map(event, range(25)))
        wait_for(lambda: "offline" in ground.texts("status"))
        assert ground.values("reading", "seq")[-1] == 299
        assert ground.values("event", "id") == event_ids(range(25))


@each_broker
def test_a_broker_that_is_absent_at_the_start_and_then_restarts(kind, tmp_path):
    port = free_port()
    with aircraft(url_of(port)) as flying:
        assert "No broker is listening" in flying.wait_until("failed")
        for seq in (1, 2):
            with broker_of_kind(kind, tmp_path, port), Client(port) as ground:
                flying.wait_until("ok")
                flying.offer(seq)
                wait_for(lambda seq=seq: seq in ground.values("reading", "seq"))
                assert retained_status(port) == "online"
            flying.wait_until("failed")


@each_broker
def test_a_half_open_link_is_noticed_and_its_late_will_is_overruled(kind, tmp_path):
    with (
        broker_of_kind(kind, tmp_path) as port,
        Client(port) as ground,
        Radio(port) as radio,
        aircraft(url_of(radio.port)) as flying,
    ):
        flying.offer(0, events=[event(0)])
        wait_for(lambda: ground.texts("reading") and ground.texts("event"))
        radio.go_silent()
        flying.offer(1, 2, events=[event(1), event(2)])
        assert "stopped answering" in flying.wait_until("failed")
        flying.offer(3, 4, 5, events=[event(3)])
        radio.come_back()
        wait_for(lambda: "event-3" in ground.values("event", "id") and len(ground.texts("reading")) > 1)
        assert ground.values("reading", "seq") == [0, 5]
        assert list(dict.fromkeys(ground.values("event", "id"))) == event_ids(range(4))
        radio.close_dead_connections()
        wait_for(lambda: "offline" in ground.texts("status") and ground.texts("status")[-1] == "online")
        assert retained_status(port) == "online"


def test_the_will_of_the_run_before_a_power_cut_is_overruled(monkeypatch):
    monkeypatch.setattr(mqtt, "_LATE_WILL_S", 0.5)
    with (
        embedded() as port,
        Client(port) as ground,
        Radio(port) as radio,
        aircraft(url_of(radio.port), run="before"),
    ):
        wait_for(lambda: ground.texts("status"))
        radio.go_silent()
        with aircraft(url_of(port), run="after") as flying:
            flying.wait_until("ok")
            radio.close_dead_connections()
            wait_for(lambda: "offline" in ground.texts("status") and ground.texts("status")[-1] == "online")


@each_broker
def test_a_killed_monitor_is_shown_offline(kind, tmp_path):
    program = """
import asyncio, sys
from flowmon._mqtt.broker_address import Broker
from flowmon._mqtt.publisher import MqttPublisher
async def fly():
    async with MqttPublisher(Broker("127.0.0.1", int(sys.argv[1])), "N802AT", "run", print):
        await asyncio.Future()
asyncio.run(fly())
"""
    with broker_of_kind(kind, tmp_path) as port, Client(port) as ground:
        with running(sys.executable, "-c", program, port):
            wait_for(lambda: ground.texts("status") == ["online"])
        wait_for(lambda: ground.texts("status") == ["online", "offline"])
        assert retained_status(port) == "offline"


def test_two_monitors_with_the_same_id_do_not_evict_each_other(tmp_path):
    with (
        mosquitto(tmp_path) as port,
        Client(port) as ground,
        aircraft(url_of(port), "aircraft", run="one") as one,
        aircraft(url_of(port), "aircraft", run="two") as two,
    ):
        for seq, flying in enumerate([one, two, one, two]):
            flying.offer(seq)
            wait_for(lambda seq=seq: seq in ground.values("reading", "seq"))
        assert [health.status for health in one.healths + two.healths] == ["waiting", "ok"] * 2


def test_a_slow_link_carries_recent_readings_and_says_that_it_is_slow():
    with embedded() as port, Client(port) as ground, Radio(port) as radio:
        radio.uplink_bytes_per_s = 2.5 * len(reading().json)
        with aircraft(url_of(radio.port)) as flying:
            for seq in itertools.count():
                flying.offer(seq)
                time.sleep(0.025)  # sixteen times what the link can carry
                if len(arrived := ground.values("reading", "seq")) >= 7:
                    break
            assert "is slow" in flying.healths[-1].detail
            radio.uplink_bytes_per_s = None
        assert arrived == sorted(arrived)
        assert arrived[-1] > 25  # a plain queue would have come to number 6


def test_an_overflow_keeps_the_newest_events_and_is_shown():
    with embedded() as port, Client(port) as ground, Radio(port) as radio:
        radio.go_silent()
        with aircraft(url_of(radio.port)) as flying:
            flying.offer(0, events=map(event, range(MAX_EVENTS + 7)))
            assert "dropped: 7" in flying.healths[-1].detail
            radio.come_back()
            radio.close_dead_connections()
            assert "dropped: 7" in flying.wait_until("ok")
            assert wait_for(lambda: ground.values("event", "id"))[0] == "event-7"


def test_the_exit_does_not_wait_for_a_broker_that_hangs_and_says_what_was_lost():
    with socket.create_server((HOST, 0)) as deaf, aircraft(url_of(deaf.getsockname()[1])) as flying:
        flying.offer(0, events=[event(1), event(2)])
    assert flying.healths[-1].status == "failed"
    assert flying.healths[-1].detail.endswith(": 2.")


def test_the_embedded_broker_takes_a_free_port_and_delivers_to_the_end():
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # then it is busy already
            stack.enter_context(socket.create_server((HOST, 1883)))
        with aircraft("embedded") as flying:
            port = int(flying.wait_until("ok").removeprefix("mqtt://127.0.0.1:"))
            assert port != 1883
            ground = stack.enter_context(Client(port))
            flying.offer(*range(20), events=[event()])
        wait_for(lambda: "offline" in ground.texts("status"))
        assert ground.values("reading", "seq")[-1] == 19
        assert ground.texts("event") == [event().json]


def test_the_embedded_broker_waits_for_a_port_that_was_asked_for():
    with socket.create_server((HOST, 0)) as squatter:
        port = squatter.getsockname()[1]
        with aircraft(f"embedded://{HOST}:{port}") as flying:
            assert "Cannot start a broker" in flying.wait_until("failed")
            squatter.close()
            assert flying.wait_until("ok") == url_of(port)


def test_a_good_link_is_asked_no_questions_but_the_summaries():
    with (
        embedded() as port,
        Client(port) as ground,
        Radio(port) as radio,
        aircraft(url_of(radio.port)) as flying,
    ):
        for seq in range(60):
            if seq == 30:  # by now the link has shown how much it carries
                already = len(radio.sent)
            flying.offer(seq)
            wait_for(lambda seq=seq: len(ground.texts("reading")) > seq)
        kinds = [kind.name for kind, _ in packets_in(data for _, data in radio.sent[already:])]
    assert "PINGREQ" not in kinds
    assert kinds.count("UNSUBSCRIBE") <= 3


def test_a_far_link_that_one_reading_chokes_says_to_set_a_budget():
    with embedded() as port, Radio(port, delay_s=0.11) as radio, aircraft(url_of(radio.port)) as flying:
        flying.wait_until("ok")
        radio.uplink_bytes_per_s = 300
        flying.offer(0)
        assert "set mqtt.max_kbit_s" in flying.wait_until("failed")
        radio.uplink_bytes_per_s = None


def test_a_far_link_with_a_budget_gets_events_and_summaries_and_the_final_totals():
    with (
        embedded() as port,
        Client(port) as ground,
        Radio(port, delay_s=0.15) as radio,
    ):
        radio.uplink_bytes_per_s = 2400
        with aircraft(url_of(radio.port), max_kbit_s=19.2) as flying:
            flying.offer(*range(10), events=[event(1), event(2)])
            wait_for(lambda: ground.texts("summary"))
            flying.offer(*range(10, 20))
        wait_for(lambda: "offline" in ground.texts("status"))
        kinds = [message.topic.rpartition("/")[2] for message in ground.messages]
    assert kinds == ["status", "event", "event", "summary", "summary", "status"]
    assert ground.values("summary", "seq") == [9, 19]
