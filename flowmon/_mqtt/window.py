"""How many readings may be on their way. No I/O: the caller gives the time.

Readings are QoS 0, so on a slow link the network would queue minutes of them in silence. The answer to any
later message confirms them, and its delay shows how long the queue is. The window grows while that is short.
"""

import math
from dataclasses import dataclass

_MAX_SIZE = 256
_WANTED_QUEUE_S = 0.7
_MOST_GROWTH = 3


@dataclass(frozen=True, slots=True)
class Mark:
    """The state of the window when a message that will be answered was sent."""

    at_s: float
    sent: int
    in_flight: int


class Window:
    def __init__(self, round_trip_s: float) -> None:
        self.least_round_trip_s = round_trip_s
        self.confirmed = 0
        self._size = 1
        self._sent = self._marked = 0

    @property
    def has_room(self) -> bool:
        return self._sent - self.confirmed < self._size

    @property
    def is_untried(self) -> bool:
        """Whether the link's first reading is still on its way."""
        return self._sent > 0 and self.confirmed == 0

    @property
    def needs_probe(self) -> bool:
        """Never so once a fast link has opened the window wide: the summaries' answers are then enough."""
        unmarked = self._sent - self._marked
        return 2 * unmarked >= self._size or (
            unmarked > 0 and not self.has_room and self._marked == self.confirmed
        )

    def note_reading(self) -> None:
        self._sent += 1

    def mark(self, now_s: float) -> Mark:
        self._marked = self._sent
        return Mark(now_s, self._sent, self._sent - self.confirmed)

    def confirm(self, mark: Mark, now_s: float) -> None:
        took_s = now_s - mark.at_s
        self.least_round_trip_s = min(self.least_round_trip_s, took_s)
        self.confirmed = max(self.confirmed, mark.sent)
        factor = (self.least_round_trip_s + _WANTED_QUEUE_S) / max(took_s, 1e-6)
        if factor >= 1:
            grown = mark.in_flight * min(factor, _MOST_GROWTH)
            self._size = min(max(self._size, math.ceil(grown)), _MAX_SIZE)
        elif mark.in_flight:
            self._size = max(int(mark.in_flight * factor), 1)
