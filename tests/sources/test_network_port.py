"""Ports across TCP, against loopback servers. The RFC 2217 one is pyserial's."""

import contextlib
import random
import socket
import threading
import time
from types import SimpleNamespace

import pytest
import serial
import serial.rfc2217

from flowmon._cli.main import main
from flowmon._sources import port_network, serial_port
from tests.support.port_reading import hears, reading
from tests.support.processes import wait_for


class Server:
    """It never closes a connection by itself, as one that lost its power would not have."""

    def __init__(self, scheme, speaks_telnet):
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"{scheme}://127.0.0.1:{self.listener.getsockname()[1]}"
        self.line = serial.serial_for_url("loop://", 9600, parity="E")
        self.clients, self._speaks_telnet = [], speaks_telnet
        self.is_full = False
        threading.Thread(target=self._accept, daemon=True).start()

    def write(self, data):
        self.clients[-1].sendall(data.replace(b"\xff", b"\xff\xff") if self._speaks_telnet else data)

    def stop_listening(self):
        with contextlib.suppress(OSError):
            self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while client := self.listener.accept()[0]:
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                threading.Thread(target=self._serve, args=(client,), daemon=True).start()

    def _serve(self, client):
        if self.is_full:
            with client:
                client.sendall(b"Port already in use\r\n")  # as ser2net does
            return
        if not self._speaks_telnet:
            self.clients.append(client)
            return
        with contextlib.suppress(OSError):
            self.line.rts = False
            manager = serial.rfc2217.PortManager(self.line, SimpleNamespace(write=client.sendall))
            while data := client.recv(1024):
                list(manager.filter(data))
                if self.line.rts and client not in self.clients:  # the last thing that it is told
                    self.clients.append(client)


@contextlib.contextmanager
def serving(scheme, speaks_telnet=None):
    server = Server(scheme, scheme == "rfc2217" if speaks_telnet is None else speaks_telnet)
    try:
        yield server
    finally:
        server.stop_listening()
        for client in server.clients:
            client.close()


SCHEMES = pytest.mark.parametrize("scheme", ["socket", "rfc2217"])


@SCHEMES
def test_megabytes_come_through_unchanged(scheme):
    with serving(scheme) as server, reading(server.url + "?logging=error") as heard:
        wait_for(lambda: server.clients)
        assert hears(heard, server.write, random.Random(0).randbytes(4_000_000) + b"\xff" * 100_001)


def test_the_server_is_told_the_baud_rate_and_its_commands_are_not_data():
    with serving("rfc2217") as server:
        port = port_network.TelnetPort(server.url, 0x01FF00)
        wait_for(lambda: server.clients)
        assert (server.line.baudrate, server.line.parity) == (0x01FF00, "N")
        data = bytearray()
        for byte in b"a\xff\xff\xff\xf1b\xff\xfa\x2c\x6b\xff\xff\xf0\xff\xf0\xff\xfb\x01\xff\xff\xfac":
            server.clients[0].send(bytes([byte]))
            data += port.read(99)
        wait_for(lambda: data.extend(port.read(99)) or data == b"a\xffb\xff\xfac")
        port.close()


@SCHEMES
def test_a_half_open_connection_is_opened_afresh(scheme, monkeypatch):
    with serving(scheme) as server, reading(server.url) as heard:
        wait_for(lambda: server.clients)
        assert hears(heard, server.write)
        monkeypatch.setattr(serial_port, "SILENCE_S", 0.2)
        wait_for(lambda: len(server.clients) > 1)
        monkeypatch.setattr(serial_port, "SILENCE_S", 99)
        wait_for(lambda: server.write(b"again") or b"again" in heard.data)
        assert "failed" not in {health.status for health in heard.health}


def test_a_rig_that_prints_text_is_given_longer_than_a_sensor(monkeypatch):
    monkeypatch.setattr(serial_port, "SILENCE_S", 0.25)
    with serving("socket") as server, reading(server.url) as heard:
        wait_for(lambda: server.clients)
        text = b"dt_f_us,dt_b_us\n" + b"350,2000\n" * 3
        wait_for(lambda: server.write(text) or len(heard.data) > 30 * len(text))
        clients, start_s = len(server.clients), time.monotonic()
        wait_for(lambda: len(server.clients) > clients)
        assert time.monotonic() - start_s > 0.6


@pytest.mark.parametrize("is_listening", [False, True])
def test_a_quiet_line_is_kept_if_no_other_can_be_had_and_a_closed_one_is_named(is_listening, monkeypatch):
    with serving("socket") as server, reading(server.url) as heard:
        wait_for(lambda: server.clients)
        server.is_full = True
        if not is_listening:
            server.stop_listening()
        monkeypatch.setattr(serial_port, "SILENCE_S", 0.1)
        wait_for(lambda: "is silent" in heard.health[-1].detail)
        server.write(b"still here")
        wait_for(lambda: heard.data == b"still here")
        server.clients[0].close()
        wait_for(lambda: any("closed the connection" in health.detail for health in heard.health))


def test_a_raw_server_is_not_taken_for_an_rfc_2217_one(monkeypatch):
    monkeypatch.setattr(port_network, "_CONNECT_S", 0.2)
    with serving("rfc2217", speaks_telnet=False) as server, reading(server.url) as heard:
        wait_for(lambda: "try socket://" in heard.health[-1].detail)


@pytest.mark.parametrize("url", ["socket://127.0.0.1", "rfc2217://127.0.0.1:99999", "tcp://127.0.0.1:1"])
def test_a_url_that_can_never_work_is_refused(url, capsys):
    assert main(["run", "--port", url, "--diameter-mm", "2.8"]) == 1
    assert "socket://HOST:PORT" in capsys.readouterr().err
