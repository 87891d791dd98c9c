"""What waits for the broker, and what goes next. No I/O: the caller gives the time.

Events go first, then the summary, then whole readings. Readings that have waited too long give way to the
newest, since it carries the totals.
"""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from flowmon._model.reading import Reading, Update
from flowmon._mqtt.budget import Budget
from flowmon._mqtt.summary import Summarizer
from flowmon._mqtt.window import Mark, Window

MAX_EVENTS = 2000
SUMMARY_PERIOD_S = 0.95  # so that every tenth reading is due, however its time jitters
_MAX_READINGS = 256
_MAX_WAIT_S = 0.75
_MAX_EVENTS_IN_FLIGHT = 20
_IDLE_PROBE_S = 1.15
_LONGEST_RUN_OF_EVENTS_S = 1.0  # a backlog then lets one summary through
# A reading delays the next summary. It must be through this soon after the last one, or the station would
# call the aircraft stale; and, with the one-way delay added, this soon, or its figures would be 5 s old.
_LONGEST_GAP_S, _LONGEST_GAP_AND_DELAY_S = 2.5, 3.8

Kind = Literal["event", "status", "summary", "reading", "probe"]


@dataclass(frozen=True, slots=True)
class Parcel:
    """One thing to send. If it has a mark, the broker's answer goes to `Outbox.confirm`."""

    kind: Kind
    payload: bytes = b""
    mark: Mark | None = None


class Outbox:
    def __init__(self, max_kbit_s: float | None = None, now_s: float = 0.0) -> None:
        self.events: deque[bytes] = deque(maxlen=MAX_EVENTS)  # until they are confirmed
        self.dropped_events = 0
        self.skipped_at_s = -math.inf
        self.status: bytes | None = None  # to be sent
        self.budget = None if max_kbit_s is None else Budget(max_kbit_s, now_s)
        self._summarizer = Summarizer()
        self._newest: Reading | None = None
        self._waiting: deque[tuple[float, Reading]] = deque(maxlen=_MAX_READINGS)
        self._is_closing = False
        self.start_link(now_s, 0.0, 0)

    def start_link(self, now_s: float, round_trip_s: float, overhead_bytes: int) -> None:
        """What was on its way is lost, and the new link's speed is unknown."""
        self.window = Window(round_trip_s)
        self.skipped_at_s = -math.inf
        self._overhead_bytes = overhead_bytes
        self._events_in_flight = self._summaries_in_flight = 0
        self._summarized: Reading | None = None
        self._summarized_at_s = -math.inf
        self._summary_through_at_s = self._asked_at_s = now_s
        self._s_per_byte = math.inf  # at most, by the last summary's answer
        if self.budget:
            self.budget.start_again(now_s)

    def keep_only_newest_reading(self, now_s: float) -> None:
        """After an outage it goes again, in case it was lost."""
        self._waiting.clear()
        if self._newest is not None:
            self._waiting.append((now_s, self._newest))

    def add(self, update: Update, now_s: float) -> None:
        self._newest = update.reading
        self._waiting.append((now_s, update.reading))
        self.add_events(event.json.encode() for event in update.events)

    def add_events(self, payloads: Iterable[bytes]) -> None:
        for payload in payloads:
            if len(self.events) == MAX_EVENTS:
                self.dropped_events += 1
                self._events_in_flight = max(self._events_in_flight - 1, 0)
            self.events.append(payload)

    def close(self) -> None:
        """No more will come, so the last reading's summary need not wait for its turn."""
        self._is_closing = True

    def give_up_on_backlog(self) -> None:
        while len(self._waiting) > 1:
            self._waiting.popleft()

    @property
    def has_unsent(self) -> bool:
        """Under a budget the last whole reading is not waited for: its summary has the totals."""
        readings_wait = bool(self._waiting) and not self.budget
        return readings_wait or self._has_unsent_event or self._summarized is not self._newest

    def take(self, now_s: float) -> Parcel | None:
        """The next to send now. Call it until it gives None."""
        if self.budget is None:
            parcel = self._status() or self._event() or self._reading(now_s) or self._summary(now_s)
        elif not self.budget.is_idle(now_s):
            return None
        else:
            overdue = now_s - self._summary_through_at_s > _LONGEST_RUN_OF_EVENTS_S
            parcel = (self._summary(now_s) if overdue else None) or self._status() or self._event()
            parcel = parcel or self._summary(now_s) or self._reading(now_s)
        if parcel is None and (self.window.needs_probe or now_s - self._asked_at_s >= _IDLE_PROBE_S):
            parcel = Parcel("probe")
        return parcel and self._dispatch(parcel, now_s)

    def take_last_summary(self, now_s: float) -> Parcel | None:
        """When time is up at the exit: the retained summary must still hold the final totals."""
        self._waiting.clear()
        parcel = self._summary(now_s)
        return parcel and self._dispatch(parcel, now_s)

    def confirm(self, parcel: Parcel, now_s: float) -> None:
        assert parcel.mark
        self.window.confirm(parcel.mark, now_s)
        if parcel.kind == "summary":
            self._summaries_in_flight -= 1
            self._s_per_byte = (now_s - parcel.mark.at_s) / len(parcel.payload)
        elif parcel.kind == "event":
            for at in range(self._events_in_flight):  # an overflow may have pushed it out meanwhile
                if self.events[at] is parcel.payload:
                    del self.events[at]
                    self._events_in_flight -= 1
                    break

    def _dispatch(self, parcel: Parcel, now_s: float) -> Parcel:
        if self.budget:
            self.budget.spend(len(parcel.payload) + self._overhead_bytes, now_s, parcel.kind == "reading")
            if parcel.kind == "summary":
                self._summary_through_at_s = self.budget.busy_until_s
        if parcel.kind == "reading":
            self.window.note_reading()
            return parcel
        self._asked_at_s = now_s
        return Parcel(parcel.kind, parcel.payload, self.window.mark(now_s))

    @property
    def _has_unsent_event(self) -> bool:
        return self._events_in_flight < len(self.events)

    def _status(self) -> Parcel | None:
        status, self.status = self.status, None
        return Parcel("status", status) if status else None

    def _event(self) -> Parcel | None:
        if not self._has_unsent_event or self._events_in_flight >= _MAX_EVENTS_IN_FLIGHT:
            return None
        self._events_in_flight += 1
        return Parcel("event", self.events[self._events_in_flight - 1])

    def _summary(self, now_s: float) -> Parcel | None:
        if self._newest is None or self._newest is self._summarized:
            return None
        if self._is_closing:
            if self._waiting and not self.budget:
                return None
        elif (
            now_s - self._summarized_at_s < SUMMARY_PERIOD_S
            or self._summaries_in_flight >= 2 + self.window.least_round_trip_s / SUMMARY_PERIOD_S
        ):
            return None
        self._summarized, self._summarized_at_s = self._newest, now_s
        self._summaries_in_flight += 1
        return Parcel("summary", self._summarizer.summarize(self._newest))

    def _reading(self, now_s: float) -> Parcel | None:
        if not self._waiting or not self.window.has_room:
            return None
        longest_wait_s = _MAX_WAIT_S / 3 if self.budget else _MAX_WAIT_S
        if len(self._waiting) > 1 and now_s - self._waiting[0][0] > longest_wait_s:
            self.give_up_on_backlog()
            if self.window.confirmed and not self.budget:  # otherwise the link was not what held them up
                self.skipped_at_s = now_s
        text = self._waiting[0][1].json
        if self.budget and not self._is_affordable(self.budget, len(text) + self._overhead_bytes, now_s):
            return None
        self._waiting.popleft()
        return Parcel("reading", text.encode())

    def _is_affordable(self, budget: Budget, size: int, now_s: float) -> bool:
        airtime_s = min(budget.airtime_s(size), size * self._s_per_byte)  # the link may beat its budget
        longest_gap_s = min(_LONGEST_GAP_S, _LONGEST_GAP_AND_DELAY_S - self.window.least_round_trip_s / 2)
        since_s = min(now_s - self._summarized_at_s, SUMMARY_PERIOD_S)
        has_saved = budget.has_saved(size, now_s)
        return has_saved and not self._has_unsent_event and since_s + airtime_s <= longest_gap_s
