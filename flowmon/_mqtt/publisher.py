"""Publishes one aircraft's readings, status and events. Nothing here makes the monitor wait."""

import asyncio
import contextlib
import itertools
import time
from collections.abc import Callable
from functools import partial
from typing import Self

import aiomqtt

from flowmon._model.feed import Health
from flowmon._model.reading import Update
from flowmon._mqtt.broker_address import Broker
from flowmon._mqtt.embedded_broker import EmbeddedBroker
from flowmon._mqtt.link import (
    KEEPALIVE_S,
    LINK_ERRORS,
    MAX_PATIENCE_S,
    MIN_PATIENCE_S,
    RETRY_S,
    Link,
    explain,
    run_until_one_ends,
)
from flowmon._mqtt.outbox import Outbox

_FLUSH_S = 1.7
_EMBEDDED_START_S = 5.0
_EVENTS_AT_ONCE = 10
_SLOW_SHOWN_S = 10.0
# A broker may publish a dead connection's will this long after its last packet: one and a half
# keep-alives, and Mosquitto looks only every few seconds.
_LATE_WILL_S = 1.5 * KEEPALIVE_S + 7
_REPEAT_AFTER_OUTAGE_S = 1.0


class MqttPublisher:
    """An async context manager. Entry returns at once; exit flushes for about 2 s at most."""

    def __init__(
        self, broker: Broker, aircraft_id: str, run: str, on_health: Callable[[Health], None]
    ) -> None:
        self._broker = broker
        self._embedded = EmbeddedBroker(broker) if broker.embedded else None
        self._topic = f"flowmon/{aircraft_id}"
        self._client_id = f"flowmon-{run}"
        self._on_health = on_health
        self._link_health = self._shown_health = Health()
        self._outbox = Outbox()
        self._patience_s = MIN_PATIENCE_S
        self._reading_got_through = False
        self._broker_tried = asyncio.Event()
        self._readings_due = asyncio.Event()
        self._events_due = asyncio.Event()
        self._closing = asyncio.Event()

    async def __aenter__(self) -> Self:
        doing = "Starting the broker" if self._embedded else f"Connecting to {self._broker.url}"
        self._report(Health("waiting", f"{doing}."))
        self._task = asyncio.create_task(self._keep_publishing())
        return self

    async def __aexit__(self, *exception: object) -> None:
        self._closing.set()
        try:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._broker_tried.wait(), _EMBEDDED_START_S)
                await asyncio.wait_for(self._task, _FLUSH_S)
        finally:
            self._task.cancel()
            if self._embedded:
                await self._embedded.stop()
        if unsent := len(self._outbox.events):
            self._report(Health("failed", f"Events that never reached {self._broker.url}: {unsent}."))

    def offer(self, update: Update) -> None:
        self._outbox.add(update, time.monotonic())
        self._readings_due.set()
        if update.events:
            self._events_due.set()
            self._report(self._link_health)

    def _report(self, health: Health) -> None:
        self._link_health = health
        if dropped := self._outbox.dropped_events:
            health = Health(health.status, f"{health.detail} (oldest events dropped: {dropped})")
        if health != self._shown_health:
            self._shown_health = health
            self._on_health(health)

    def _report_start_failure(self, text: str) -> None:
        self._broker_tried.set()
        self._report(Health("failed", text))

    async def _keep_publishing(self) -> None:
        if self._embedded:
            self._broker = await self._embedded.start(self._report_start_failure)
        self._broker_tried.set()
        for attempt in itertools.count():
            is_last = self._closing.is_set()
            if await self._publish_on_new_link(after_outage=attempt > 0) or is_last:
                return
            await asyncio.sleep(0 if self._closing.is_set() else RETRY_S)

    async def _publish_on_new_link(self, after_outage: bool) -> bool:
        """True once all is flushed and the link is closed in good order."""
        will = aiomqtt.Will(f"{self._topic}/status", "offline", qos=1, retain=True)
        link = Link(self._broker, self._client_id, will=will)
        link.patience_s = self._patience_s
        self._reading_got_through = was_open = False
        try:
            await link.open()
            was_open = True
            self._report(Health("ok", self._broker.url))
            if after_outage:
                self._outbox.start_again(time.monotonic())
            await run_until_one_ends(
                self._stay_online(link, after_outage),
                self._send_readings(link),
                self._send_events(link),
                self._wait_until_flushed(),
                link.watch(),
            )
            await self._sign_off(link)
        except LINK_ERRORS as error:
            if was_open and isinstance(error, TimeoutError) and not self._reading_got_through:
                # The broker answers, but one reading may take longer than was allowed.
                self._patience_s = min(2 * self._patience_s, MAX_PATIENCE_S)
            self._report(Health("failed", explain(error, self._broker, was_open)))
            return False
        finally:
            link.close()
        return True

    async def _stay_online(self, link: Link, after_outage: bool) -> None:
        """Says so again and again, because the will of a dead connection or run can come after us."""
        wary_until = time.monotonic() + (_LATE_WILL_S if after_outage else 0)
        while True:
            await link.publish(f"{self._topic}/status", "online", qos=1, retain=True)
            await asyncio.sleep(_REPEAT_AFTER_OUTAGE_S if time.monotonic() < wary_until else _LATE_WILL_S)

    async def _send_readings(self, link: Link) -> None:
        while True:
            self._readings_due.clear()
            if readings := self._outbox.take_readings(time.monotonic()):
                for reading in readings:
                    await link.publish(f"{self._topic}/reading", reading.json)
                link.ping(partial(self._on_readings_arrived, link, len(readings)))
            await self._readings_due.wait()

    def _on_readings_arrived(self, link: Link, count: int, took_s: float) -> None:
        now_s = time.monotonic()
        self._outbox.confirm_readings(count, now_s)
        self._reading_got_through = True
        link.patience_s = self._patience_s = min(max(3 * took_s, MIN_PATIENCE_S), MAX_PATIENCE_S)
        self._readings_due.set()
        if now_s - self._outbox.skipped_at_s < _SLOW_SHOWN_S:
            self._report(Health("waiting", f"The link to {self._broker.url} is slow. Readings are skipped."))
        else:
            self._report(Health("ok", self._broker.url))

    async def _send_events(self, link: Link) -> None:
        while True:
            self._events_due.clear()
            while events := list(itertools.islice(self._outbox.events, _EVENTS_AT_ONCE)):
                await asyncio.gather(*(link.publish(f"{self._topic}/event", e.json, qos=1) for e in events))
                for event in events:
                    self._outbox.confirm_event(event)
            await self._events_due.wait()

    async def _wait_until_flushed(self) -> None:
        await self._closing.wait()
        hurry_at = time.monotonic() + _FLUSH_S / 4
        while not self._outbox.is_empty:
            if time.monotonic() > hurry_at:
                self._outbox.skip_to_newest_reading()
            await asyncio.sleep(0.005)

    async def _sign_off(self, link: Link) -> None:
        await link.publish(f"{self._topic}/status", "offline", qos=1, retain=True)
        if self._embedded:
            await self._embedded.drain()
        await link.say_goodbye()
