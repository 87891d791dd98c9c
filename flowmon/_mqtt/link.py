"""One connection to a broker, which knows how far behind the broker is and gives up when it is silent.

aiomqtt 2 can neither ping on demand nor drop a connection at once, and it connects in a thread
that holds up the exit. All that reaches into its insides, and paho's, to mend that is in this file.
"""

import asyncio
import concurrent.futures
import contextlib
import logging
import socket
import ssl
import struct
import sys
import threading
import time
from collections import deque
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar, cast

import aiomqtt

from flowmon._mqtt.broker_address import PASSWORD_VARIABLE, Broker

KEEPALIVE_S = 5
# With the pause between attempts, this keeps a reconnect within 3 s of the broker's return.
MIN_PATIENCE_S = 2.0
MAX_PATIENCE_S = 16.0
RETRY_S = 0.4
LINK_ERRORS = (OSError, aiomqtt.MqttError)
_IDLE_PING_S = 0.4
_WATCH_S = 0.2
_BAD_PASSWORD, _NOT_AUTHORISED = 134, 135  # paho reports refusals by MQTT 5's numbers
_RESET_ON_CLOSE = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)

_LOGGER = logging.getLogger(__name__)
_LOGGER.disabled = True  # failures are reported as health; a log line would tear the screen

T = TypeVar("T")
OnMessage = Callable[[str, bytes], None]


class Link(aiomqtt.Client):
    """Use once: `await open()`, then `close()` whatever happens. Calls fail as soon as it is lost."""

    def __init__(
        self,
        broker: Broker,
        identifier: str,
        *,
        will: aiomqtt.Will | None = None,
        on_message: OnMessage | None = None,
    ) -> None:
        super().__init__(
            broker.host,
            broker.port,
            username=broker.username,
            password=broker.password,
            identifier=identifier,
            will=will,
            keepalive=KEEPALIVE_S,
            clean_session=on_message is None,  # the broker keeps a listener's events through an outage
            logger=_LOGGER,
        )
        self.patience_s = MIN_PATIENCE_S
        self._broker = broker
        self._deliver = on_message
        self._lost: asyncio.Future[OSError] = self._loop.create_future()
        self._pings: deque[tuple[float, Callable[[float], None] | None]] = deque()
        self._pinged_at = self._excused_until = time.monotonic()
        self._paho = cast(Any, self._client)
        self._paho._handle_pingresp = self._on_pong
        self._paho.on_disconnect = None
        self._disconnected.add_done_callback(self._on_garbage)

    async def open(self) -> None:
        connection = await _dial(self._broker)
        self._paho._create_socket = lambda: connection
        super()._client_connect()
        async with asyncio.timeout(MIN_PATIENCE_S):
            await self.__aenter__()

    def ping(self, on_answer: Callable[[float], None] | None = None) -> None:
        """The answer proves that all sent before has arrived. `on_answer` gets the seconds it took."""
        self._pinged_at = time.monotonic()
        self._pings.append((self._pinged_at, on_answer))
        self._paho._send_pingreq()

    async def watch(self) -> None:
        """Runs until the link is lost or a ping is overdue, and raises the reason."""
        while True:
            before = time.monotonic()
            if (await asyncio.wait([self._lost], timeout=_WATCH_S))[0]:
                raise self._lost.result()
            now = time.monotonic()
            if now - before > MIN_PATIENCE_S / 2:
                self._excused_until = now  # this program stalled: the answers may be waiting unread
            if self._pings and now - max(self._pings[0][0], self._excused_until) > self.patience_s:
                raise TimeoutError
            if now - self._pinged_at > _IDLE_PING_S:
                self.ping()

    async def say_goodbye(self) -> None:
        """Disconnect in good order, so that the broker drops the will."""
        self._paho.disconnect()
        await asyncio.wait([self._lost])

    def close(self) -> None:
        """Drop the connection, and with it what is unsent: it would be old when it arrived."""
        if (connection := self._paho.socket()) is not None:
            with contextlib.suppress(OSError):
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET_ON_CLOSE)
            self._paho._sock_close()

    def _on_pong(self) -> int:
        if self._pings:
            sent_at, on_answer = self._pings.popleft()
            if on_answer:
                on_answer(time.monotonic() - sent_at)
        return 0

    def _on_garbage(self, outcome: asyncio.Future[None]) -> None:
        if outcome.exception():
            self.close()

    def _client_connect(self) -> None:
        """`open` has done this, on the event loop's own thread."""

    async def _misc_loop(self) -> None:
        """`watch` keeps the link alive. paho's own pings would be mistaken for ours."""

    async def _wait_for(self, fut: Awaitable[T], timeout: float | None) -> T:
        waiter = asyncio.ensure_future(fut)
        either: list[asyncio.Future[Any]] = [waiter, self._lost]
        try:
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            if waiter.done():
                return waiter.result()
            raise self._lost.result()
        finally:
            waiter.cancel()

    def _on_message(self, client: Any, userdata: Any, message: Any) -> None:
        # No queue: a listener that lags slows the socket down, and loses nothing here.
        self._excused_until = time.monotonic()
        if self._deliver:
            self._deliver(message.topic, message.payload)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        # aiomqtt defers this, by when the socket may be closed and its number given to another.
        self._loop.add_writer(sock.fileno(), client.loop_write)

    def _on_socket_close(self, client: Any, userdata: Any, sock: Any) -> None:
        super()._on_socket_close(client, userdata, sock)
        if not self._lost.done():
            self._lost.set_result(ConnectionResetError())


async def _dial(broker: Broker) -> socket.socket:
    """Connect in a thread that nothing waits for, because a name look-up can hang for a minute."""
    outcome: concurrent.futures.Future[socket.socket] = concurrent.futures.Future()

    def connect() -> None:
        with contextlib.suppress(concurrent.futures.InvalidStateError), contextlib.ExitStack() as unwanted:
            try:
                outcome.set_result(unwanted.enter_context(_connect(broker)))
                unwanted.pop_all()
            except OSError as error:
                outcome.set_exception(error)

    threading.Thread(target=connect, name="mqtt-connect", daemon=True).start()
    return await asyncio.wrap_future(outcome)


def _connect(broker: Broker) -> socket.socket:
    connection = socket.create_connection((broker.host, broker.port), timeout=MIN_PATIENCE_S)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return broker.tls.wrap_socket(connection, server_hostname=broker.host) if broker.tls else connection


async def run_until_one_ends(*jobs: Awaitable[None]) -> None:
    """Then cancel the rest, and raise what that one raised."""
    tasks = [asyncio.ensure_future(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        next(task for task in tasks if task in done).result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


def explain(error: Exception, broker: Broker, was_open: bool) -> str:
    """The cause of a failed or lost link, and its cure."""
    url = broker.url
    if was_open:
        cause = "stopped answering" if isinstance(error, TimeoutError) else "closed the connection"
        return f"{url} {cause}. Trying again."
    if isinstance(error, aiomqtt.MqttCodeError) and error.rc in (_BAD_PASSWORD, _NOT_AUTHORISED):
        cause = "Wrong user name or password" if broker.password else "A user name and password are needed"
        return f"{cause} for {url}. Check mqtt.username, and {PASSWORD_VARIABLE} or mqtt.password_file."
    if isinstance(error, aiomqtt.MqttError):
        return f"{url} refused the connection: {error}. See the broker's log."
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"The certificate of {url} is not trusted: {error.verify_message.rstrip('.')}. "
            "Check mqtt.ca_file, the host name and this computer's date."
        )
    if isinstance(error, ssl.SSLError | ConnectionResetError | BrokenPipeError):
        if broker.tls:
            return f"TLS with {url} failed. Check the port, and whether it needs a client certificate."
        return f"{url} hung up. Check the port, and whether it needs mqtts://."
    if isinstance(error, socket.gaierror):
        return f"Cannot find the host of {url}. Check its name and the network."
    if isinstance(error, ConnectionRefusedError):
        return f"No broker is listening at {url}. Start it, or check the address."
    return f"No answer from {url}. Check the address and the network."
