"""Turns the MQTT settings into a checked broker address. No message here repeats a URL or a password."""

import ipaddress
import os
import ssl
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NoReturn
from urllib.parse import SplitResult, unquote, urlsplit

from flowmon._decode.text_encoding import detect_encoding
from flowmon._model.errors import UserError
from flowmon._model.settings import Mqtt
from flowmon._supervision.log import keep_secret

PASSWORD_VARIABLE = "FLOWMON_MQTT_PASSWORD"
_LOOPBACK = "127.0.0.1"
_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883, "embedded": 1883}
_MAX_CREDENTIAL_BYTES = 65_535  # MQTT's limit
_MAX_CLIENT_ID = 256
_FORMS = "Give --mqtt as mqtt://HOST:PORT, mqtts://HOST:PORT, embedded or embedded://HOST:PORT."


@dataclass(frozen=True)
class Broker:
    """Where the broker is, and how this client uses it. An embedded one asks others for `password`."""

    host: str
    port: int
    embedded: bool = False
    any_port: bool = False  # an embedded broker may take a free port when this one is busy
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = field(default=None, repr=False)
    client_id: str | None = None
    max_kbit_s: float | None = None

    @property
    def url(self) -> str:
        """The address, without credentials."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def is_loopback(host: str) -> bool:
    """Whether only this computer can reach a server there."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def parse_broker(settings: Mqtt) -> Broker:
    client_id = settings.client_id
    if client_id is not None and not (client_id.isprintable() and len(client_id) <= _MAX_CLIENT_ID):
        raise UserError(f"mqtt.client_id must be one line of at most {_MAX_CLIENT_ID} characters.")
    return replace(_parse_address(settings), client_id=client_id, max_kbit_s=settings.max_kbit_s)


def _parse_address(settings: Mqtt) -> Broker:
    if settings.url is None:
        raise UserError(f"No broker is set. {_FORMS}")
    if settings.url.strip().lower() == "embedded":
        return Broker(_LOOPBACK, _DEFAULT_PORTS["embedded"], embedded=True, any_port=True)
    url, host, port = _split(settings.url.strip())
    if url.scheme == "embedded":
        # On loopback, a password in the settings is taken to be meant for some other broker.
        password = _password(url, settings) if url.password or not is_loopback(host) else None
        return Broker(host, port, embedded=True, any_port=url.port is None, password=password)
    if url.scheme == "mqtt" and (settings.ca_file or settings.cert_file or settings.key_file):
        raise UserError(
            "The settings name a certificate, but mqtt:// is not encrypted. "
            "Use mqtts://, or remove ca_file, cert_file and key_file from [mqtt]."
        )
    username, password = _credentials(url, settings)
    tls = _tls_context(settings) if url.scheme == "mqtts" else None
    return Broker(host, port, username=username, password=password, tls=tls)


def _split(text: str) -> tuple[SplitResult, str, int]:
    try:
        url = urlsplit(text)
        host, port = url.hostname or "", url.port
        host.encode("idna")
    except ValueError:
        # The exception's own text may quote a password.
        raise UserError(f"The broker's host or port is not valid. {_FORMS}") from None
    if url.scheme not in _DEFAULT_PORTS or not _is_host(host) or port == 0:
        raise UserError(f"The broker's address is not understood. {_FORMS}")
    if url.path not in ("", "/") or url.query or url.fragment:
        raise UserError(f"The broker's address must end with its host or port. {_FORMS}")
    return url, host, port or _DEFAULT_PORTS[url.scheme]


def _is_host(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return host != "" and all(letter.isalnum() or letter in "-._" for letter in host)
    return True


def _credentials(url: SplitResult, settings: Mqtt) -> tuple[str | None, str | None]:
    username = _one_line(unquote(url.username) if url.username else settings.username)
    password = _password(url, settings)
    if password is not None and username is None:
        raise UserError(
            "There is an MQTT password but no user name. Write mqtt://USER@HOST, or set username "
            f"under [mqtt]; or remove the password ({PASSWORD_VARIABLE} or password_file)."
        )
    return username, password


def _password(url: SplitResult, settings: Mqtt) -> str | None:
    password = unquote(url.password) if url.password else os.environ.get(PASSWORD_VARIABLE) or None
    if password is None and settings.password_file:
        password = _read_password(Path(settings.password_file).expanduser())
    keep_secret(password)
    return _one_line(password)


def _one_line(text: str | None) -> str | None:
    if text and (not text.isprintable() or len(text.encode()) > _MAX_CREDENTIAL_BYTES):
        raise UserError("The MQTT user name or password is not one short line of text. Type it again.")
    return text


def _read_password(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(_MAX_CREDENTIAL_BYTES + 1)
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}. Check mqtt.password_file.") from error
    password = raw.decode(detect_encoding(raw), errors="replace").lstrip("\ufeff").strip("\r\n")
    if not password:
        raise UserError(f"{path} is empty. Write the MQTT password in it, or remove mqtt.password_file.")
    return password


def _tls_context(settings: Mqtt) -> ssl.SSLContext:
    """Checks the broker's certificate and host name, against ca_file alone if there is one."""
    ca_file, cert_file, key_file = (
        os.path.expanduser(name) if name else None  # noqa: PTH111 (ssl takes text)
        for name in (settings.ca_file, settings.cert_file, settings.key_file)
    )
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        cause = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise UserError(f"Cannot use {ca_file}: {cause}. Check mqtt.ca_file.") from error
    if key_file and not cert_file:
        raise UserError("mqtt.key_file is set without mqtt.cert_file. Set both, or neither.")
    try:
        if cert_file:
            context.load_cert_chain(cert_file, key_file, password=_refuse_passphrase)
    except OSError as error:
        cause = "they are not a PEM pair" if isinstance(error, ssl.SSLError) else error.strerror
        raise UserError(
            f"Cannot use the certificate {cert_file} with the key in {key_file or cert_file}: {cause}. "
            "Check mqtt.cert_file and mqtt.key_file."
        ) from error
    return context


def _refuse_passphrase() -> NoReturn:
    # Otherwise OpenSSL would wait for it at the terminal, and a monitor starts unattended.
    raise UserError("The MQTT key has a passphrase. Save it without one: openssl pkey -in OLD -out NEW.")
