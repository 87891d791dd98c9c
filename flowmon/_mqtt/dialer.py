"""Opens links to one broker, and learns from each attempt how slow the way is and what the broker takes."""

import asyncio
import contextlib
import hashlib
import math
import time
from collections.abc import Callable
from dataclasses import replace

from flowmon._mqtt.broker_address import Broker
from flowmon._mqtt.failures import NOT_AUTHORISED
from flowmon._mqtt.link import MAX_PATIENCE_S, Link, Login, OnMessage, RefusedError

RETRY_S = 0.4
KEEPALIVE_S = 5
_MIN_PATIENCE_S = 2.0
_ASK_AGAIN_S = 10.0
_FIRST_DOUBT_S, _LEAST_DOUBT_S = 0.5, 0.2
_LESSER_WAYS = ((1, True), (1, False), (0, True), (0, False))  # QoS and retain, the best first
_HANG_UPS = (ConnectionResetError, BrokenPipeError)


def made_up_client_id(prefix: str, seed: str) -> str:
    """At most 23 letters and digits, which is all that a 3.1.1 broker must accept."""
    return prefix + hashlib.sha256(seed.encode(errors="replace")).hexdigest()[:16]


class Dialer:
    """`former_id` is tried once if the broker refuses the login: it may expect an earlier release's form."""

    def __init__(
        self,
        login: Login,
        former_id: str | None = None,
        on_message: OnMessage | None = None,
        patience_s: float = 0.0,
    ) -> None:
        self._login, self._former_id, self._on_message = login, former_id, on_message
        self._patience_s = max(patience_s, _MIN_PATIENCE_S)
        self._ask_limits_at_s = -math.inf
        # When to ask whether a silent broker has hung up. A login that is merely slow should not be asked,
        # since some brokers drop a client that speaks before it is answered.
        self._doubt_s = self._usual_doubt_s = max(patience_s, _FIRST_DOUBT_S)

    async def dial(self, broker: Broker, on_silence: Callable[[], None]) -> Link:
        """Tries for as long as nothing answers. Raises OSError when something says no."""
        try:
            return await self._open(broker, self._login, on_silence)
        except RefusedError as refusal:
            former_id, self._former_id = self._former_id, None
            if refusal.code == NOT_AUTHORISED and former_id:
                with contextlib.suppress(OSError):
                    link = await self._open(broker, replace(self._login, client_id=former_id), on_silence)
                    self._login = link.login
                    return link
            raise
        except _HANG_UPS:
            if self._login.will_topic is None or time.monotonic() < self._ask_limits_at_s:
                raise
            self._ask_limits_at_s = time.monotonic() + _ASK_AGAIN_S
            return await self._open_within_limits(broker, on_silence)

    def note_loss(self) -> None:
        """Hang-ups that follow a good link are most likely an outage, and asking would slow the return."""
        self._ask_limits_at_s = time.monotonic() + _ASK_AGAIN_S

    async def _open_within_limits(self, broker: Broker, on_silence: Callable[[], None]) -> Link:
        """A 3.1.1 broker that takes no QoS 1, or retains nothing, hangs up on such a will with no reason.

        A login with no will goes first. If that fails too, the will was not the cause.
        """
        with contextlib.closing(
            await self._open(broker, replace(self._login, will_topic=None), on_silence)
        ) as bare:
            await bare.say_goodbye()
        for qos, retain in _LESSER_WAYS:
            with contextlib.suppress(*_HANG_UPS):
                link = await self._open(broker, replace(self._login, qos=qos, retain=retain), on_silence)
                self._login = link.login
                return link
        raise ConnectionResetError

    async def _open(self, broker: Broker, login: Login, on_silence: Callable[[], None]) -> Link:
        """A dead link and a slow one look the same at first, so a new attempt is made while the old wait on.

        Only the newest can be used, since its login replaces the others at the broker. A late answer to an
        older one shows how long the newest must be given.
        """
        attempts: list[asyncio.Task[Link]] = []
        try:
            while True:
                began_at_s = time.monotonic()
                attempts = [attempt for attempt in attempts if not attempt.done()]
                attempts.append(newest := asyncio.create_task(self._attempt(broker, login)))
                while (left_s := began_at_s + self._patience_s - time.monotonic()) > 0:
                    if (await asyncio.wait([newest], timeout=left_s))[0]:
                        return newest.result()
                newest.add_done_callback(_discard)
                self._doubt_s = min(2 * self._doubt_s, self._patience_s)
                on_silence()
        finally:
            for attempt in attempts:
                attempt.cancel()

    async def _attempt(self, broker: Broker, login: Login) -> Link:
        link, began_at_s = Link(broker, login, self._on_message), time.monotonic()
        try:
            await link.open(min(self._doubt_s, 0.9 * self._patience_s))
        except BaseException as error:
            link.close()
            if isinstance(error, RefusedError):
                self._learn_patience(began_at_s)
            elif isinstance(error, _HANG_UPS):
                self._doubt_s = max(self._doubt_s / 2, self._usual_doubt_s)
            raise
        self._learn_patience(began_at_s)
        self._doubt_s = self._usual_doubt_s = _LEAST_DOUBT_S + 1.2 * link.greeting_s
        return link

    def _learn_patience(self, began_at_s: float) -> None:
        self._patience_s = min(max(1.5 * (time.monotonic() - began_at_s), _MIN_PATIENCE_S), MAX_PATIENCE_S)


def _discard(attempt: asyncio.Task[Link]) -> None:
    if not attempt.cancelled() and attempt.exception() is None:
        attempt.result().close()
