"""What the ground keeps of a payload. The station's database holds these by their field names."""

from dataclasses import dataclass
from typing import Literal

from flowmon._model.reading import Alert, Interval, Source, State

# Whether a weighed load gave the scale. An earlier release, or a summary with no room, does not say.
Scale = Literal["weighed", "unweighed", "unknown"]


@dataclass(frozen=True, slots=True)
class Duct:
    """Its flow is in a unit that is the same for all of one aircraft's ducts."""

    channel: int
    state: State
    flow: float | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Report:
    """A reading or a summary, as far as the ground shows it."""

    run: str
    seq: int
    source: Source
    state: State
    a1: float
    time: str | None = None
    uncounted: bool = False  # the totals are lower bounds, be it only for a dead duct
    a1_ci95: Interval | None = None
    lambda_ci95: Interval | None = None
    advice: str | None = None
    ducts: tuple[Duct, ...] = ()
    alerts: tuple[Alert, ...] | None = None  # with the notes; None if it did not say
    lambda_per_mm: float | None = None
    particles_per_s: float | None = None
    velocity_m_s: float | None = None
    duct_cv_percent: float | None = None
    mass_kg: float | None = None
    hopper_kg: float | None = None
    load_kg: float | None = None  # what the hopper held after the last refill
    rate_kg_ha: float | None = None
    target_kg_ha: float | None = None
    gate_change_percent: float | None = None
    ground_speed_m_s: float | None = None
    latitude: float | None = None
    longitude: float | None = None
    passes: float | None = None
    scale: Scale = "unknown"
    total_margin_percent: float | None = None
    rate_margin_percent: float | None = None
    job_name: str | None = None
    job_paused: bool = False
    job_uncounted: bool = False
    done_percent: float | None = None
    needed_kg: float | None = None

    @property
    def is_spreading(self) -> bool:
        return self.state in ("flowing", "saturated")


@dataclass(frozen=True, slots=True, kw_only=True)
class LogEntry:
    """An event, as far as the ground shows it."""

    id: str
    aircraft: str
    kind: str
    run: str | None = None
    source: Source | None = None
    time: str | None = None
    elapsed_s: float | None = None
    alert: Alert | None = None
    complete: bool = True
    uncounted: bool = False
    number: float | None = None
    duration_s: float | None = None
    particles: float | None = None
    mass_kg: float | None = None
    area_ha: float | None = None
    mean_rate_kg_ha: float | None = None
    mass_margin_percent: float | None = None
    is_unweighed: bool = False  # release 1.0 gives no margin either, but does not say why
