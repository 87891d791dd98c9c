"""Listens to the broker on a thread of its own, so that a slow screen costs no message."""

import asyncio
import contextlib
import secrets
import threading
import time
from collections.abc import Callable
from typing import Self

from flowmon._ground.fleet import Fleet, FleetView
from flowmon._model.feed import Health
from flowmon._mqtt.broker_address import Broker
from flowmon._mqtt.embedded_broker import EmbeddedBroker
from flowmon._mqtt.link import LINK_ERRORS, RETRY_S, Link, explain, run_until_one_ends

_POLL_S = 0.05
_GOODBYE_S = 0.5


class Station:
    """A context manager. `on_line` gets each new reading and event as JSON, on the station's thread."""

    def __init__(
        self, broker: Broker, only: str | None = None, on_line: Callable[[str], None] = lambda line: None
    ) -> None:
        self.health = Health("waiting", f"Connecting to {broker.url}.")
        self._broker = broker
        self._topics = f"flowmon/{only or '+'}/+"
        self._client_id = f"ground-{secrets.token_hex(8)}"
        self._on_line = on_line
        self._fleet = Fleet()
        self._lock = threading.Lock()
        self._stopping = False
        self._fault: Exception | None = None
        self._thread = threading.Thread(target=self._run, name="ground-station", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()
        self._thread.join(3 * _GOODBYE_S)
        if self._fault:
            raise self._fault

    @property
    def stopped(self) -> bool:
        return self._stopping

    def stop(self, fault: Exception | None = None) -> None:
        """Safe in a signal handler. The exit raises the fault."""
        self._fault = self._fault or fault
        self._stopping = True

    def view(self) -> FleetView:
        with self._lock:
            return self._fleet.view(time.monotonic())

    def _run(self) -> None:
        try:
            # paho needs add_reader, which Windows' default loop lacks.
            with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                runner.run(run_until_one_ends(self._keep_listening(), self._wait_for_stop(_GOODBYE_S)))
        except Exception as error:
            self.stop(error)

    async def _wait_for_stop(self, grace_s: float = 0) -> None:
        while not self._stopping:
            await asyncio.sleep(_POLL_S)
        await asyncio.sleep(grace_s)

    async def _keep_listening(self) -> None:
        async with contextlib.AsyncExitStack() as stack:
            if self._broker.embedded:
                embedded = EmbeddedBroker(self._broker)
                stack.push_async_callback(embedded.stop)
                self._broker = await embedded.start(self._report_failure)
            while not self._stopping:
                await self._listen_on_new_link()
                await asyncio.sleep(0 if self._stopping else RETRY_S)

    async def _listen_on_new_link(self) -> None:
        link = Link(self._broker, self._client_id, on_message=self._receive)
        was_open = False
        try:
            await link.open()
            was_open = True
            await run_until_one_ends(link.watch(), self._subscribe_until_stopped(link))
        except LINK_ERRORS as error:
            self._report_failure(explain(error, self._broker, was_open))
        finally:
            link.close()

    async def _subscribe_until_stopped(self, link: Link) -> None:
        if (await link.subscribe(self._topics, qos=1))[0] in (0, 1):
            self.health = Health("ok", self._broker.url)
        else:
            self._report_failure(f"{self._broker.url} will not let this user read flowmon/. Check its ACL.")
        await self._wait_for_stop()
        await link.unsubscribe(self._topics)  # or the broker would go on keeping events for us
        await link.say_goodbye()

    def _report_failure(self, text: str) -> None:
        self.health = Health("failed", text)

    def _receive(self, topic: str, payload: bytes) -> None:
        try:
            with self._lock:
                line = self._fleet.receive(topic, payload, time.monotonic())
            if line:
                self._on_line(line)
        except Exception as error:  # such as a closed pipe, which paho would take for a lost link
            self.stop(error)
