"""All that the cockpit knows and shows. Panels only read it."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Literal, NamedTuple

from flowmon._model.feed import Status
from flowmon._model.reading import READING_PERIOD_S, Alert, Interval, Pass, Reading, Update
from flowmon._model.settings import Settings
from flowmon._model.units import UNITS, Units

STALE_AFTER_S = 1.0
TREND_S = 60.0
COUNTING = ("flowing", "no_flow", "saturated")
_DOUBTS = ("diameter_mismatch", "not_poisson", "saturated")  # alerts that put every figure in doubt
_PASSES_KEPT = 20


class Sample(NamedTuple):
    """One point of a trend."""

    elapsed_s: float
    value: float | None
    interval: Interval | None
    target: float | None = None


@dataclass
class Prompt:
    """A question at the foot of the screen. The instruments go on above it."""

    kind: Literal["quit", "refill", "target"]
    entry: str = ""
    edited: bool = False  # until then, a digit replaces the offered amount
    problem: str = ""


class Situation:
    def __init__(self, settings: Settings, status: Status) -> None:
        self.settings = settings
        self.status = status
        self.units_name = settings.display.units
        self.latest: Reading | None = None
        self.stale = False
        self.lambda_trend: deque[Sample] = deque(maxlen=round(TREND_S / READING_PERIOD_S))
        self.rate_trend: deque[Sample] = deque(maxlen=self.lambda_trend.maxlen)
        self.passes: deque[Pass] = deque(maxlen=_PASSES_KEPT)
        self.duct_count = settings.spreader.ducts or 1
        self.has_mass = settings.kg_per_particle is not None
        self.has_rate = self.has_mass and settings.spreader.swath_m is not None
        self.page: Literal["help", "details"] | None = None
        self.prompt: Prompt | None = None
        self.notice = ""
        self._heard_at_s: float | None = None

    def take(self, updates: list[Update], status: Status, now_s: float) -> bool:
        """Returns whether an alert was newly raised, which calls for the bell."""
        self.status, was_stale = status, self.stale
        raised = [self._take(update) for update in updates]
        playback = status.playback
        if updates or self._heard_at_s is None or (playback and (playback.paused or playback.finished)):
            self._heard_at_s = now_s
        period_s = READING_PERIOD_S / (playback.speed if playback else 1)
        self.stale = now_s - self._heard_at_s >= max(STALE_AFTER_S, 2 * period_s)
        return any(raised) or (self.stale and not was_stale)

    def _take(self, update: Update) -> bool:
        reading, before = update.reading, self.latest
        self.latest = reading
        self.duct_count = max(self.duct_count, len(reading.channels))
        self.passes.extend(event.summary for event in update.events if event.summary)
        self.lambda_trend.append(Sample(reading.elapsed_s, reading.lambda_per_mm, reading.lambda_ci95))
        all_measure = all(channel.particles_per_s is not None for channel in reading.channels)
        rate = reading.rate_kg_ha if reading.state == "flowing" and all_measure else None
        self.rate_trend.append(Sample(reading.elapsed_s, rate, reading.rate_ci95_kg_ha, reading.target_kg_ha))
        known = {(alert.code, alert.channel) for alert in before.alerts} if before else set()
        return any((a.code, a.channel) not in known and not a.acknowledged for a in reading.alerts)

    @property
    def reading(self) -> Reading | None:
        """The reading whose figures may be shown: none once they have stopped coming."""
        return None if self.stale else self.latest

    @property
    def units(self) -> Units:
        return UNITS[self.units_name]

    @property
    def state_word(self) -> str:
        if self.reading:
            return self.reading.state.replace("_", " ").upper()
        return "NO DATA" if self.stale else "WAITING"

    @property
    def alerts(self) -> list[Alert]:
        """New ones first, so that none is acknowledged unseen behind an old one."""
        return sorted(self.latest.alerts if self.latest else (), key=lambda alert: alert.acknowledged)

    @property
    def partial(self) -> tuple[int, int] | None:
        """How many channels are in the sums, of how many, when some are and some are not."""
        channels = self.reading.channels if self.reading else ()
        measuring = sum(channel.particles_per_s is not None for channel in channels)
        return (measuring, len(channels)) if 0 < measuring < len(channels) else None

    @property
    def in_doubt(self) -> bool:
        """The figures exist, but the assumptions behind them do not hold."""
        return self.reading is not None and any(alert.code in _DOUBTS for alert in self.reading.alerts)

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
            speed = "MAX" if math.isinf(playback.speed) else f"{playback.speed:g}×"
            return "REPLAY " + ("ENDED" if playback.finished else "PAUSED" if playback.paused else speed)
        if source == "replay":
            return "REPLAY"
        return "SIMULATED" if source == "simulated" or self.status.true_particles is not None else ""
