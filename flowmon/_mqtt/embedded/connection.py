"""One client's connection to the embedded broker: its packets, its keep-alive, and its limits."""

import asyncio
import time
from typing import cast

from flowmon._mqtt.embedded import packets
from flowmon._mqtt.embedded.exchange import MAX_CLIENTS, Client, Exchange
from flowmon._mqtt.embedded.packets import Body, Type, Verdict
from flowmon._mqtt.embedded.sessions import MAX_SUBSCRIPTIONS

MAX_PACKET_BYTES = 1 << 20  # a reading of 64 channels is about 30 kB
MAX_UNREAD_BYTES = 3 << 20  # a client further behind than this is dropped
LOGIN_S = 10.0
_MAX_LOGIN_BYTES = 140_000  # room for the longest user name and password
_MAX_STRANGERS = MAX_CLIENTS  # connections that have not yet logged in


class Connection(asyncio.Protocol):
    """A client that breaks a rule or a limit is dropped, as MQTT asks."""

    def __init__(self, exchange: Exchange, everyone: dict["Connection", None]) -> None:
        self._exchange, self._everyone = exchange, everyone
        self._buffer = bytearray()
        self._client: Client | None = None
        self._allowed_silence_s = LOGIN_S
        self._heard_at_s = time.monotonic()
        self._is_ending = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        strangers = [other for other in self._everyone if other._client is None]
        if len(strangers) >= _MAX_STRANGERS:  # the oldest, so that idlers cannot lock a client out
            strangers[0].drop()
        self._everyone[self] = None

    def connection_lost(self, error: Exception | None) -> None:
        self._everyone.pop(self, None)
        if self._client:
            self._exchange.part(self._client)

    def data_received(self, data: bytes) -> None:
        if self._is_ending:
            return
        self._buffer += data
        if self._client:  # a slow link may take longer than the keep-alive over one packet
            self._heard_at_s = time.monotonic()
        try:
            while not self._is_ending:
                packet = packets.take_packet(
                    self._buffer, MAX_PACKET_BYTES if self._client else _MAX_LOGIN_BYTES
                )
                if packet is None:
                    break
                self._handle(*packet)
        except ValueError:
            self.drop()

    def drop_if_silent(self, now_s: float) -> None:
        if self._allowed_silence_s and now_s - self._heard_at_s > self._allowed_silence_s:
            self.drop()

    def drop(self) -> None:
        self._is_ending = True
        self._everyone.pop(self, None)
        self._transport.abort()

    def finish(self) -> None:
        """Sends what is left and lets the client close. To close first could lose what it has not read."""
        if self._client:
            self._client.will = None
        if not self._is_ending:
            self._is_ending = True
            self._allowed_silence_s, self._heard_at_s = LOGIN_S, time.monotonic()
            try:
                self._transport.write_eof()
            except OSError:
                self.drop()

    def _write(self, data: bytes) -> None:
        if self._transport.get_write_buffer_size() > MAX_UNREAD_BYTES:
            self.drop()
        elif not (self._is_ending or self._transport.is_closing()):
            self._transport.write(data)

    def _handle(self, kind: Type, flags: int, body: Body) -> None:
        client = self._client
        if client is None:
            if kind != Type.CONNECT:
                raise ValueError("the first packet is not a login")
            self._log_in(body)
            return
        match kind:
            case Type.PUBLISH:
                self._take_message(client, flags, body)
            case Type.PUBACK:
                client.session.confirm(body.number())
            case Type.PUBREL:
                client.session.unreleased.discard(number := body.number())
                self._write(packets.answer(Type.PUBCOMP, number))
            case Type.SUBSCRIBE:
                self._subscribe(client, body)
            case Type.UNSUBSCRIBE:
                number = body.number()
                while not body.is_spent:
                    client.session.subscriptions.pop(body.text(), None)
                self._write(packets.answer(Type.UNSUBACK, number))
            case Type.PINGREQ:
                self._write(packets.packet(Type.PINGRESP))
            case Type.DISCONNECT:
                self.finish()
                self._exchange.part(client)
            case _:
                raise ValueError("a client may not send that")

    def _log_in(self, body: Body) -> None:
        login = packets.read_connect(body)
        verdict = self._exchange.judge(login) if login else Verdict.BAD_VERSION
        if login is None or verdict != Verdict.ACCEPTED:
            self._write(packets.packet(Type.CONNACK, bytes([0, verdict])))
            self.finish()
            return
        self._client, goes_on = self._exchange.admit(login, self.drop)
        self._allowed_silence_s, self._heard_at_s = 1.5 * login.keepalive_s, time.monotonic()
        self._write(packets.packet(Type.CONNACK, bytes([goes_on, verdict])))
        self._client.session.resume(self._write)

    def _take_message(self, client: Client, flags: int, body: Body) -> None:
        message, number = packets.read_publish(flags, body)
        if self._exchange.hears_only_host and not client.is_host:
            return  # with no acknowledgement, so the sender keeps it
        if message.qos < 2 or number not in client.session.unreleased:
            self._exchange.publish(client, message)
        if message.qos == 1:
            self._write(packets.answer(Type.PUBACK, number))
        elif message.qos == 2:
            client.session.unreleased.add(number)
            self._write(packets.answer(Type.PUBREC, number))

    def _subscribe(self, client: Client, body: Body) -> None:
        number, wanted = body.number(), []
        while not body.is_spent:
            wanted.append((body.text(), body.number(1)))
        if not 0 < len(wanted) <= MAX_SUBSCRIPTIONS:
            raise ValueError("it asks for no topic, or for too many")
        granted = bytes(self._exchange.subscribe(client, *one) for one in wanted)
        self._write(packets.answer(Type.SUBACK, number, granted))
        for topic, _ in wanted:
            self._exchange.send_retained(client, topic)
