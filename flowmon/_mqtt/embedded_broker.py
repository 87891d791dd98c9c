"""amqtt inside this process, on a thread and an event loop of its own so that it delays no reading."""

import asyncio
import concurrent.futures
import contextlib
import ipaddress
import logging
import socket
import threading
from collections.abc import Awaitable, Callable
from dataclasses import replace
from functools import partial
from typing import Any

from flowmon._mqtt.broker_address import Broker

_MAX_CLIENTS = 256
_MAX_UNREAD_BYTES = 2 << 20  # a client further behind than this is dropped
_POLL_S = 0.005
_DRAIN_S = 0.3
_MAX_FAREWELL_POLLS = 400
_RETRY_S = 1.0


class EmbeddedBroker:
    def __init__(self, wanted: Broker) -> None:
        self._wanted = wanted
        self._clients: set[asyncio.StreamWriter] = set()
        self._started: concurrent.futures.Future[Broker] = concurrent.futures.Future()
        self._stopping: concurrent.futures.Future[None] = concurrent.futures.Future()
        self._stopped: concurrent.futures.Future[None] = concurrent.futures.Future()
        self._amqtt: Any = None

    async def start(self, on_failure: Callable[[str], None]) -> Broker:
        """Tries until it can listen. Returns the address at which this computer reaches the broker."""
        while True:
            self._started = concurrent.futures.Future()
            self._started.set_running_or_notify_cancel()
            threading.Thread(target=self._run, name="mqtt-broker", daemon=True).start()
            try:
                return await asyncio.wrap_future(self._started)
            except OSError as error:
                cause = (error.strerror or str(error)).partition(" (")[0]
                on_failure(f"Cannot start a broker at {self._wanted.url}: {cause}. Give another address.")
            await asyncio.sleep(_RETRY_S)

    async def drain(self) -> None:
        """Waits, briefly, until what has come in has gone out: amqtt acknowledges before it forwards."""
        quiet_polls = 0
        for _ in range(round(_DRAIN_S / _POLL_S)):
            quiet_polls = 0 if self._is_forwarding() else quiet_polls + 1
            if quiet_polls == 3:  # a message between two of its queues is in neither
                return
            await asyncio.sleep(_POLL_S)

    async def stop(self) -> None:
        self._stopping.set_result(None)
        if self._amqtt is not None:
            await asyncio.wait([asyncio.wrap_future(self._stopped)], timeout=_DRAIN_S)

    def _is_forwarding(self) -> bool:
        sessions = [session for session, _ in list(self._amqtt.sessions.values())]
        return (
            any(session.delivered_message_queue.qsize() for session in sessions)
            or self._amqtt._broadcast_queue.qsize() > 0
            or not all(task.done() for task in self._amqtt._tasks_queue.copy())
        )

    def _run(self) -> None:
        try:
            listener = _listen(self._wanted)
        except OSError as error:
            self._started.set_exception(error)
            return
        with listener:
            try:
                asyncio.run(self._serve(listener))
            except Exception as error:
                if not self._started.done():
                    self._started.set_exception(OSError(str(error)))

    async def _serve(self, listener: socket.socket) -> None:
        # amqtt answers an odd client with tracebacks, which must not reach the screen.
        asyncio.get_running_loop().set_exception_handler(lambda loop, context: None)
        for name in ("amqtt", "transitions"):
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
        from amqtt.broker import Broker as Amqtt

        amqtt = Amqtt(
            {
                "listeners": {"default": {"type": "external"}},
                "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
            }
        )
        amqtt._client_message_loop = partial(_forward_all, amqtt._client_message_loop)
        await amqtt.start()
        self._amqtt = amqtt
        server = await asyncio.start_server(self._serve_client, sock=listener)
        self._started.set_result(_reachable(self._wanted, listener))
        stopping = asyncio.wrap_future(self._stopping)
        while not (await asyncio.wait([stopping], timeout=1))[0]:
            self._drop_laggards()
        server.close()
        for client in self._clients:
            client.close()
        await asyncio.sleep(0)
        self._stopped.set_result(None)

    async def _serve_client(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer):
            if len(self._clients) >= _MAX_CLIENTS:
                return
            writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            # A backlog must gather here, where it is seen, and not as waiting tasks inside amqtt.
            writer.transport.set_write_buffer_limits(high=8 * _MAX_UNREAD_BYTES)
            self._clients.add(writer)
            try:
                await self._amqtt.stream_connected(reader, writer, "default")
            finally:
                self._clients.discard(writer)

    def _drop_laggards(self) -> None:
        for client in self._clients:
            if client.transport.get_write_buffer_size() > _MAX_UNREAD_BYTES:
                client.transport.abort()


async def _forward_all(serve: Callable[[Any, Any], Awaitable[None]], session: Any, handler: Any) -> None:
    """amqtt drops what it has not yet forwarded when a client leaves, so it hears of that afterwards."""
    wait_disconnect = handler.wait_disconnect

    async def wait_until_forwarded() -> Any:
        farewell = await wait_disconnect()
        for _ in range(_MAX_FAREWELL_POLLS):
            await asyncio.sleep(_POLL_S)
            if session.delivered_message_queue.empty():
                break
        return farewell

    handler.wait_disconnect = wait_until_forwarded
    await serve(session, handler)


def _listen(wanted: Broker) -> socket.socket:
    family = socket.AF_INET6 if ":" in wanted.host else socket.AF_INET
    try:
        return socket.create_server((wanted.host, wanted.port), family=family)
    except OSError:
        if not wanted.any_port:
            raise
        return socket.create_server((wanted.host, 0), family=family)


def _reachable(wanted: Broker, listener: socket.socket) -> Broker:
    host, port = listener.getsockname()[:2]
    if ipaddress.ip_address(host).is_unspecified:
        host = "::1" if listener.family == socket.AF_INET6 else "127.0.0.1"
    return replace(wanted, host=host, port=port)
