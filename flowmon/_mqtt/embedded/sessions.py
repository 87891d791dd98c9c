"""What the broker holds for one client: its subscriptions, and the QoS 1 messages that it is owed."""

from collections import deque
from collections.abc import Callable

from flowmon._mqtt.embedded import packets
from flowmon._mqtt.embedded.packets import Message

MAX_SUBSCRIPTIONS = 100
MAX_OWED_MESSAGES, MAX_OWED_BYTES = 10_000, 6 << 20  # then the oldest go
_MAX_UNANSWERED, _MAX_UNANSWERED_BYTES = 100, 256 << 10
_PACKET_NUMBERS = 65_535


def is_filter(levels: list[str]) -> bool:
    wildcards_stand_alone = all(level in ("+", "#") or not {"+", "#"} & set(level) for level in levels)
    return levels != [""] and wildcards_stand_alone and "#" not in levels[:-1]


def matches(wanted: list[str], levels: list[str]) -> bool:
    """Whether a filter takes in a topic. Both are split at the slashes."""
    if levels[0].startswith("$") and wanted[0] in ("+", "#"):
        return False
    if wanted[-1] == "#":
        wanted, levels = wanted[:-1], levels[: len(wanted) - 1]
    return len(wanted) == len(levels) and all(
        one in ("+", level) for one, level in zip(wanted, levels, strict=True)
    )


class Session:
    """`write` is None while the client is away."""

    def __init__(self) -> None:
        self.write: Callable[[bytes], None] | None = None
        self.subscriptions: dict[str, tuple[list[str], int]] = {}  # the filter's levels, and its QoS
        self.unreleased: set[int] = set()  # QoS 2 messages from the client, which a repeat must not double
        self._queued: deque[tuple[Message, bool]] = deque()
        self._queued_bytes = 0
        self._unanswered: dict[int, tuple[Message, bool]] = {}
        self._unanswered_bytes = self._last_number = 0

    @property
    def is_behind(self) -> bool:
        return self.write is not None and bool(self._queued)

    def resume(self, write: Callable[[bytes], None]) -> None:
        self.write = write
        for number, (message, as_retained) in list(self._unanswered.items()):
            write(packets.publish(message, number, is_repeat=True, as_retained=as_retained))
        self._send_queued()

    def qos_for(self, levels: list[str]) -> int | None:
        """None if it has not subscribed to that topic."""
        return max(
            (qos for wanted, qos in self.subscriptions.values() if matches(wanted, levels)), default=None
        )

    def deliver(self, message: Message, qos: int, as_retained: bool = False) -> None:
        if not (qos and message.qos):
            if self.write:
                self.write(packets.publish(message, as_retained=as_retained))
        # A client that returns subscribes again and gets the last of each retained topic. A summary
        # from every second of its absence would only push the events out.
        elif self.write or not message.retain:
            self._queued.append((message, as_retained))
            self._queued_bytes += message.size
            while len(self._queued) > MAX_OWED_MESSAGES or self._queued_bytes > MAX_OWED_BYTES:
                self._queued_bytes -= self._queued.popleft()[0].size
            self._send_queued()

    def confirm(self, number: int) -> None:
        if owed := self._unanswered.pop(number, None):
            self._unanswered_bytes -= owed[0].size
            self._send_queued()

    def _send_queued(self) -> None:
        while self.write and self._queued and self._has_room():
            message, as_retained = owed = self._queued.popleft()
            self._queued_bytes -= message.size
            self._unanswered_bytes += message.size
            while (number := self._last_number % _PACKET_NUMBERS + 1) in self._unanswered:
                self._last_number = number
            self._last_number, self._unanswered[number] = number, owed
            self.write(packets.publish(message, number, as_retained=as_retained))

    def _has_room(self) -> bool:
        return len(self._unanswered) < _MAX_UNANSWERED and self._unanswered_bytes < _MAX_UNANSWERED_BYTES
