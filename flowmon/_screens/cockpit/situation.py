"""All that the cockpit knows and shows. Panels only read it."""

import math
from collections import deque
from collections.abc import Callable
from typing import Literal, NamedTuple

from flowmon._model.codes import DISTRUSTING_ALERTS
from flowmon._model.feed import Feed, Status
from flowmon._model.job import JobReading
from flowmon._model.job_folder import FieldPicture, JobEntry, JobList
from flowmon._model.loads import Load, Question
from flowmon._model.reading import READING_PERIOD_S, Alert, Interval, Pass, Reading, Update
from flowmon._model.units import UNITS, Units
from flowmon._screens.cockpit.prompts import Prompt

STALE_AFTER_S = 1.0
TREND_S = 60.0
COUNTING = ("flowing", "no_flow", "saturated")
_PASSES_KEPT = 20

Page = Literal["help", "details", "jobs"]


class Sample(NamedTuple):
    """One point of a trend."""

    elapsed_s: float
    value: float | None
    interval: Interval | None
    target: float | None = None
    is_mapped: bool = False  # the target came from a prescription


def _is_new(alert: Alert) -> bool:
    return not (alert.acknowledged or alert.note)


def _precedence(alert: Alert) -> tuple[bool, ...]:
    """New ones first, so that none is acknowledged unseen. News comes before a caution that was seen."""
    is_standing_note = alert.note and alert.code in DISTRUSTING_ALERTS
    return not _is_new(alert), alert.level != "warning", is_standing_note, not alert.note


class Situation:
    """The latest reading and the minute before it, and what the pilot has opened."""

    def __init__(self, feed: Feed) -> None:
        self.settings = settings = feed.settings
        self.status = feed.status()
        self.field_picture: Callable[[int, int], FieldPicture | None] = feed.field_picture
        self.units_name = settings.display.units
        self.latest: Reading | None = None
        self.stale = False
        self.lambda_trend: deque[Sample] = deque(maxlen=round(TREND_S / READING_PERIOD_S))
        self.rate_trend: deque[Sample] = deque(maxlen=self.lambda_trend.maxlen)
        self.passes: deque[Pass] = deque(maxlen=_PASSES_KEPT)
        # A weighed load or a job can bring these during a run. They then stay, so the layout holds still.
        self.duct_count = settings.spreader.ducts or 1
        self.has_mass = settings.kg_per_particle is not None
        self.is_flight = self.has_mass and settings.spreader.swath_m is not None
        self.open_target_kg_ha = settings.job.target_kg_ha  # the last from before the gate had to be shut
        self.noted_load: Load | None = None  # the last that a note told of
        self.page: Page | None = None
        self.prompt: Prompt | None = None
        self.notice = ""
        self.jobs = JobList()
        self.picked_path: str | None = None  # by path, so that the cursor holds when the folder changes
        self._heard_at_s: float | None = None

    def take(self, updates: list[Update], status: Status, now_s: float) -> bool:
        """Returns whether an alert was newly raised, which calls for the bell."""
        has_jumped, was_stale = status.jumps != self.status.jumps, self.stale
        self.status = status
        if has_jumped:
            for history in (self.lambda_trend, self.rate_trend, self.passes):
                history.clear()
        raised = [self._take(update) for update in updates]
        playback = status.playback
        is_waiting = playback and (playback.paused or playback.finished or self.is_seeking)
        if updates or self._heard_at_s is None or is_waiting:
            self._heard_at_s = now_s
        period_s = READING_PERIOD_S / (playback.speed if playback else 1)
        self.stale = now_s - self._heard_at_s >= max(STALE_AFTER_S, 2 * period_s)
        return any(raised) or (self.stale and not was_stale)

    def _take(self, update: Update) -> bool:
        reading, before = update.reading, self.latest
        self.latest = reading
        self.duct_count = max(self.duct_count, len(reading.channels))
        self.has_mass |= reading.mass_kg is not None
        has_swath = self.settings.spreader.swath_m is not None
        self.is_flight |= bool(reading.rate_kg_ha or reading.job or (has_swath and reading.last_load))
        self.is_flight |= has_swath and self.has_mass
        job_id, job_id_before = (one.job.id if one and one.job else None for one in (reading, before))
        if reading.target_kg_ha != 0 or job_id != job_id_before:
            self.open_target_kg_ha = reading.target_kg_ha or None
        self.passes.extend(event.summary for event in update.events if event.summary)
        self.noted_load = next((event.load for event in update.events if event.load), self.noted_load)
        self.lambda_trend.append(Sample(reading.elapsed_s, reading.lambda_per_mm, reading.lambda_ci95))
        all_measure = all(channel.particles_per_s is not None for channel in reading.channels)
        rate = reading.rate_kg_ha if reading.state == "flowing" and all_measure else None
        target = reading.target_kg_ha, self.follows_prescription
        self.rate_trend.append(Sample(reading.elapsed_s, rate, reading.rate_ci95_kg_ha, *target))
        known = {(alert.code, alert.channel) for alert in before.alerts} if before else set()
        return any(_is_new(alert) and (alert.code, alert.channel) not in known for alert in reading.alerts)

    @property
    def is_seeking(self) -> bool:
        return self.status.playback is not None and self.status.playback.seeking is not None

    @property
    def reading(self) -> Reading | None:
        """The reading whose figures may be shown: none once they have stopped coming, or during a seek."""
        return None if self.stale or self.is_seeking else self.latest

    @property
    def units(self) -> Units:
        return UNITS[self.units_name]

    @property
    def state_word(self) -> str:
        if self.reading:
            return self.reading.state.replace("_", " ").upper()
        return "SEEKING" if self.is_seeking else "NO DATA" if self.stale else "WAITING"

    @property
    def alerts(self) -> list[Alert]:
        alerts = self.latest.alerts if self.latest and not self.is_seeking else ()
        newest_notes_first = [alert for alert in reversed(alerts) if alert.note]
        return sorted([*(alert for alert in alerts if not alert.note), *newest_notes_first], key=_precedence)

    @property
    def has_new_alert(self) -> bool:
        return any(map(_is_new, self.alerts))

    @property
    def job(self) -> JobReading | None:
        return self.latest.job if self.latest else None

    @property
    def follows_prescription(self) -> bool:
        return self.job is not None and self.job.target_source == "prescription"

    @property
    def picked(self) -> JobEntry | None:
        return next((entry for entry in self.jobs.entries if entry.path == self.picked_path), None)

    @property
    def last_load(self) -> Load | None:
        return self.latest.last_load if self.latest else None

    @property
    def question(self) -> Question | None:
        """One that can be answered, which a replay's cannot."""
        return self.reading.question if self.reading and not self.status.playback else None

    @property
    def full_hopper_kg(self) -> float | None:
        return self.settings.spreader.hopper_kg or (self.last_load and self.last_load.refilled_kg) or None

    @property
    def diameter_mm(self) -> float | None:
        return (self.latest and self.latest.diameter_mm) or self.settings.material.diameter_mm

    @property
    def partial(self) -> tuple[int, int] | None:
        """How many channels are in the sums, of how many, when some are and some are not."""
        channels = self.reading.channels if self.reading else ()
        measuring = sum(channel.particles_per_s is not None for channel in channels)
        return (measuring, len(channels)) if 0 < measuring < len(channels) else None

    @property
    def doubts(self) -> list[Alert]:
        """Why the count's assumptions do not hold. A note is one that the weighed scale allows for."""
        alerts = self.reading.alerts if self.reading else ()
        return [alert for alert in alerts if alert.code in DISTRUSTING_ALERTS]

    @property
    def rate_in_doubt(self) -> bool:
        return any(not alert.note for alert in self.doubts)

    @property
    def is_counting(self) -> bool:
        return self.reading is not None and self.reading.state in COUNTING

    @property
    def target_kg_ha(self) -> float | None:
        return self.latest.target_kg_ha if self.latest else self.settings.job.target_kg_ha

    @property
    def band_percent(self) -> float:
        return (self.latest and self.latest.band_percent) or self.settings.job.band_percent

    @property
    def source_label(self) -> str:
        """Empty only for a live sensor."""
        source = self.latest.source if self.latest else None
        if playback := self.status.playback:
            if playback.seeking is not None:
                return f"REPLAY SEEK {math.floor(100 * playback.seeking)}%"
            speed = "MAX" if math.isinf(playback.speed) else f"{playback.speed:g}×"
            return "REPLAY " + ("ENDED" if playback.finished else "PAUSED" if playback.paused else speed)
        if source == "replay":
            return "REPLAY"
        return "SIMULATED" if source == "simulated" or self.status.true_particles is not None else ""
