"""MQTT 3.1.1 packets, as a broker reads and writes them. A packet that breaks the rules raises ValueError."""

from dataclasses import dataclass
from enum import IntEnum

MAX_TOPIC_BYTES = 1024
_PROTOCOLS = ((b"MQTT", 4), (b"MQIsdp", 3))  # 3.1 differs in nothing that matters here


class Type(IntEnum):
    """The high four bits of a packet's first byte."""

    CONNECT = 1
    CONNACK = 2
    PUBLISH = 3
    PUBACK = 4
    PUBREC = 5
    PUBREL = 6
    PUBCOMP = 7
    SUBSCRIBE = 8
    SUBACK = 9
    UNSUBSCRIBE = 10
    UNSUBACK = 11
    PINGREQ = 12
    PINGRESP = 13
    DISCONNECT = 14


class Verdict(IntEnum):
    """The return code of CONNACK."""

    ACCEPTED = 0
    BAD_VERSION = 1
    BAD_CLIENT_ID = 2
    UNAVAILABLE = 3
    BAD_PASSWORD = 4
    NOT_AUTHORISED = 5


@dataclass(frozen=True, slots=True)
class Message:
    """What was published."""

    topic: str
    payload: bytes
    qos: int
    retain: bool

    @property
    def size(self) -> int:
        return len(self.topic) + len(self.payload)


@dataclass(frozen=True, slots=True)
class Connect:
    """A client's login."""

    client_id: str
    clean_session: bool
    keepalive_s: int
    will: Message | None
    password: bytes | None


class Body:
    """Reads the fields of one packet in turn."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    @property
    def is_spent(self) -> bool:
        return self._at == len(self._data)

    def take(self, size: int) -> bytes:
        self._at += size
        if self._at > len(self._data):
            raise ValueError("the packet is cut short")
        return self._data[self._at - size : self._at]

    def number(self, size: int = 2) -> int:
        return int.from_bytes(self.take(size))

    def blob(self) -> bytes:
        return self.take(self.number())

    def text(self) -> str:
        raw = self.blob()
        if b"\0" in raw or len(raw) > MAX_TOPIC_BYTES:
            raise ValueError("the text is too long, or holds a null")
        return raw.decode()

    def topic(self) -> str:
        topic = self.text()
        if not topic or "+" in topic or "#" in topic:
            raise ValueError("a topic is empty, or holds a wildcard")
        return topic

    def rest(self) -> bytes:
        return self.take(len(self._data) - self._at)


def take_packet(buffer: bytearray, max_bytes: int) -> tuple[Type, int, Body] | None:
    """Removes the first packet, if it is whole: its type, flags and body. Its header shows one too large."""
    size = 0
    for at, byte in enumerate(buffer[1:5], start=1):
        size |= (byte & 0x7F) << 7 * (at - 1)
        if size > max_bytes or (byte & 0x80 and at == 4):
            raise ValueError("the packet is too large")
        if not byte & 0x80:
            if len(buffer) <= at + size:
                return None
            packet = Type(buffer[0] >> 4), buffer[0] & 0x0F, Body(bytes(buffer[at + 1 : at + 1 + size]))
            del buffer[: at + 1 + size]
            return packet
    return None


def read_connect(body: Body) -> Connect | None:
    """None for another version of MQTT."""
    if (body.blob(), body.number(1)) not in _PROTOCOLS:
        return None
    flags, keepalive_s, client_id = body.number(1), body.number(), body.text()
    has_user, has_password, will_retain, has_will, clean = (bool(flags & bit) for bit in (128, 64, 32, 4, 2))
    will = Message(body.topic(), body.blob(), _qos(flags >> 3 & 3), will_retain) if has_will else None
    if has_user:
        body.blob()
    return Connect(client_id, clean, keepalive_s, will, body.blob() if has_password else None)


def read_publish(flags: int, body: Body) -> tuple[Message, int]:
    """The message and its packet's number, which is 0 at QoS 0."""
    qos, topic = _qos(flags >> 1 & 3), body.topic()
    number = body.number() if qos else 0
    return Message(topic, body.rest(), qos, bool(flags & 1)), number


def packet(kind: Type, body: bytes = b"", flags: int = 0) -> bytes:
    header, size = bytearray([kind << 4 | flags]), len(body)
    while size > 0x7F:
        header.append(size & 0x7F | 0x80)
        size >>= 7
    return bytes([*header, size]) + body


def answer(kind: Type, number: int, more: bytes = b"") -> bytes:
    return packet(kind, number.to_bytes(2) + more)


def publish(message: Message, number: int = 0, is_repeat: bool = False, as_retained: bool = False) -> bytes:
    """At QoS 1 if it has a number, and otherwise at QoS 0."""
    topic = message.topic.encode()
    body = len(topic).to_bytes(2) + topic + (number.to_bytes(2) if number else b"") + message.payload
    return packet(Type.PUBLISH, body, is_repeat << 3 | bool(number) << 1 | as_retained)


def _qos(qos: int) -> int:
    if qos > 2:
        raise ValueError("there is no such QoS")
    return qos
