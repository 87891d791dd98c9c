"""Brokers with rules of their own."""

import re

import pytest

from tests.support.aircraft import aircraft, event, reading
from tests.support.brokers import HOST, Client, free_port, mosquitto, url_of
from tests.support.processes import wait_for


def mosquitto_with(folder, rules):
    port = free_port()
    return mosquitto(folder, port, f"allow_anonymous true\nlistener {port} {HOST}\n{rules}\n")


def logged_ids(folder):
    return re.findall(r"connected from \S+ as (\S+)", next(folder.glob("*.log")).read_text())


@pytest.mark.parametrize(
    ("rules", "remark"),
    [
        ("retain_available false", "retains nothing"),
        ("max_qos 0", "takes no QoS 1"),
        ("max_qos 0\nretain_available false", "takes no QoS 1 and retains nothing"),
    ],
)
def test_a_broker_that_takes_less_gets_everything_and_its_limit_is_named(rules, remark, tmp_path):
    with mosquitto_with(tmp_path, rules) as port, Client(port) as ground:
        with aircraft(url_of(port)) as flying:
            assert flying.wait_until("ok") == f"{url_of(port)} (this broker {remark})"
            flying.offer(7, events=[event()])
        wait_for(lambda: ground.texts("status")[-1:] == ["offline"])
    assert (ground.texts("reading"), ground.texts("event")) == ([reading(7).json], [event().json])
    assert (ground.values("summary", "seq"), flying.healths[-1].status) == ([7], "ok")


def test_a_refused_client_id_is_named_and_can_be_set(tmp_path):
    with mosquitto_with(tmp_path, "clientid_prefixes fleet-") as port:
        with aircraft(url_of(port)) as flying:
            assert "mqtt.client_id" in flying.wait_until("failed")
        with aircraft(url_of(port), client_id="fleet-7") as flying:
            flying.wait_until("ok")
    assert logged_ids(tmp_path) == ["fleet-7"]


def test_a_broker_that_was_set_up_for_the_first_releases_ids_still_works(tmp_path):
    with mosquitto_with(tmp_path, "clientid_prefixes flowmon-") as port, aircraft(url_of(port)) as flying:
        flying.wait_until("ok")


def test_the_default_id_is_one_that_every_broker_must_take(tmp_path):
    with mosquitto(tmp_path) as port, aircraft(url_of(port), "Señor Ag-Cat " * 4) as flying:
        flying.wait_until("ok")
    assert re.fullmatch("[0-9a-zA-Z]{1,23}", *logged_ids(tmp_path))
