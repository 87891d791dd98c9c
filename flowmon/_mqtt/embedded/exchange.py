"""Who may connect and publish, and where each message goes. No I/O: clients come with their own `write`.

An aircraft *claims* its topics by leaving a will at flowmon/<id>/status. While it is connected, only
clients with that claim may publish under flowmon/<id>/. The *host* is the program that runs the broker.
If it is a monitor, nobody else can ever claim its topics or write to them. If it is a station, events are
kept for it from the first moment, before it has connected.
"""

import hmac
import secrets
from collections import Counter, OrderedDict
from collections.abc import Callable
from dataclasses import dataclass

from flowmon._mqtt.embedded.packets import Connect, Message, Verdict
from flowmon._mqtt.embedded.sessions import MAX_SUBSCRIPTIONS, Session, is_filter, matches

MAX_CLIENTS = 256
MAX_ABSENT_SESSIONS = 32  # then the longest absent goes
MAX_RETAINED_TOPICS, MAX_RETAINED_BYTES = 5000, 2 << 20  # then the longest unchanged goes
REFUSED_SUBSCRIPTION = 0x80

_Key = tuple[bool, str]  # the host's ids are apart from the others', so that nobody can evict it


@dataclass(frozen=True)
class Host:
    """What the program that runs the broker needs of it."""

    own_topics: str | None = None  # a monitor's "flowmon/<id>"
    client_id: str = ""  # a station's
    awaited_topics: str | None = None  # and its filter for events


@dataclass(eq=False)
class Client:
    """One that is logged in."""

    key: _Key
    session: Session
    keeps_session: bool
    will: Message | None
    claim: str | None
    hang_up: Callable[[], None]

    @property
    def is_host(self) -> bool:
        return self.key[0]


class Exchange:
    def __init__(self, password: str | None, host_password: str, host: Host) -> None:
        self.hears_only_host = False
        self._password, self._host_password, self._host_topics = password, host_password, host.own_topics
        self._clients: dict[_Key, Client] = {}
        self._absent: OrderedDict[_Key, Session] = OrderedDict()
        self._listening: dict[_Key, Session] = {}  # those with a subscription, present or absent
        self._claims: Counter[str] = Counter()
        self._retained: OrderedDict[str, Message] = OrderedDict()
        self._retained_bytes = 0
        if wanted := host.awaited_topics:
            session = self._absent[True, host.client_id] = self._listening[True, host.client_id] = Session()
            session.subscriptions[wanted] = wanted.split("/"), 1

    @property
    def is_forwarding(self) -> bool:
        return any(session.is_behind for session in self._listening.values())

    def judge(self, login: Connect) -> Verdict:
        if _is_password(login.password, self._host_password):
            return Verdict.ACCEPTED
        if self._password is not None and not _is_password(login.password, self._password):
            return Verdict.BAD_PASSWORD
        if not login.client_id and not login.clean_session:
            return Verdict.BAD_CLIENT_ID
        if self._host_topics and login.will and _aircraft_of(login.will.topic) == self._host_topics:
            return Verdict.NOT_AUTHORISED
        if len(self._clients) >= MAX_CLIENTS and (False, login.client_id) not in self._clients:
            return Verdict.UNAVAILABLE
        return Verdict.ACCEPTED

    def admit(self, login: Connect, hang_up: Callable[[], None]) -> tuple[Client, bool]:
        """The client, and whether an earlier session goes on."""
        key = _is_password(login.password, self._host_password), login.client_id or secrets.token_hex(16)
        if earlier := self._clients.get(key):
            self.part(earlier)
            earlier.hang_up()
        kept = self._absent.pop(key, None)
        if login.clean_session:
            kept = None
            self._listening.pop(key, None)
        will = login.will
        claim = _aircraft_of(will.topic) if will and will.topic.endswith("/status") else None
        client = self._clients[key] = Client(
            key, kept or Session(), not login.clean_session, will, claim, hang_up
        )
        if claim:
            self._claims[claim] += 1
        return client, kept is not None

    def part(self, client: Client) -> None:
        """Its connection has ended. Its will is published, unless it was withdrawn."""
        if self._clients.get(client.key) is not client:
            return
        del self._clients[client.key]
        client.session.write = None
        if client.keeps_session and client.session.subscriptions:
            self._absent[client.key] = client.session
            if len(self._absent) > MAX_ABSENT_SESSIONS:
                self._listening.pop(self._absent.popitem(last=False)[0], None)
        else:
            self._listening.pop(client.key, None)
        if client.will:
            self.publish(client, client.will)
        if client.claim:
            self._claims -= Counter([client.claim])

    def publish(self, client: Client, message: Message) -> None:
        """One that is not allowed is dropped: MQTT 3.1.1 has no way to refuse it."""
        if aircraft := _aircraft_of(message.topic):
            if aircraft == self._host_topics and not client.is_host:
                return
            if aircraft in self._claims and aircraft != client.claim:
                return
        if message.retain:
            self._retain(message)
        levels = message.topic.split("/")
        for session in list(self._listening.values()):
            if (qos := session.qos_for(levels)) is not None:
                session.deliver(message, qos)

    def subscribe(self, client: Client, wanted: str, qos: int) -> int:
        """The QoS that is granted, or REFUSED_SUBSCRIPTION."""
        subscriptions, levels = client.session.subscriptions, wanted.split("/")
        if not is_filter(levels) or (len(subscriptions) >= MAX_SUBSCRIPTIONS and wanted not in subscriptions):
            return REFUSED_SUBSCRIPTION
        subscriptions[wanted] = levels, min(qos, 1)
        self._listening[client.key] = client.session
        return min(qos, 1)

    def send_retained(self, client: Client, wanted: str) -> None:
        if subscription := client.session.subscriptions.get(wanted):
            levels, qos = subscription
            for message in list(self._retained.values()):
                if matches(levels, message.topic.split("/")):
                    client.session.deliver(message, qos, as_retained=True)

    def _retain(self, message: Message) -> None:
        if earlier := self._retained.pop(message.topic, None):
            self._retained_bytes -= earlier.size
        if message.payload:
            self._retained[message.topic] = message
            self._retained_bytes += message.size
        while len(self._retained) > MAX_RETAINED_TOPICS or self._retained_bytes > MAX_RETAINED_BYTES:
            self._retained_bytes -= self._retained.popitem(last=False)[1].size


def _aircraft_of(topic: str) -> str | None:
    """The "flowmon/<id>" that a topic is under."""
    levels = topic.split("/", 2)
    return f"flowmon/{levels[1]}" if len(levels) == 3 and levels[0] == "flowmon" else None


def _is_password(given: bytes | None, password: str) -> bool:
    return hmac.compare_digest(given or b"", password.encode())
