"""The embedded broker against Mosquitto's own clients, paho, and packets written out by hand."""

import contextlib
import socket
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from flowmon._model.settings import Mqtt
from flowmon._mqtt.broker_address import PASSWORD_VARIABLE, parse_broker
from flowmon._mqtt.embedded import connection, exchange, sessions
from flowmon._mqtt.embedded.server import EmbeddedBroker
from tests.support.aircraft import aircraft
from tests.support.brokers import (
    HOST,
    Client,
    Radio,
    broker_of_kind,
    each_broker,
    embedded,
    free_port,
    retained_status,
    tool,
    url_of,
)
from tests.support.processes import running, wait_for

ACCEPTED, UNAVAILABLE = b"\x20\2\0\0", b"\x20\2\0\3"


def words(name, port, *options):
    return [tool(f"mosquitto_{name}"), "-h", HOST, "-p", str(port), *map(str, options)]


def call(name, port, *options, **more):
    return subprocess.run(words(name, port, *options), capture_output=True, text=True, timeout=30, **more)


def text(value):
    return len(value).to_bytes(2) + value


@contextlib.contextmanager
def by_hand(port, name=b"a", keepalive_s=60, will_topic=None, answer=ACCEPTED):
    will = text(will_topic) + text(b"offline") if will_topic else b""
    body = text(b"MQTT") + bytes([4, 0x26 if will else 2]) + keepalive_s.to_bytes(2) + text(name) + will
    with socket.create_connection((HOST, port), timeout=30) as client:
        client.sendall(bytes([0x10, len(body)]) + body)
        assert client.recv(4) == answer
        yield client


def wait_until_dropped(client):
    with contextlib.suppress(ConnectionError):
        while client.recv(1 << 20):
            pass


@each_broker
@pytest.mark.parametrize("version", ["mqttv31", "mqttv311"])
def test_mosquittos_clients_get_from_it_what_they_get_from_mosquitto(kind, version, tmp_path):
    station = ("-V", version, "-c", "-i", "away", "-q", 1, "-t", "a/+/c", "-t", "kept/#", "-F", "%t %q %r %p")
    with broker_of_kind(kind, tmp_path) as port:
        for topic, payload in (("kept", "old"), ("kept", "new"), ("kept/cleared", "x"), ("kept/cleared", "")):
            call("pub", port, "-V", version, "-q", 1, "-r", "-t", topic, "-m", payload, check=True)
        assert call("sub", port, *station, "-C", 1).stdout == "kept 1 1 new\n"
        for qos, topic in ((0, "a/0/c"), (1, "a/1/c"), (1, "a/1/c/d"), (1, "a/c"), (2, "a/2/c")):
            call("pub", port, "-V", version, "-q", qos, "-t", topic, "-m", "λ", check=True)
        heard = call("sub", port, *station, "-C", 2, "-R").stdout
    assert heard.splitlines() == ["a/1/c 1 0 λ", "a/2/c 1 0 λ"]


LEVELS = st.lists(st.sampled_from(["a", "b", "", "$c"]), min_size=1, max_size=3)


@given(topic=LEVELS, wanted=st.lists(st.sampled_from(["a", "", "+", "$c"]), max_size=3), rest=st.booleans())
def test_filters_match_as_pahos_do(topic, wanted, rest):
    wanted = [*wanted, "#" if rest else "+"]
    assert sessions.matches(wanted, topic) == topic_matches_sub("/".join(wanted), "/".join(topic))


def test_a_client_that_outlives_its_keep_alive_leaves_its_will_and_frees_its_place(monkeypatch):
    monkeypatch.setattr(exchange, "MAX_CLIENTS", 2)
    with (
        embedded() as port,
        Client(port) as ground,
        by_hand(port, keepalive_s=1, will_topic=b"flowmon/a/status") as silent,
    ):
        with by_hand(port, b"b", answer=UNAVAILABLE):
            assert ground.texts("status") == []
        wait_until_dropped(silent)
        assert wait_for(lambda: ground.texts("status")) == ["offline"]
        with by_hand(port, b"b"):
            pass


def test_events_that_were_on_their_way_to_a_half_open_station_come_again():
    with embedded() as port, Client(port) as sky, Radio(port) as radio:
        session = ("-c", "-i", "station", "-q", 1, "-t", "flowmon/+/event")
        sky.publish("flowmon/a/event", "heard", retain=True)
        with running(*words("sub", radio.port, *session)) as station:
            wait_for(lambda: station.lines)
            radio.go_silent()
            for number in range(150):  # more than may be unanswered at once
                sky.publish("flowmon/a/event", number)
            heard = call("sub", port, *session, "-R", "-C", 150).stdout
    assert heard.split() == [str(number) for number in range(150)]


def test_what_waits_for_an_absent_station_is_bounded_and_summaries_push_no_event_out(monkeypatch):
    monkeypatch.setattr(sessions, "MAX_OWED_MESSAGES", 3)
    session = ("-c", "-i", "station", "-q", 1, "-t", "flowmon/#")
    with embedded() as port, Client(port) as sky:
        call("sub", port, *session, "-E", check=True)
        for number in range(5):
            sky.publish("flowmon/a/event", number)
            sky.publish("flowmon/a/summary", f"summary-{number}", retain=True)
        assert call("sub", port, *session, "-C", 4).stdout.split() == ["2", "3", "4", "summary-4"]


def test_a_huge_message_is_refused_at_its_header():
    with embedded() as port, Client(port) as ground, by_hand(port) as greedy:
        greedy.sendall(b"\x30\x80\xb4\x89\x13")  # 40 MB are to follow
        wait_until_dropped(greedy)
        ground.publish("flowmon/a/reading", "x" * 1_000_000)
        assert len(wait_for(lambda: ground.texts("reading"))[0]) == 1_000_000


def test_a_subscriber_that_reads_nothing_is_dropped_and_holds_up_no_other(monkeypatch):
    monkeypatch.setattr(connection, "MAX_UNREAD_BYTES", 1_000_000)
    with embedded() as port, Client(port) as ground, by_hand(port, will_topic=b"flowmon/a/status") as deaf:
        deaf.sendall(b"\x82\x08\0\1" + text(b"big") + b"\0")
        assert deaf.recv(5) == b"\x90\3\0\1\0"
        wait_for(lambda: ground.publish("big", "x" * 500_000) or ground.texts("status"))


def test_nobody_else_can_write_the_topics_of_the_monitor_that_runs_it():
    port = free_port()
    with aircraft(f"embedded://{HOST}:{port}", client_id="monitor") as flying:
        flying.wait_until("ok")
        will = ("--will-topic", "flowmon/N802AT/status", "--will-payload", "offline", "--will-retain")
        assert "not authorised" in call("pub", port, "-t", "x", "-n", *will).stderr
        call("pub", port, "-i", "monitor", "-q", 1, "-r", "-t", "flowmon/N802AT/status", "-m", "offline")
        assert retained_status(port) == "online"
        assert [health.status for health in flying.healths] == ["waiting", "ok"]


def test_a_connected_aircrafts_topics_are_its_own_on_the_stations_broker():
    with embedded() as port, Client(port) as other:
        with aircraft(url_of(port)):
            wait_for(lambda: other.texts("status"))
            other.publish("flowmon/N802AT/status", "offline", retain=True)
            assert retained_status(port) == "online"
        other.publish("flowmon/N802AT/status", "cleared by hand", retain=True)
        assert retained_status(port) == "cleared by hand"


def test_with_a_password_a_refused_login_changes_nothing():
    with (
        embedded(password="sesame") as port,
        aircraft(f"mqtt://a:sesame@{HOST}:{port}", client_id="a") as one,
    ):
        one.wait_until("ok")
        will = (
            "-c",
            "-i",
            "a",
            "--will-topic",
            "flowmon/N802AT/status",
            "--will-payload",
            "x",
            "--will-retain",
        )
        for login in ((), ("-u", "a"), ("-u", "a", "-P", "sesam")):
            assert "bad user name or password" in call("pub", port, "-t", "x", "-n", *will, *login).stderr
        assert call("sub", port, "-u", "any", "-P", "sesame", "-t", "flowmon/#", "-C", 1).stdout == "online\n"
        assert [health.status for health in one.healths] == ["waiting", "ok"]


@pytest.mark.parametrize(
    ("url", "given_password", "asked_password", "warns"),
    [
        ("embedded", "sesame", None, False),
        ("embedded://127.0.0.1:1884", "", None, False),
        ("embedded://0.0.0.0", "", None, True),
        ("embedded://[::]:1884", "sesame", "sesame", False),
    ],
)
def test_beyond_loopback_it_takes_a_password_or_warns(
    url, given_password, asked_password, warns, monkeypatch
):
    monkeypatch.setenv(PASSWORD_VARIABLE, given_password)
    broker = parse_broker(Mqtt(url=url))
    assert (broker.password, bool(EmbeddedBroker(broker, exchange.Host()).warning)) == (asked_password, warns)


def test_an_odd_client_is_dropped_in_silence(caplog, capfd):
    after_login = (b"\x10\0", b"\x36\5\0\1a\0\1", b"\x30\3\0\1#", b"\x30\3\0\1\xff", b"\x82\2\0\1", b"\xf0\0")
    with embedded() as port:
        for nonsense in (b"GET / HTTP/1.1\r\n\r\n", b"\x10\x02\x00\x09", b"\x10\xff\xff\xff\xff\xff", b""):
            with socket.create_connection((HOST, port), timeout=30) as odd:
                odd.sendall(nonsense)
                with contextlib.suppress(OSError):
                    odd.shutdown(socket.SHUT_WR)
                wait_until_dropped(odd)
        for nonsense in after_login:
            with by_hand(port) as odd:
                odd.sendall(nonsense)
                wait_until_dropped(odd)
        assert call("pub", port, "-V", 5, "-t", "x", "-n").returncode != 0
        assert call("pub", port, "-t", "x", "-n").returncode == 0
    assert (caplog.text, *capfd.readouterr()) == ("", "", "")


def test_it_forwards_all_that_a_client_sent_before_it_left():
    with embedded() as port, Client(port) as ground, by_hand(port) as hasty:
        hasty.sendall(200 * (b"\x30\x14" + text(b"flowmon/a/reading") + b"x") + b"\xe0\0")
        assert wait_for(lambda: len(ground.texts("reading")) == 200)
