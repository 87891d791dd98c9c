"""Listens to the broker on a thread of its own, so that a slow screen or page costs no message."""

import asyncio
import contextlib
import secrets
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Protocol, Self

from flowmon._ground.fleet import Fleet, FleetView, History
from flowmon._ground.store import Store
from flowmon._model.feed import Health
from flowmon._mqtt.broker_address import Broker
from flowmon._mqtt.dialer import KEEPALIVE_S, RETRY_S, Dialer, made_up_client_id
from flowmon._mqtt.embedded.exchange import Host
from flowmon._mqtt.embedded.server import EmbeddedBroker
from flowmon._mqtt.failures import explain_failure, explain_loss
from flowmon._mqtt.link import Link, Login

_POLL_S = 0.05
_PROBE_S = 1.0
_SAVE_S = 1.0
_GOODBYE_S = 0.5
# Only events are worth queueing for a station that is away. Summaries would push them out of the queue.
_QOS_BY_KIND = {"event": 1, "status": 0, "summary": 0, "reading": 0}


class FleetSource(Protocol):
    """What the screen and the page see of a station."""

    health: Health

    @property
    def remarks(self) -> list[str]:
        """What is amiss with the station itself, apart from its link."""

    def view(self) -> FleetView: ...

    def history(self, name: str) -> History: ...


def clock_s() -> float:
    """Goes on while a laptop sleeps, where the system allows, so that old figures do not wake up live."""
    boot_clock = getattr(time, "CLOCK_BOOTTIME", getattr(time, "CLOCK_MONOTONIC", None))
    return time.monotonic() if boot_clock is None else time.clock_gettime(boot_clock)


class Station:
    """A context manager. `on_line` gets each new payload as JSON, on the station's thread.

    With a store it keeps its client id, so the broker holds events for it until it is started again.
    """

    def __init__(
        self,
        broker: Broker,
        only: str | None = None,
        on_line: Callable[[str], None] = lambda line: None,
        store: Store | None = None,
    ) -> None:
        self.health = Health("waiting", f"Connecting to {broker.url}.")
        self._notes: dict[str, str | None] = {}
        self._broker, self._on_line, self._store = broker, on_line, store
        self._topics = {f"flowmon/{only or '+'}/{kind}": qos for kind, qos in _QOS_BY_KIND.items()}
        seed = store.secret("client") if store else secrets.token_hex(12)
        made_up_id = made_up_client_id("ground", f"{seed}/{only}")
        login = Login(broker.client_id or made_up_id, KEEPALIVE_S, keeps_session=True)
        former_id = None if broker.client_id else made_up_id.replace("ground", "ground-")
        self._dialer = Dialer(login, former_id, self._receive)
        host = Host(client_id=login.client_id, awaited_topics=f"flowmon/{only or '+'}/event")
        self._embedded = EmbeddedBroker(broker, host) if broker.embedded else None
        self._fleet = Fleet()
        if store:
            store.load(self._fleet, clock_s(), time.time(), only)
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
        self._save()
        if self._fault:
            raise self._fault

    @property
    def stopped(self) -> bool:
        return self._stopping

    @property
    def remarks(self) -> list[str]:
        warning = self._embedded and self._embedded.warning
        texts = [
            warning and f"Warning: the broker is {warning}.",
            self._store and self._store.failure,
            *self._notes.copy().values(),
        ]
        return [text for text in texts if text]

    def note(self, part: str, remark: str | None) -> None:
        """Sets or clears one part's remark."""
        self._notes[part] = remark

    def stop(self, fault: Exception | None = None) -> None:
        """Safe in a signal handler. The exit raises the fault."""
        self._fault = self._fault or fault
        self._stopping = True

    def view(self) -> FleetView:
        with self._lock:
            return self._fleet.view(clock_s())

    def history(self, name: str) -> History:
        with self._lock:
            return self._fleet.history(name)

    def _run(self) -> None:
        try:
            # aiomqtt needs add_reader, which Windows' default loop lacks.
            with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                runner.run(self._listen_and_save())
        except Exception as error:
            self.stop(error)

    async def _listen_and_save(self) -> None:
        listening = asyncio.create_task(self._keep_listening())
        try:
            save_at_s = 0.0
            while not (self._stopping or listening.done()):
                if time.monotonic() >= save_at_s:
                    self._save()
                    save_at_s = time.monotonic() + _SAVE_S
                await asyncio.sleep(_POLL_S)
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(listening, _GOODBYE_S)
        finally:
            if self._embedded:
                await self._embedded.stop()

    async def _keep_listening(self) -> None:
        while not self._stopping:
            if self._embedded:
                self._broker = await self._embedded.keep_running(self._report_failure)
            began_at_s = time.monotonic()
            await self._listen_on_new_link()
            await asyncio.sleep(0 if self._stopping else began_at_s + RETRY_S - time.monotonic())

    async def _listen_on_new_link(self) -> None:
        try:
            link = await self._dialer.dial(
                self._broker, lambda: self._report_failure(explain_failure(TimeoutError(), self._broker))
            )
        except OSError as error:
            self._report_failure(explain_failure(error, self._broker))
            return
        with contextlib.closing(link):
            try:
                await self._listen_on(link)
            except OSError as error:
                self._report_failure(explain_loss(error, self._broker, link))

    async def _listen_on(self, link: Link) -> None:
        link.subscribe(self._topics, self._on_subscribed)
        while not self._stopping:
            link.check()
            link.probe_if_idle(_PROBE_S)
            await asyncio.sleep(_POLL_S)
        if self._embedded:  # it forgets all when it stops, so what it has acknowledged must be heard first
            self._embedded.stop_taking_messages()
            await link.wait_for_answer(link.probe)
        if self._store is None:  # the broker would go on keeping events for an id that never returns
            await link.wait_for_answer(partial(link.unsubscribe, list(self._topics)))
        await link.say_goodbye()

    def _on_subscribed(self, is_granted: bool) -> None:
        if is_granted:
            self.health = Health("ok", self._broker.url)
        else:
            self._report_failure(f"{self._broker.url} will not let this user read flowmon/. Check its ACL.")

    def _report_failure(self, text: str) -> None:
        self.health = Health("failed", text)

    def _receive(self, topic: str, payload: bytes, retained: bool) -> None:
        try:
            with self._lock:
                line = self._fleet.receive(topic, payload, clock_s(), retained, time.time())
                if (entry := self._fleet.take_new_event()) and self._store:
                    self._store.save_event(entry, time.time())
            if line:
                self._on_line(line)
        except Exception as error:  # such as a closed pipe, which would be taken for a lost link
            self.stop(error)

    def _save(self) -> None:
        if self._store:
            with self._lock:
                self._store.save(self._fleet.take_changed(), clock_s(), time.time())
