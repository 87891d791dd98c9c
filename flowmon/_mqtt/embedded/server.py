"""Runs the embedded broker on a thread and an event loop of its own, so that it delays no reading."""

import asyncio
import concurrent.futures
import ipaddress
import secrets
import socket
import threading
import time
from collections.abc import Callable
from dataclasses import replace

from flowmon._mqtt.broker_address import PASSWORD_VARIABLE, Broker, is_loopback
from flowmon._mqtt.embedded.connection import Connection
from flowmon._mqtt.embedded.exchange import Exchange, Host
from flowmon._supervision.log import keep_secret

_SWEEP_S = 0.25
_POLL_S = 0.005
_DRAIN_S = 0.3
_RETRY_S = 1.0


class EmbeddedBroker:
    def __init__(self, wanted: Broker, host: Host) -> None:
        self._wanted = wanted
        self._host_password = secrets.token_hex(16)
        keep_secret(self._host_password)
        self._exchange = Exchange(wanted.password, self._host_password, host)
        self._address: Broker | None = None
        self._stopping: concurrent.futures.Future[None] = concurrent.futures.Future()
        self._stopping.set_running_or_notify_cancel()
        self._ended: concurrent.futures.Future[None] | None = None

    @property
    def warning(self) -> str | None:
        if is_loopback(self._wanted.host) or self._wanted.password:
            return None
        return f"open to the network with no password: set {PASSWORD_VARIABLE} or mqtt.password_file"

    async def keep_running(self, on_failure: Callable[[str], None]) -> Broker:
        """Starts it if need be, and gives the host's own login. Raises, once, whatever ended it."""
        if self._ended and self._ended.done():
            ended, self._ended = self._ended, None
            ended.result()
        while self._ended is None:
            try:
                listener = listen(self._wanted.host, self._wanted.port, self._wanted.any_port)
            except OSError as error:
                cause = (error.strerror or str(error)).partition(" (")[0]
                on_failure(f"Cannot start a broker at {self._wanted.url}: {cause}. Give another address.")
                await asyncio.sleep(_RETRY_S)
                continue
            host, port = _reachable(listener)
            self._wanted = replace(self._wanted, port=port)  # its clients look for it there after a fault
            self._address = replace(self._wanted, host=host, username="host", password=self._host_password)
            self._ended = concurrent.futures.Future()
            self._ended.set_running_or_notify_cancel()
            threading.Thread(
                target=self._run, args=(listener, self._ended), name="mqtt-broker", daemon=True
            ).start()
        assert self._address
        return self._address

    def stop_taking_messages(self) -> None:
        """From now on nothing is acknowledged that the host would not hear."""
        self._exchange.hears_only_host = True

    async def stop(self) -> None:
        """Gives its clients a moment to take what has come in."""
        self._stopping.set_result(None)
        deadline_s = time.monotonic() + 3 * _DRAIN_S
        while self._ended and not self._ended.done() and time.monotonic() < deadline_s:
            await asyncio.sleep(_POLL_S)

    def _run(self, listener: socket.socket, ended: concurrent.futures.Future[None]) -> None:
        try:
            with listener:
                asyncio.run(self._serve(listener))
        except Exception as error:
            ended.set_exception(error)
        else:
            ended.set_result(None)

    async def _serve(self, listener: socket.socket) -> None:
        exchange = self._exchange
        everyone: dict[Connection, None] = {}  # the oldest first
        loop = asyncio.get_running_loop()
        server = await loop.create_server(lambda: Connection(exchange, everyone), sock=listener, backlog=512)
        stopping = asyncio.wrap_future(self._stopping)
        try:
            while not (await asyncio.wait([stopping], timeout=_SWEEP_S))[0]:
                for connection in list(everyone):
                    connection.drop_if_silent(time.monotonic())
            server.close()
            await _wait_briefly(lambda: not exchange.is_forwarding)
            for connection in list(everyone):
                connection.finish()
            await _wait_briefly(lambda: not everyone)
        finally:
            server.close()
            for connection in list(everyone):
                connection.drop()
            await asyncio.sleep(0)


def listen(host: str, port: int, any_port: bool) -> socket.socket:
    """With `any_port`, a free port stands in for one that is busy."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError:
        if not any_port:
            raise
        listener = socket.create_server((host, 0), family=family)
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # its connections inherit this
    return listener


def _reachable(listener: socket.socket) -> tuple[str, int]:
    """Where this computer finds it."""
    host, port = listener.getsockname()[:2]
    if ipaddress.ip_address(host).is_unspecified:
        host = "::1" if listener.family == socket.AF_INET6 else "127.0.0.1"
    return host, port


async def _wait_briefly(condition: Callable[[], bool]) -> None:
    deadline_s = time.monotonic() + _DRAIN_S
    while not condition() and time.monotonic() < deadline_s:
        await asyncio.sleep(_POLL_S)
