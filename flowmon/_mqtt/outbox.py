"""What waits for the broker, and how fast it may go. No I/O: the caller gives the time."""

import math
from collections import deque

from flowmon._model.reading import Event, Reading, Update

MAX_EVENTS = 2000
_MAX_READINGS = 256
_MAX_WAIT_S = 0.75
_IN_FLIGHT_S = 1.0


class Outbox:
    """Readings are QoS 0, so the network would queue minutes of them in silence on a slow link.

    Here no more are on their way than the broker confirmed in the last second. The rest wait, and
    when they have waited too long only the newest goes, since it carries the totals.
    """

    def __init__(self) -> None:
        self.events: deque[Event] = deque(maxlen=MAX_EVENTS)
        self.dropped_events = 0
        self.skipped_at_s = -math.inf
        self._newest: Reading | None = None
        self._waiting: deque[tuple[float, Reading]] = deque(maxlen=_MAX_READINGS)
        self._in_flight = 0
        self._confirmed_at_s: deque[float] = deque(maxlen=_MAX_READINGS)

    @property
    def is_empty(self) -> bool:
        return not (self.events or self._waiting or self._in_flight)

    def add(self, update: Update, now_s: float) -> None:
        self._newest = update.reading
        self._waiting.append((now_s, update.reading))
        self.dropped_events += max(len(self.events) + len(update.events) - MAX_EVENTS, 0)
        self.events.extend(update.events)

    def take_readings(self, now_s: float) -> list[Reading]:
        """Those to send now. Confirm them when they have arrived."""
        while self._confirmed_at_s and now_s - self._confirmed_at_s[0] > _IN_FLIGHT_S:
            self._confirmed_at_s.popleft()
        room = max(len(self._confirmed_at_s), 1) - self._in_flight
        if room <= 0:
            return []
        if len(self._waiting) > 1 and now_s - self._waiting[0][0] > _MAX_WAIT_S:
            self.skip_to_newest_reading()
            if self._confirmed_at_s:  # otherwise they waited for the link to open, not for room on it
                self.skipped_at_s = now_s
        readings = [self._waiting.popleft()[1] for _ in range(min(room, len(self._waiting)))]
        self._in_flight += len(readings)
        return readings

    def confirm_readings(self, count: int, now_s: float) -> None:
        self._in_flight -= count
        self._confirmed_at_s.extend([now_s] * count)

    def confirm_event(self, event: Event) -> None:
        if self.events and self.events[0] is event:  # an overflow may have pushed it out meanwhile
            self.events.popleft()

    def skip_to_newest_reading(self) -> None:
        while len(self._waiting) > 1:
            self._waiting.popleft()

    def start_again(self, now_s: float) -> None:
        """After an outage: what was on its way is lost, and the new link's speed is unknown."""
        self._in_flight = 0
        self._confirmed_at_s.clear()
        self.skipped_at_s = -math.inf
        self._waiting.clear()
        if self._newest is not None:
            self._waiting.append((now_s, self._newest))
