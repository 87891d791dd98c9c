"""One hopperful: what was measured of it, and whether the loader's figure for it can be learned from."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from flowmon._flight.belief import Evidence
from flowmon._flight.grains import Look
from flowmon._flight.lessons import Lesson
from flowmon._flight.mass import Mass
from flowmon._meter.estimate import Z_95
from flowmon._meter.totals import Totals
from flowmon._model.loads import LoadOutcome
from flowmon._model.units import UNITS

LOADER_SD = 0.0025  # of what was loaded
_LEFT_SD = 0.05  # of what was left, which is judged by eye
_MAX_WEIGHING_SD = 0.02
MIN_PARTICLES = 2000
_MAX_ALLOWANCE, _MAX_LOST = 0.005, 0.25  # shares of the particles, and of the clumps
_MAX_UNSURE_SHARE = 0.05  # of the particles, counted while a duct was saturated or had no speed
# As logarithms of weighed over measured. Nearer than this, a figure is believed without a question.
_FAR, _FAR_MARGINS, _FAR_FROM_A_GUESS = 0.18, 2.0, math.log(1.9)
_AGREE = 0.06
_POUND = -math.log(UNITS["us"].mass.metric_per_unit)


@dataclass(frozen=True, slots=True)
class Milestone:
    """The running totals at one moment. What was measured of a load is the difference of two."""

    particles: float = 0.0
    count_variance: float = 0.0
    allowance: float = 0.0
    outages: int = 0
    clumps: int = 0
    lost_clumps: int = 0
    mass_kg: float | None = None
    margin_sum_kg: float = 0.0
    unmargined_kg: float = 0.0
    unweighed_particles: float = 0.0

    @classmethod
    def of(cls, totals: Totals, outages: int, mass: Mass) -> "Milestone":
        below = totals.a1 - totals.a1_ci95[0] if totals.a1_ci95 else 0.0  # the upper end has the allowance
        counts = (
            totals.a1,
            (below / Z_95) ** 2,
            totals.allowance,
            outages,
            totals.clumps,
            totals.lost_clumps or 0,
        )
        return cls(*counts, mass.kg, mass.margin_sum_kg, mass.unmargined_kg, mass.unweighed_particles)


@dataclass
class OpenLoad:
    """The one that is being spread."""

    start: Milestone = field(default_factory=Milestone)
    loaded_kg: float | None = None  # as the pilot gave it
    is_doubted: bool = False  # that figure is more than the hopper holds, and the pilot has not confirmed it
    began_unseen: bool = False  # the sensor was silent then, so its counters may bring the last load's flow
    unsure_particles: float = 0.0


@dataclass(frozen=True, slots=True)
class Flown:
    """What the weigher knows of a load."""

    key: str  # of its product
    lesson: Lesson  # as it stood meanwhile
    look: Look
    diameter_mm: float
    beam_width_mm: float | None
    loads: float  # how much was spread, in hopperfuls
    guessed_kg: float  # of that product so far, at a scale that was never weighed


@dataclass(frozen=True, slots=True)
class Spread:
    """What was measured of a load, with all that learning from it takes."""

    flown: Flown
    start: Milestone
    end: Milestone
    is_uncounted: bool

    @property
    def particles(self) -> float:
        return self.end.particles - self.start.particles

    @property
    def is_nothing(self) -> bool:
        return self.particles < MIN_PARTICLES

    @property
    def measured_kg(self) -> float | None:
        if self.end.mass_kg is None or self.end.unweighed_particles > self.start.unweighed_particles:
            return None
        return self.end.mass_kg - (self.start.mass_kg or 0.0)

    @property
    def margin(self) -> float | None:
        """Of `measured_kg`, as a share."""
        if not self.measured_kg or self.end.unmargined_kg > self.start.unmargined_kg:
            return None
        return (self.end.margin_sum_kg - self.start.margin_sum_kg) / self.measured_kg

    def miss(self, weighed_kg: float) -> float | None:
        return math.log(weighed_kg / self.measured_kg) if self.measured_kg else None

    def evidence(self, weighed_kg: float, weighing_sd: float) -> Evidence:
        counting = max(self.end.count_variance - self.start.count_variance, 0.0) / self.particles**2
        flown, variance = self.flown, weighing_sd**2 + counting
        age_loads = flown.lesson.age_loads + flown.loads / 2
        return Evidence(
            weighed_kg / self.particles, variance, flown.look, flown.diameter_mm, age_loads, weighed_kg
        )


def misses_flow(load: OpenLoad, end: Milestone) -> bool:
    """Whether some of it may have passed unseen, or too much of it was estimated."""
    start = load.start
    particles, lost = end.particles - start.particles, end.lost_clumps - start.lost_clumps
    return (
        end.outages > start.outages
        or abs(end.allowance - start.allowance) > _MAX_ALLOWANCE * particles
        or lost > (0 if load.began_unseen else _MAX_LOST * (lost + end.clumps - start.clumps))
        or load.unsure_particles > _MAX_UNSURE_SHARE * particles
    )


class Verdict(NamedTuple):
    """The weight and its standard deviation are known whenever the pilot gave both figures."""

    outcome: LoadOutcome
    weighed_kg: float | None = None
    weighing_sd: float | None = None


def judge(
    spread: Spread, load: OpenLoad, left_kg: float | None, is_mixed: bool, answer: bool | None
) -> Verdict:
    """`is_mixed` says that more than one product was in force. `answer` is the pilot's, if asked."""
    if left_kg is None:
        return Verdict("left_unknown")
    if load.loaded_kg is None:
        return Verdict("load_unknown")
    weighed_kg = load.loaded_kg - left_kg
    if weighed_kg <= 0:
        return Verdict("too_small" if spread.is_nothing else "rejected")
    weighing_sd = math.hypot(LOADER_SD * load.loaded_kg, _LEFT_SD * left_kg) / weighed_kg
    outcome: LoadOutcome = "learned"
    if is_mixed:
        outcome = "product_changed"
    elif spread.is_uncounted:
        outcome = "uncounted"
    elif spread.is_nothing or weighing_sd > _MAX_WEIGHING_SD:
        outcome = "too_small"
    elif answer is False:
        outcome = "rejected"
    elif answer is None and _needs_an_answer(spread, weighed_kg, load.is_doubted):
        outcome = "questioned"
    return Verdict(outcome, weighed_kg, weighing_sd)


def is_near_a_pound(miss: float) -> bool:
    """Whether a miss of this logarithm looks like pounds taken for kilograms, or the reverse."""
    return abs(abs(miss) - _POUND) < _FAR


def _needs_an_answer(spread: Spread, weighed_kg: float, is_doubted: bool) -> bool:
    miss, margin = spread.miss(weighed_kg), spread.margin
    if is_doubted:  # only the measurement itself can bear such a figure out
        return miss is None or margin is None or abs(miss) > margin
    if miss is None:
        return False
    if margin is not None:
        return abs(miss) > max(_FAR, _FAR_MARGINS * margin)
    # Two loads that agree outweigh a scale that was only ever a guess.
    is_second = abs(miss - spread.flown.lesson.disputed) < _AGREE and not is_near_a_pound(miss)
    return abs(miss) > _FAR_FROM_A_GUESS and not is_second
