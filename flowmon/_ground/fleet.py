"""What is known of every aircraft. No I/O: the caller gives each message and the time of its arrival."""

from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

from flowmon._ground.aircraft import Aircraft, AircraftView
from flowmon._ground.payloads import (
    MAX_PAYLOAD_BYTES,
    Fields,
    parse_event,
    parse_json,
    parse_reading,
    parse_summary,
)
from flowmon._ground.records import LogEntry, Report
from flowmon._ground.track import Point
from flowmon._model.reading import Alert
from flowmon._model.sensor import MAX_CHANNELS

MAX_AIRCRAFT = 1000
MAX_EVENTS = 20_000
MAX_LOG_ENTRIES = 1000  # in one view
_MAX_RAISED_CODES = 4 * MAX_AIRCRAFT
_MAX_NAME = 64


@dataclass(slots=True)
class Counts:
    """Of messages, since the station started."""

    readings: int = 0
    summaries: int = 0
    missed: int = 0  # gaps in the seq of an aircraft's readings
    events: int = 0
    duplicates: int = 0
    malformed: int = 0
    oversized: int = 0
    turned_away: int = 0  # messages of aircraft for which there was no room


@dataclass(frozen=True, slots=True)
class FleetView:
    """The fleet at one moment."""

    aircraft: tuple[AircraftView, ...]
    log: tuple[LogEntry, ...]  # the newest first
    counts: Counts


@dataclass(frozen=True, slots=True)
class History:
    """One aircraft's day."""

    log: tuple[LogEntry, ...]  # the newest first
    track: tuple[Point, ...]


class Fleet:
    def __init__(self) -> None:
        self._counts = Counts()
        self._aircraft: OrderedDict[str, Aircraft] = OrderedDict()  # the longest silent first
        self._events: OrderedDict[tuple[str, str], LogEntry] = OrderedDict()  # the oldest first
        # The words of the alerts that events have raised, by aircraft, run and code, and then by channel.
        self._raised: OrderedDict[tuple[str, str | None, str], dict[int | None, Alert]] = OrderedDict()
        self._changed: set[str] = set()
        self._new_event: LogEntry | None = None

    def receive(
        self, topic: str, payload: bytes, now_s: float, retained: bool = False, unix_s: float | None = None
    ) -> str | None:
        """Returns a well-formed reading, summary or event as one line of JSON, if it is news."""
        if len(payload) > MAX_PAYLOAD_BYTES:
            self._counts.oversized += 1
            return None
        try:
            _, name, kind = topic.split("/")
            if not 0 < len(name) <= _MAX_NAME:
                raise ValueError("no aircraft has such a name")
            if not payload and kind in ("status", "summary"):  # someone cleared what was retained
                return None
            if kind == "status":
                self._take_status(name, payload, now_s)
            elif kind == "event":
                fields, line = parse_json(payload)
                return line if self._take_event(parse_event(name, fields)) else None
            elif kind == "reading":
                fields, line = parse_json(payload)
                report = parse_reading(name, fields)
                if retained:
                    return line if self._take_retained(name, report, now_s, unix_s) else None
                return line if self._take_reading(name, report, now_s) else None
            elif kind == "summary":
                fields, line = parse_json(payload)
                given = parse_summary(name, fields, partial(self._raised_alerts, name))
                self._counts.summaries += 1
                if retained:
                    is_news = self._take_retained(name, Report(**given), now_s, unix_s)
                else:
                    is_news = self._take_summary(name, given, now_s)
                # A line with no kind is a whole reading to those who read the output.
                marks = f',"kind":"summary","retained":{"true" if retained else "false"}}}'
                return line.rstrip()[:-1] + marks if is_news else None
        except ValueError:
            self._counts.malformed += 1
        return None

    def view(self, now_s: float) -> FleetView:
        aircraft = tuple(known.view(name, now_s) for name, known in self._aircraft.items())
        log = tuple(islice(reversed(self._events.values()), MAX_LOG_ENTRIES))
        return FleetView(aircraft, log, replace(self._counts))

    def history(self, name: str) -> History:
        log = (entry for entry in reversed(self._events.values()) if entry.aircraft == name)
        known = self._aircraft.get(name)
        return History(tuple(islice(log, MAX_LOG_ENTRIES)), tuple(known.track.points) if known else ())

    def restore(self, aircraft: dict[str, Aircraft], log: Iterable[LogEntry]) -> None:
        """What an earlier station knew, the oldest first."""
        self._aircraft.update(aircraft)
        for entry in log:
            self._log(entry)

    def take_new_event(self) -> LogEntry | None:
        """That of the last message, if it was one."""
        entry, self._new_event = self._new_event, None
        return entry

    def take_changed(self) -> dict[str, Aircraft]:
        changed, self._changed = self._changed, set()
        return {name: known for name, known in self._aircraft.items() if name in changed}

    def _take_status(self, name: str, payload: bytes, now_s: float) -> None:
        if payload not in (b"online", b"offline"):
            raise ValueError("no such status")
        if known := self._find_or_admit(name, now_s):
            known.offline = payload == b"offline"

    def _take_reading(self, name: str, reading: Report, now_s: float) -> bool:
        if not (known := self._find_or_admit(name, now_s)):
            return False
        if (step := known.readings_since_last(reading)) == 0:
            self._counts.duplicates += 1
            return False
        self._counts.missed += max((step or 0) - 1, 0)
        self._counts.readings += 1
        known.take_reading(reading, now_s)
        self._aircraft.move_to_end(name)
        return True

    def _take_summary(self, name: str, given: Fields, now_s: float) -> bool:
        if not (known := self._find_or_admit(name, now_s)):
            return False
        self._aircraft.move_to_end(name)
        return known.take_summary(given, now_s)

    def _take_retained(self, name: str, report: Report, now_s: float, unix_s: float | None) -> bool:
        known = self._find_or_admit(name, now_s)
        return known is not None and known.take_retained(report, now_s, unix_s)

    def _take_event(self, entry: LogEntry) -> bool:
        if (entry.aircraft, entry.id) in self._events:
            self._counts.duplicates += 1
            return False
        self._log(entry)
        self._new_event = entry
        self._counts.events += 1
        return True

    def _log(self, entry: LogEntry) -> None:
        self._events[entry.aircraft, entry.id] = entry
        if len(self._events) > MAX_EVENTS:
            self._events.popitem(last=False)
        if alert := entry.alert:
            key = entry.aircraft, entry.run, alert.code
            by_channel = self._raised.pop(key, {})
            by_channel.pop(alert.channel, None)
            if entry.kind == "alert_raised" and len(by_channel) <= MAX_CHANNELS:
                by_channel[alert.channel] = alert
            if by_channel:
                self._raised[key] = by_channel
            if len(self._raised) > _MAX_RAISED_CODES:
                self._raised.popitem(last=False)

    def _raised_alerts(self, name: str, run: str, code: str) -> list[Alert]:
        return list(self._raised.get((name, run, code), {}).values())

    def _find_or_admit(self, name: str, now_s: float) -> Aircraft | None:
        if name not in self._aircraft:
            if len(self._aircraft) >= MAX_AIRCRAFT:
                if next(iter(self._aircraft.values())).contact(now_s) == "live":
                    self._counts.turned_away += 1
                    return None
                self._changed.discard(self._aircraft.popitem(last=False)[0])
            self._aircraft[name] = Aircraft()
            self._aircraft.move_to_end(name, last=False)
        self._changed.add(name)
        return self._aircraft[name]
