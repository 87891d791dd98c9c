"""What is known of every aircraft. No I/O: the caller gives each message and the time of its arrival.

Ages are measured here, because an aircraft's own clock may be wrong.
"""

import math
from collections import OrderedDict, deque
from dataclasses import dataclass, replace
from typing import Literal

from flowmon._ground.payloads import (
    MAX_PAYLOAD_BYTES,
    LogEntry,
    Report,
    parse_event,
    parse_json,
    parse_reading,
)

STALE_S = 3.0
MAX_AIRCRAFT = 1000
MAX_LOG_ENTRIES = 1000
MAX_EVENT_IDS = 20_000
_MAX_NAME = 64

Contact = Literal["live", "stale", "offline"]


@dataclass(slots=True)
class Counts:
    readings: int = 0
    missed: int = 0  # gaps in an aircraft's seq
    events: int = 0
    duplicates: int = 0
    malformed: int = 0
    oversized: int = 0
    turned_away: int = 0  # messages of aircraft for which there was no room


@dataclass(frozen=True, slots=True)
class AircraftView:
    name: str
    contact: Contact
    age_s: float | None = None
    last_report: Report | None = None
    name_is_shared: bool = False  # two monitors publish under it

    @property
    def report(self) -> Report | None:
        """The figures that may be shown as true now."""
        return self.last_report if self.contact == "live" and not self.name_is_shared else None


@dataclass(frozen=True, slots=True)
class FleetView:
    aircraft: tuple[AircraftView, ...]
    log: tuple[LogEntry, ...]  # the newest first
    counts: Counts


@dataclass(slots=True)
class _Aircraft:
    report: Report | None = None
    heard_at_s: float = -math.inf
    offline: bool = False
    earlier_run: str | None = None
    shared_at_s: float = -math.inf

    def contact(self, now_s: float) -> Contact:
        if self.offline:
            return "offline"
        return "live" if now_s - self.heard_at_s < STALE_S else "stale"


class Fleet:
    def __init__(self) -> None:
        self._counts = Counts()
        self._aircraft: OrderedDict[str, _Aircraft] = OrderedDict()  # the longest silent first
        self._log: deque[LogEntry] = deque(maxlen=MAX_LOG_ENTRIES)
        self._event_ids: OrderedDict[tuple[str, str], None] = OrderedDict()

    def receive(self, topic: str, payload: bytes, now_s: float) -> str | None:
        """Returns a new, well-formed reading or event as one line of JSON."""
        if len(payload) > MAX_PAYLOAD_BYTES:
            self._counts.oversized += 1
            return None
        try:
            _, name, kind = topic.split("/")
            if not 0 < len(name) <= _MAX_NAME:
                raise ValueError("no aircraft has such a name")
            if kind == "status":
                self._take_status(name, payload, now_s)
            elif kind == "reading":
                fields, line = parse_json(payload)
                return line if self._take_report(name, parse_reading(name, fields), now_s) else None
            elif kind == "event":
                fields, line = parse_json(payload)
                return line if self._take_event(parse_event(name, fields)) else None
        except ValueError:
            self._counts.malformed += 1
        return None

    def view(self, now_s: float) -> FleetView:
        aircraft = tuple(
            AircraftView(
                name,
                known.contact(now_s),
                now_s - known.heard_at_s if known.report else None,
                known.report,
                now_s - known.shared_at_s < STALE_S,
            )
            for name, known in self._aircraft.items()
        )
        return FleetView(aircraft, tuple(self._log), replace(self._counts))

    def _take_status(self, name: str, payload: bytes, now_s: float) -> None:
        if not payload:  # someone cleared the retained status
            return
        if payload not in (b"online", b"offline"):
            raise ValueError("no such status")
        if known := self._find_or_admit(name, now_s):
            known.offline = payload == b"offline"

    def _take_report(self, name: str, report: Report, now_s: float) -> bool:
        if not (known := self._find_or_admit(name, now_s)):
            return False
        if known.report and known.report.run != report.run:
            if report.run == known.earlier_run:
                known.shared_at_s = now_s
            known.earlier_run = known.report.run
        elif known.report:
            if report.seq == known.report.seq:
                self._counts.duplicates += 1
                return False
            self._counts.missed += max(report.seq - known.report.seq - 1, 0)
        # A reading outranks `offline`, which may be the late will of an earlier connection.
        known.report, known.heard_at_s, known.offline = report, now_s, False
        self._aircraft.move_to_end(name)
        self._counts.readings += 1
        return True

    def _take_event(self, entry: LogEntry) -> bool:
        key = (entry.aircraft, entry.id)
        if key in self._event_ids:
            self._counts.duplicates += 1
            return False
        self._event_ids[key] = None
        if len(self._event_ids) > MAX_EVENT_IDS:
            self._event_ids.popitem(last=False)
        self._log.appendleft(entry)
        self._counts.events += 1
        return True

    def _find_or_admit(self, name: str, now_s: float) -> _Aircraft | None:
        if name not in self._aircraft:
            if len(self._aircraft) == MAX_AIRCRAFT:
                if next(iter(self._aircraft.values())).contact(now_s) == "live":
                    self._counts.turned_away += 1
                    return None
                self._aircraft.popitem(last=False)
            self._aircraft[name] = _Aircraft()
            self._aircraft.move_to_end(name, last=False)
        return self._aircraft[name]
