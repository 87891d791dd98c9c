"""config/mosquitto.conf and its ACL, with certificates made by the commands in docs/mqtt.md."""

import re
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest

from flowmon._model.errors import UserError
from flowmon._model.settings import Mqtt
from flowmon._mqtt.broker_address import PASSWORD_VARIABLE, parse_broker
from tests.support.aircraft import aircraft, event, reading
from tests.support.brokers import HOST, Client, free_port, mosquitto, tool
from tests.support.processes import wait_for

ROOT = Path(__file__).parents[2]


def make_certificates(folder):
    tool("openssl")
    script = re.search(r"```sh\n(certify\(\).*?)```", (ROOT / "docs/mqtt.md").read_text("utf-8"), re.DOTALL)[
        1
    ]
    script = script.replace("DNS:broker.example.org", f"IP:{HOST}")
    subprocess.run([tool("sh"), "-ec", script], cwd=folder, check=True, capture_output=True)


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    make_certificates(folder)
    shutil.copy(ROOT / "config/mosquitto.acl", folder)
    (folder / "passwords").touch(0o600)
    for user in ("N802AT", "ground"):
        add_user = [tool("mosquitto_passwd"), "-b", folder / "passwords", user, f"secret of {user}"]
        subprocess.run(add_user, check=True)
    port, certificate_port = free_port(), free_port()
    config = (
        (ROOT / "config/mosquitto.conf")
        .read_text()
        .replace("/etc/mosquitto/flowmon", str(folder))
        .replace("listener 8883", f"listener {port} {HOST}")
        .replace("listener 8884", f"listener {certificate_port} {HOST}")
    )
    with mosquitto(folder, port, config):
        yield SimpleNamespace(
            folder=folder,
            port=port,
            url=f"mqtts://{HOST}:{port}",
            certificate_url=f"mqtts://{HOST}:{certificate_port}",
            ca_file=str(folder / "ca.crt"),
            log_in=lambda user: Client(port, user, f"secret of {user}", folder / "ca.crt"),
        )


def assert_delivers(fleet, url, **settings):
    with fleet.log_in("ground") as ground:
        with aircraft(url, ca_file=fleet.ca_file, **settings) as flying:
            assert flying.wait_until("ok") == url
            flying.offer(7, events=[event()])
        wait_for(lambda: ground.texts("status")[-2:] == ["online", "offline"])
        assert (ground.texts("reading"), ground.texts("event")) == ([reading(7).json], [event().json])


def failure(url, **settings):
    with aircraft(url, **settings) as flying:
        return flying.wait_until("failed")


def test_a_password_from_the_environment(fleet, monkeypatch):
    monkeypatch.setenv(PASSWORD_VARIABLE, "secret of N802AT")
    assert_delivers(fleet, fleet.url, username="N802AT")


def test_a_password_from_a_file(fleet, tmp_path):
    (tmp_path / "password").write_text("secret of N802AT\n")
    assert_delivers(fleet, fleet.url, username="N802AT", password_file=str(tmp_path / "password"))


def test_a_client_certificate(fleet):
    pair = {"cert_file": str(fleet.folder / "N802AT.crt"), "key_file": str(fleet.folder / "N802AT.key")}
    assert_delivers(fleet, fleet.certificate_url, **pair)


def test_a_wrong_password_says_so_and_is_not_shown(fleet, monkeypatch, caplog):
    caplog.set_level("DEBUG")
    monkeypatch.setenv(PASSWORD_VARIABLE, "hunter2")
    text = failure(fleet.url, username="N802AT", ca_file=fleet.ca_file)
    assert "Wrong user name or password" in text
    assert "hunter2" not in text + caplog.text


def test_each_other_mistake_is_named(fleet):
    assert "password are needed" in failure(fleet.url, ca_file=fleet.ca_file)
    assert "not trusted" in failure(fleet.url)
    assert "mismatch" in failure(f"mqtts://localhost:{fleet.port}", ca_file=fleet.ca_file)
    assert "client certificate" in failure(fleet.certificate_url, ca_file=fleet.ca_file)
    assert "mqtts://" in failure(f"mqtt://{HOST}:{fleet.port}")


def test_a_key_with_a_passphrase_is_refused_and_not_prompted_for(fleet, tmp_path):
    locked = tmp_path / "locked.key"
    lock = ["pkey", "-in", fleet.folder / "N802AT.key", "-out", locked, "-aes128", "-passout", "pass:word"]
    subprocess.run([tool("openssl"), *lock], check=True)
    with pytest.raises(UserError, match="passphrase"):
        parse_broker(Mqtt(url=fleet.url, cert_file=str(fleet.folder / "N802AT.crt"), key_file=str(locked)))


def test_an_aircraft_writes_only_its_own_topics_and_reads_none(fleet):
    with fleet.log_in("ground") as ground, fleet.log_in("N802AT") as flying:
        ground.publish("flowmon/N802AT/event", "from the ground")
        for kind in ("reading", "status", "event"):
            flying.publish(f"flowmon/N999XX/{kind}", "as another")
        flying.publish("flowmon/N802AT/other", "off topic")
        flying.publish("flowmon/N802AT/event", "its own")
        wait_for(lambda: ground.texts("event"))
        assert [message.payload for message in ground.messages if not message.retain] == [b"its own"]
        flying.publish("flowmon/N802AT/event", "by now it would have heard the first")
        assert flying.messages == []
