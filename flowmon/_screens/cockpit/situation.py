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
MEASURING = ("flowing", "no_flow")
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
        self.has_ducts = (settings.spreader.ducts or 1) > 1
        self.has_mass = settings.kg_per_particle is not None
        self.has_rate = self.has_mass and settings.spreader.swath_m is not None
        self.page: Literal["help", "details"] | None = None
        self.prompt: Prompt | None = None
        self.notice = ""
        self._heard_at_s: float | None = None

    def take(self, updates: list[Update], status: Status, now_s: float) -> int:
        """Returns how many alerts were newly raised."""
        self.status = status
        raised = sum(map(self._take, updates))
        playback = status.playback
        if updates or self._heard_at_s is None or (playback and (playback.paused or playback.finished)):
            self._heard_at_s = now_s
        period_s = READING_PERIOD_S / (playback.speed if playback else 1)
        self.stale = now_s - self._heard_at_s >= max(STALE_AFTER_S, 2 * period_s)
        return raised

    def _take(self, update: Update) -> int:
        reading, before = update.reading, self.latest
        self.latest = reading
        self.has_ducts |= len(reading.channels) > 1
        self.passes.extend(event.summary for event in update.events if event.summary)
        self.lambda_trend.append(Sample(reading.elapsed_s, reading.lambda_per_mm, reading.lambda_ci95))
        rate = reading.rate_kg_ha if reading.state == "flowing" else None
        self.rate_trend.append(Sample(reading.elapsed_s, rate, reading.rate_ci95_kg_ha, reading.target_kg_ha))
        known = {(alert.code, alert.channel) for alert in before.alerts} if before else set()
        return sum((a.code, a.channel) not in known and not a.acknowledged for a in reading.alerts)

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
        measuring = sum(channel.state in MEASURING for channel in channels)
        return (measuring, len(channels)) if 0 < measuring < len(channels) else None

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
