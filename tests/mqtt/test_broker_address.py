import ssl
import traceback

import pytest

from flowmon._model.errors import UserError
from flowmon._model.settings import Mqtt
from flowmon._mqtt.broker_address import PASSWORD_VARIABLE, parse_broker

SECRET = "hunter2"


@pytest.mark.parametrize(
    ("given", "url", "embedded", "any_port"),
    [
        ("mqtt://localhost", "mqtt://localhost:1883", False, False),
        (" MQTT://Localhost:1900/ ", "mqtt://localhost:1900", False, False),
        ("mqtts://localhost", "mqtts://localhost:8883", False, False),
        ("mqtt://[::1]:1900", "mqtt://[::1]:1900", False, False),
        ("embedded", "mqtt://127.0.0.1:1883", True, True),
        ("embedded://localhost:1900", "mqtt://localhost:1900", True, False),
    ],
)
def test_addresses(given, url, embedded, any_port):
    broker = parse_broker(Mqtt(url=given))
    assert (broker.url, broker.embedded, broker.any_port) == (url, embedded, any_port)


@pytest.mark.parametrize(
    "url",
    [
        "localhost:1883",
        "mqtt://",
        "mqtt://local host",
        "mqtt://a..b",
        "mqtt://localhost:0",
        "mqtt://[::1",
        f"http://me:{SECRET}@localhost",
        f"mqtt://me:{SECRET}@localhost:70000",
        f"mqtt://me:{SECRET}",
        f"mqtt://me:{SECRET}/x@localhost",
        f"mqtt://me:12#{SECRET}@localhost",
        f"mqtt://me:[{SECRET}]@",
        f"mqtt://:{SECRET}@localhost",
    ],
)
def test_a_bad_address_is_refused_without_repeating_its_password(url):
    with pytest.raises(UserError) as caught:
        parse_broker(Mqtt(url=url))
    assert SECRET not in "".join(traceback.format_exception(caught.value))


def test_a_password_in_the_address_is_used_and_never_shown():
    broker = parse_broker(Mqtt(url=f"mqtt://N%20802:{SECRET}%2F@localhost"))
    assert (broker.username, broker.password) == ("N 802", f"{SECRET}/")
    assert SECRET not in repr(broker) + broker.url


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_password_file_as_editors_save_it_and_the_environment_over_it(encoding, tmp_path, monkeypatch):
    (tmp_path / "password").write_bytes("grün gras\r\n".encode(encoding))
    settings = Mqtt(url="mqtt://localhost", username="me", password_file=str(tmp_path / "password"))
    assert parse_broker(settings).password == "grün gras"
    monkeypatch.setenv(PASSWORD_VARIABLE, SECRET)
    assert parse_broker(settings).password == SECRET


@pytest.mark.parametrize("key", ["password_file", "ca_file", "cert_file", "key_file"])
@pytest.mark.parametrize("content", [None, "two\nlines"])
def test_a_missing_or_wrong_file_is_a_mistake_that_names_it(key, content, tmp_path):
    if content:
        (tmp_path / "file").write_text(content)
    with pytest.raises(UserError, match=key.removesuffix("_file")):
        parse_broker(Mqtt(url="mqtts://me@localhost", **{key: str(tmp_path / "file")}))


def test_tls_checks_the_certificate_and_the_host_name():
    context = parse_broker(Mqtt(url="mqtts://localhost")).tls
    assert (context.verify_mode, context.check_hostname) == (ssl.CERT_REQUIRED, True)


def test_a_certificate_is_not_ignored_in_silence():
    with pytest.raises(UserError, match="not encrypted"):
        parse_broker(Mqtt(url="mqtt://localhost", ca_file="ca.crt"))
