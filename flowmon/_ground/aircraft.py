"""What is known of one aircraft, from its readings and summaries in whatever mix they come."""

import math
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

from flowmon._ground.pace import Forecast, Pace
from flowmon._ground.payloads import Fields
from flowmon._ground.records import Report
from flowmon._ground.track import Track

STALE_S = 3.0
_REMEMBERED_S = 6.0  # a field for which a summary had no room stands this long
_CLOCK_SLACK_S = 5.0

Contact = Literal["live", "stale", "offline"]


@dataclass(frozen=True, slots=True)
class AircraftView:
    """One aircraft at one moment."""

    name: str
    contact: Contact
    age_s: float | None = None
    last_report: Report | None = None
    name_is_shared: bool = False  # two monitors publish under it
    age_is_claimed: bool = False  # it rests on the aircraft's clock
    forecast: Forecast | None = None

    @property
    def report(self) -> Report | None:
        """The figures that may be shown as true now."""
        return self.last_report if self.contact == "live" and not self.name_is_shared else None

    @property
    def totals(self) -> Report | None:
        """Those that may be shown with their age: the hopper, the totals and the job."""
        return None if self.name_is_shared else self.last_report


@dataclass
class Aircraft:
    """Ages run from a message's arrival, because an aircraft's own clock may be wrong."""

    report: Report | None = None
    heard_at_s: float | None = None
    age_is_claimed: bool = False
    offline: bool = False
    track: Track = field(default_factory=Track)
    _pace: Pace = field(default_factory=Pace)
    _live_until_s: float = -math.inf
    _earlier_run: str | None = None
    _shared_at_s: float = -math.inf
    _reading: Report | None = None
    _reading_at_s: float = -math.inf
    _said: dict[str, tuple[float, Any]] = field(default_factory=dict)  # by summaries, and when

    def contact(self, now_s: float) -> Contact:
        if self.offline:
            return "offline"
        return "live" if now_s < self._live_until_s else "stale"

    def view(self, name: str, now_s: float) -> AircraftView:
        contact, is_shared = self.contact(now_s), now_s - self._shared_at_s < STALE_S
        age_s = None if self.heard_at_s is None else now_s - self.heard_at_s
        forecast = self._pace.forecast() if contact == "live" and not is_shared else None
        return AircraftView(name, contact, age_s, self.report, is_shared, self.age_is_claimed, forecast)

    def readings_since_last(self, reading: Report) -> int | None:
        """1 if none was missed, and 0 for a repeat. None for the first of a run."""
        return reading.seq - self._reading.seq if self._reading and self._reading.run == reading.run else None

    def take_reading(self, reading: Report, now_s: float) -> None:
        self._reading, self._reading_at_s = reading, now_s
        self._take_live(reading, now_s)
        self.track.note(reading, now_s)

    def take_summary(self, given: Fields, now_s: float) -> bool:
        """False if it says nothing that a reading, or the summary before it, has not."""
        if self.report is None or self.report.run != given["run"]:
            self._said.clear()
        self._said |= {name: (now_s, value) for name, value in given.items()}
        if self._has_heard(given["run"], given["seq"], now_s):
            return False
        recent = {name: value for name, (at_s, value) in self._said.items() if now_s - at_s < _REMEMBERED_S}
        recent["advice"] = given.get("advice")  # it speaks of one rate only
        self._take_live(Report(**recent), now_s)
        self.track.note(Report(**given), now_s)
        return True

    def take_retained(self, report: Report, now_s: float, unix_s: float | None) -> bool:
        """One that the broker had kept is never live: only its own time can tell how old it is."""
        known = self.report
        if self.contact(now_s) == "live" or (known and known.run == report.run and known.seq >= report.seq):
            return False
        age_s = _claimed_age_s(report, unix_s)
        self.report, self.age_is_claimed = report, True
        self.heard_at_s = None if age_s is None else now_s - age_s
        return True

    def _has_heard(self, run: str, seq: int, now_s: float) -> bool:
        if self.report is None or self.report.run != run or self.age_is_claimed:
            return False
        readings_come = now_s - self._reading_at_s < STALE_S
        return seq == self.report.seq or (readings_come and seq < self.report.seq)

    def _take_live(self, report: Report, now_s: float) -> None:
        before = self.report
        if before and before.run != report.run:
            if report.run == self._earlier_run:
                self._shared_at_s = now_s
            self._earlier_run = before.run
        # It outranks `offline`, which may be the late will of an earlier connection.
        self.report, self.heard_at_s, self.offline, self.age_is_claimed = report, now_s, False, False
        self._live_until_s = now_s + STALE_S
        self._pace.note(report, now_s)


def _claimed_age_s(report: Report, unix_s: float | None) -> float | None:
    if report.time is None or unix_s is None or report.source == "replay":  # a replay has its flight's time
        return None
    try:
        age_s = unix_s - datetime.fromisoformat(report.time).timestamp()
    except (ValueError, OverflowError, OSError):
        return None
    return max(age_s, 0) if age_s > -_CLOCK_SLACK_S else None
