"""Publishes one aircraft's readings, summaries, status and events. Nothing here makes the monitor wait."""

import asyncio
import contextlib
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Self

from flowmon._model.feed import Health
from flowmon._model.reading import Update
from flowmon._mqtt.broker_address import Broker
from flowmon._mqtt.dialer import KEEPALIVE_S, RETRY_S, Dialer, made_up_client_id
from flowmon._mqtt.embedded.exchange import Host
from flowmon._mqtt.embedded.server import EmbeddedBroker
from flowmon._mqtt.failures import explain_failure, explain_loss
from flowmon._mqtt.link import MAX_PATIENCE_S, Link, Login
from flowmon._mqtt.outbox import Outbox, Parcel
from flowmon._mqtt.waiting_events import WaitingEvents, waiting_events_path
from flowmon._supervision.supervisor import supervise

_TICK_S = 0.05
_UNBUDGETED_TICK_S = 0.15  # each reading wakes the link anyway, and waking costs more than sending
_FLUSH_S = 1.7
_LONGEST_FLUSH_S = 8.0
_SLOW_SHOWN_S = 10.0
_RADIO_KEEPALIVE_S = 15
_RADIO_FIRST_PATIENCE_S = 6.0
# A broker may publish a dead connection's will this long after its last packet: one and a half
# keep-alives, and Mosquitto looks only every few seconds.
_LATE_WILL_S = 1.5 * KEEPALIVE_S + 7
_REPEAT_AFTER_OUTAGE_S, _RADIO_REPEAT_AFTER_OUTAGE_S = 1.0, 5.0
_HEADER_BYTES, _PROBE_BYTES, _TLS_RECORD_BYTES, _CONNECT_BYTES = 7, 13, 29, 40


class MqttPublisher:
    """An async context manager. Entry returns at once; exit flushes for about 2 s, or 8 s on a slow radio.

    With a `waiting_folder`, events that were never confirmed are sent by the next run.
    """

    def __init__(
        self,
        broker: Broker,
        aircraft_id: str,
        run: str,
        on_health: Callable[[Health], None],
        waiting_folder: Path | None = None,
    ) -> None:
        self.broker = broker  # an embedded one's address is known once it has started
        self._topic = f"flowmon/{aircraft_id}"
        self._embedded = EmbeddedBroker(broker, Host(own_topics=self._topic)) if broker.embedded else None
        self._is_radio = broker.max_kbit_s is not None
        client_id = broker.client_id or made_up_client_id("flowmon", f"{aircraft_id}/{run}")
        login = Login(
            client_id, _RADIO_KEEPALIVE_S if self._is_radio else KEEPALIVE_S, f"{self._topic}/status"
        )
        self._connect_bytes = _CONNECT_BYTES + len(
            f"{client_id}{login.will_topic}{broker.username or ''}{broker.password or ''}".encode()
        )
        self._dialer = Dialer(
            login,
            former_id=None if broker.client_id else f"flowmon-{run}",
            patience_s=_RADIO_FIRST_PATIENCE_S if self._is_radio else 0,
        )
        self._on_health = on_health
        self._link_health = self._shown_health = Health()
        self._outbox = Outbox(broker.max_kbit_s, time.monotonic())
        self._waiting_file = waiting_folder and waiting_events_path(waiting_folder, aircraft_id)
        self._saver: WaitingEvents | None = None
        self._has_earlier_events = waiting_folder is None
        self._link: Link | None = None
        self._had_outage = False
        self._slack_s = 0.0
        self._wake = asyncio.Event()
        self._closed_at_s: float | None = None

    async def __aenter__(self) -> Self:
        doing = "Starting the broker" if self._embedded else f"Connecting to {self.broker.url}"
        self._report(Health("waiting", f"{doing}."))
        if self._waiting_file:
            loop = asyncio.get_running_loop()
            self._saver = WaitingEvents(
                self._waiting_file, lambda found: loop.call_soon_threadsafe(self._take_earlier_events, found)
            )
        self._task = asyncio.create_task(supervise("The MQTT link", self._keep_publishing, self._report))
        return self

    async def __aexit__(self, *exception: object) -> None:
        self._closed_at_s = time.monotonic()
        self._outbox.close()
        self._wake.set()
        try:
            await asyncio.wait([self._task], timeout=self._flush_s())
        finally:
            self._task.cancel()
            await asyncio.wait([self._task])
            is_kept = self._saver is not None and self._saver.close()
            if self._embedded:
                await self._embedded.stop()
        if unsent := len(self._outbox.events):
            fate = "wait for the next run to reach" if is_kept else "never reached"
            self._report(Health("failed", f"Events that {fate} {self.broker.url}: {unsent}."))

    def offer(self, update: Update) -> None:
        self._outbox.add(update, time.monotonic())
        self._wake.set()
        if update.events:
            self._save_events()
        self._report(self._link_health)

    def _take_earlier_events(self, found: list[bytes]) -> None:
        later = list(self._outbox.events)
        self._outbox.events.clear()
        self._outbox.add_events([*found, *later])
        self._has_earlier_events = True
        self._save_events()

    def _save_events(self) -> None:
        if self._saver and self._has_earlier_events:
            self._saver.keep(tuple(self._outbox.events))

    def _flush_s(self) -> float:
        round_trip_s = self._link.greeting_s if self._link else 0
        return min(_FLUSH_S + 1.5 * round_trip_s, _LONGEST_FLUSH_S)

    def _report(self, health: Health) -> None:
        self._link_health = health
        dropped = self._outbox.dropped_events
        remarks = [
            f"oldest events dropped: {dropped}" if dropped else None,
            self._saver.failure if self._saver else None,
            self._embedded and self._embedded.warning and f"warning: the broker is {self._embedded.warning}",
        ]
        health = Health(health.status, health.detail + "".join(f" ({text})" for text in remarks if text))
        if health != self._shown_health:
            self._shown_health = health
            self._on_health(health)

    def _report_failure(self, text: str) -> None:
        self._had_outage = True
        self._report(Health("failed", text))

    async def _keep_publishing(self) -> None:
        while True:
            if self._embedded:
                self.broker = await self._embedded.keep_running(self._report_failure)
            is_last = self._closed_at_s is not None
            began_at_s = time.monotonic()
            if await self._publish_on_new_link() or is_last:
                return
            budget = self._outbox.budget
            pause_s = max(RETRY_S, 2 * budget.airtime_s(self._connect_bytes) if budget else 0)
            if self._closed_at_s is None:
                await asyncio.sleep(began_at_s + pause_s - time.monotonic())

    async def _publish_on_new_link(self) -> bool:
        """True once all is flushed and the link is closed in good order."""
        try:
            link = await self._dialer.dial(
                self.broker, lambda: self._report_failure(explain_failure(TimeoutError(), self.broker))
            )
        except OSError as error:
            self._report_failure(explain_failure(error, self.broker))
            return False
        self._link, link.slack_s = link, self._slack_s
        try:
            await self._publish_on(link)
        except OSError as error:
            if isinstance(error, TimeoutError) and link.answers and self._outbox.window.is_untried:
                # The broker answers, but one reading may take longer than was allowed.
                self._slack_s = min(2 * self._slack_s + 2, MAX_PATIENCE_S)
            self._dialer.note_loss()
            self._report_failure(explain_loss(error, self.broker, link))
            return False
        finally:
            self._link = None
            link.close()
        return True

    async def _publish_on(self, link: Link) -> None:
        outbox, opened_at_s = self._outbox, time.monotonic()
        outbox.start_link(opened_at_s, link.greeting_s, self._overhead_bytes(link))
        if outbox.budget:
            outbox.budget.spend(self._connect_bytes, opened_at_s - link.greeting_s)
        if self._had_outage:
            outbox.keep_only_newest_reading(opened_at_s)
        self._report_link(link)
        while not self._has_earlier_events:
            await asyncio.sleep(_TICK_S / 10)
        announce_at_s = opened_at_s
        while not self._is_flushed(now_s := time.monotonic()):
            link.check()
            if now_s >= announce_at_s:
                outbox.status = b"online"
                announce_at_s = now_s + self._announcement_period_s(link, now_s - opened_at_s)
            self._wake.clear()
            while parcel := outbox.take(time.monotonic()):
                self._send(link, parcel)
            await self._pause()
        await self._sign_off(link)

    async def _pause(self) -> None:
        budget = self._outbox.budget
        busy_s = budget.busy_until_s - time.monotonic() if budget else 0
        tick_s = _TICK_S if budget else _UNBUDGETED_TICK_S
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(busy_s if 0 < busy_s < tick_s else tick_s):
                await self._wake.wait()

    def _overhead_bytes(self, link: Link) -> int:
        """The most that MQTT and TLS add to one message."""
        size = (
            _HEADER_BYTES + len(f"{self._topic}/summary".encode()) + (0 if link.login.qos else _PROBE_BYTES)
        )
        return size + (_TLS_RECORD_BYTES * (2 - link.login.qos) if self.broker.tls else 0)

    def _announcement_period_s(self, link: Link, open_for_s: float) -> float:
        """`online` is repeated, because the will of a dead connection or run can come after us."""
        if self._had_outage and open_for_s < _LATE_WILL_S * link.login.keepalive_s / KEEPALIVE_S:
            return _RADIO_REPEAT_AFTER_OUTAGE_S if self._is_radio else _REPEAT_AFTER_OUTAGE_S
        return _LATE_WILL_S

    def _send(self, link: Link, parcel: Parcel) -> None:
        on_answer = partial(self._on_answer, link, parcel) if parcel.mark else None
        if parcel.kind == "probe":
            link.probe(on_answer)
        else:
            link.send(
                f"{self._topic}/{parcel.kind}",
                parcel.payload,
                parcel.kind in ("status", "summary"),
                on_answer,
            )

    def _on_answer(self, link: Link, parcel: Parcel) -> None:
        self._outbox.confirm(parcel, time.monotonic())
        if self._outbox.window.confirmed:
            link.slack_s = self._slack_s = 0.0
        if parcel.kind == "event":
            self._save_events()
        self._wake.set()
        self._report_link(link)

    def _report_link(self, link: Link) -> None:
        url, login = self.broker.url, link.login
        if time.monotonic() - self._outbox.skipped_at_s < _SLOW_SHOWN_S:
            self._report(Health("waiting", f"The link to {url} is slow. Readings are skipped."))
            return
        limits = ["takes no QoS 1"] * (not login.qos) + ["retains nothing"] * (not login.retain)
        self._report(Health("ok", f"{url} (this broker {' and '.join(limits)})" if limits else url))

    def _is_flushed(self, now_s: float) -> bool:
        if self._closed_at_s is None:
            return False
        closing_s = now_s - self._closed_at_s
        if closing_s > _FLUSH_S / 4:
            self._outbox.give_up_on_backlog()
        return not self._outbox.has_unsent or closing_s > _FLUSH_S * 0.8

    async def _sign_off(self, link: Link) -> None:
        if parcel := self._outbox.take_last_summary(time.monotonic()):
            self._send(link, parcel)
        await link.wait_for_answer(partial(link.send, f"{self._topic}/status", b"offline", True))
        await link.say_goodbye()
