"""One connection to a broker, on aiomqtt's public names, which knows when the broker has fallen silent.

It asks for no pings. The acknowledgement of a QoS 1 message shows that the link is alive, and that all sent
before it has arrived. Where there is no such message, a *probe* stands in: an UNSUBSCRIBE from a topic
that nobody uses, which every broker must answer and which changes nothing.
"""

import asyncio
import contextlib
import logging
import math
import socket
import struct
import sys
import time
from collections import deque
from collections.abc import Awaitable, Callable, Coroutine
from dataclasses import dataclass
from functools import partial
from typing import Any

import aiomqtt

from flowmon._mqtt.broker_address import Broker
from flowmon._mqtt.unwaited import UnwaitedThreads

MAX_PATIENCE_S = 20.0
# An answer is asked for each second, so on a fast link a silence is noticed within about 2.3 s.
MIN_PATIENCE_S = 1.2
_MIN_SILENCE_S = 2.2
_STALL_S = 0.6
_POLL_S = 0.005
_ROUND_TRIPS_KEPT = 16
_PROBE_TOPIC = "flowmon"
_FIRST_FAILURE_CODE = 0x80
_NO_DELAY = socket.IPPROTO_TCP, socket.TCP_NODELAY, 1
# What an aircraft's system has not sent when the link is given up would be old when it arrived.
_RESET_ON_CLOSE = (
    socket.SOL_SOCKET,
    socket.SO_LINGER,
    struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0),
)

# Failures are reported as health, and a line on standard error would tear the screen. aiomqtt's callbacks
# can also run just after their socket has closed; the loop's complaint then goes to the diagnostic log only.
_SILENT = logging.Logger("aiomqtt", logging.CRITICAL + 1)
logging.getLogger("asyncio").addHandler(logging.NullHandler())

_tasks: set[asyncio.Task[None]] = set()  # the loop holds a task only weakly

OnMessage = Callable[[str, bytes, bool], None]  # topic, payload, and whether the broker had retained it
OnAnswer = Callable[[], None]


class RefusedError(ConnectionError):
    """The broker said no to the connection. paho gives the reason by MQTT 5's numbers."""

    def __init__(self, code: int, words: str) -> None:
        super().__init__(words)
        self.code = code


@dataclass(frozen=True)
class Login:
    """What a client says when it connects. `qos` and `retain` hold for its messages too."""

    client_id: str
    keepalive_s: int  # also the longest wait for the answer to a login
    will_topic: str | None = None
    qos: int = 1
    retain: bool = True
    keeps_session: bool = False  # the broker then holds QoS 1 messages while the client is away


class Link:
    """Use once: `await open()`, then `close()` whatever happens. A lost link raises OSError in `check`."""

    def __init__(self, broker: Broker, login: Login, on_message: OnMessage | None = None) -> None:
        self.login = login
        self.slack_s = 0.0  # more patience, for a link that may be slow to carry one message
        self.greeting_s = 0.0  # the broker's time to answer CONNECT: one round trip with no queue
        self.answers = 0
        self._on_message = on_message
        loop = asyncio.get_running_loop()
        self._greeted: asyncio.Future[None] = loop.create_future()
        self._lost: asyncio.Future[Exception] = loop.create_future()
        self._threads = UnwaitedThreads()
        self._calls: set[asyncio.Task[None]] = set()
        self._unanswered: dict[object, float] = {}  # when each was asked, the oldest first
        self._round_trips_s: deque[float] = deque([0.0], maxlen=_ROUND_TRIPS_KEPT)
        self._heard_at_s = self._asked_at_s = self._checked_at_s = time.monotonic()
        self._client = _new_client(broker, login, self._take_message)

    @property
    def round_trip_s(self) -> float:
        """The longest of late."""
        return max(self._round_trips_s)

    async def open(self, doubt_after_s: float) -> None:
        """aiomqtt takes a hang-up during the login for silence, but it refuses to send on a closed socket.

        So a probe tells the two apart, once the answer is `doubt_after_s` late.
        """
        self._life = _start(self._live())
        either: list[asyncio.Future[Any]] = [self._greeted, self._lost]
        await asyncio.wait([self._threads.first_is_done, *either], return_when=asyncio.FIRST_COMPLETED)
        asked_at_s = time.monotonic()
        if not (await asyncio.wait(either, timeout=doubt_after_s, return_when=asyncio.FIRST_COMPLETED))[0]:
            self._call(partial(self._client.unsubscribe, _PROBE_TOPIC))
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        if not self._greeted.done():
            raise self._lost.result()
        self.greeting_s = time.monotonic() - asked_at_s
        self._round_trips_s.append(self.greeting_s)

    def send(
        self, topic: str, payload: bytes, retain: bool = False, on_answer: OnAnswer | None = None
    ) -> None:
        """At QoS 0, or with `on_answer` at the best QoS that the broker takes."""
        qos = self.login.qos if on_answer else 0
        publish = partial(self._client.publish, topic, payload, qos, retain and self.login.retain)
        if qos:
            self._ask(publish, on_answer)
            return
        self._call(publish)
        if on_answer:
            self.probe(on_answer)

    def probe(self, on_answer: OnAnswer | None = None) -> None:
        self._ask(partial(self._client.unsubscribe, _PROBE_TOPIC), on_answer)

    def probe_if_idle(self, idle_s: float) -> None:
        if time.monotonic() - self._asked_at_s >= idle_s:
            self.probe()

    def subscribe(self, qos_by_topic: dict[str, int], on_answer: Callable[[bool], None]) -> None:
        """`on_answer` hears whether all were granted."""

        async def subscribe(timeout: float) -> None:
            codes = await self._client.subscribe(list(qos_by_topic.items()), timeout=timeout)
            on_answer(all(_number(code) < _FIRST_FAILURE_CODE for code in codes))

        self._ask(subscribe, None)

    def unsubscribe(self, topics: list[str], on_answer: OnAnswer) -> None:
        self._ask(partial(self._client.unsubscribe, topics), on_answer)

    def check(self) -> None:
        """Call it several times a second. Raises the reason if the link is lost, or an answer is overdue."""
        if self._lost.done():
            raise self._lost.result()
        now_s = time.monotonic()
        if now_s - self._checked_at_s > _STALL_S:
            self._heard_at_s = now_s  # this program stalled: the answers may be waiting unread
        self._checked_at_s = now_s
        if self._unanswered and now_s - self._heard_at_s > _MIN_SILENCE_S + self.slack_s:
            patience_s = min(MIN_PATIENCE_S + 1.5 * self.round_trip_s + self.slack_s, MAX_PATIENCE_S)
            if now_s - next(iter(self._unanswered.values())) > patience_s:
                raise TimeoutError

    async def wait_for_answer(self, ask: Callable[[OnAnswer], None]) -> None:
        answered = asyncio.Event()
        ask(answered.set)
        while not answered.is_set():
            self.check()
            await asyncio.sleep(_POLL_S)

    async def say_goodbye(self) -> None:
        """Waits until DISCONNECT is sent, so that the broker drops the will."""
        self.close()
        await asyncio.wait([self._life])

    def close(self) -> None:
        """Returns at once. A socket too full to take DISCONNECT is closed by paho's keep-alive."""
        self._lose(ConnectionAbortedError())

    async def _live(self) -> None:
        """Never cancelled while the loop goes on: aiomqtt would leave the connection open for good."""
        asyncio.get_running_loop().set_default_executor(self._threads)  # aiomqtt connects in that one
        try:
            await self._client.__aenter__()
        except Exception as error:
            self._lose(_login_failure(error))
        else:
            if not self._lost.done():
                self._greeted.set_result(None)
                self._call(
                    lambda timeout: anext(self._client.messages)
                )  # none is queued: it ends with the link
                await asyncio.wait([self._lost])
        with contextlib.suppress(Exception):  # it raises again whatever ended the link
            await self._client.__aexit__(None, None, None)

    def _ask(self, request: Callable[..., Awaitable[object]], on_answer: OnAnswer | None) -> None:
        question = object()
        self._unanswered[question] = self._asked_at_s = time.monotonic()

        def note_answer() -> None:
            self._heard_at_s = time.monotonic()
            self._round_trips_s.append(self._heard_at_s - self._unanswered.pop(question))
            self.answers += 1
            if on_answer:
                on_answer()

        self._call(request, note_answer)

    def _call(self, request: Callable[..., Awaitable[object]], then: OnAnswer | None = None) -> None:
        """Tasks start in the order in which they are made, so that is the order on the wire too."""

        async def call() -> None:
            try:
                await request(timeout=math.inf)
                if then:
                    then()
            except aiomqtt.MqttError:
                self._lose(ConnectionResetError())
            except Exception as fault:
                self._lose(fault)

        if not self._lost.done():
            self._calls.add(task := asyncio.create_task(call()))
            task.add_done_callback(self._calls.discard)

    def _take_message(self, message: aiomqtt.Message) -> None:
        self._heard_at_s = time.monotonic()
        if self._on_message and isinstance(message.payload, bytes):
            self._on_message(message.topic.value, message.payload, message.retain)

    def _lose(self, reason: Exception) -> None:
        if not self._lost.done():
            self._lost.set_result(reason)
            for task in self._calls:
                task.get_loop().call_soon(task.cancel)  # one whose answer has just come ends first


def _new_client(broker: Broker, login: Login, take: Callable[[aiomqtt.Message], None]) -> aiomqtt.Client:
    class NoQueue(asyncio.Queue[aiomqtt.Message]):
        """A message is taken before it is acknowledged, and a listener that lags slows the socket down."""

        def put_nowait(self, item: aiomqtt.Message) -> None:
            take(item)

    is_aircraft = login.will_topic is not None
    return aiomqtt.Client(
        broker.host,
        broker.port,
        username=broker.username,
        password=broker.password,
        tls_context=broker.tls,
        identifier=login.client_id,
        will=aiomqtt.Will(login.will_topic, "offline", login.qos, login.retain) if login.will_topic else None,
        clean_session=not login.keeps_session,
        keepalive=login.keepalive_s,
        timeout=login.keepalive_s,
        max_inflight_messages=0,  # the outbox bounds them
        socket_options=[_NO_DELAY, _RESET_ON_CLOSE] if is_aircraft else [_NO_DELAY],
        queue_type=NoQueue,
        logger=_SILENT,
    )


def _login_failure(error: Exception) -> Exception:
    if isinstance(error, aiomqtt.MqttCodeError):
        return RefusedError(_number(error.rc), str(error.rc))
    if isinstance(error, aiomqtt.MqttError):  # it keeps only the words of the error that it replaces
        return error.__context__ if isinstance(error.__context__, OSError) else TimeoutError()
    return error


def _number(code: Any) -> int:
    return int(getattr(code, "value", code))


def _start(work: Coroutine[None, None, None]) -> asyncio.Task[None]:
    _tasks.add(task := asyncio.create_task(work))
    task.add_done_callback(_tasks.discard)
    return task
