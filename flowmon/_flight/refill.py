"""A refill, and all that follows from the pilot's account of it. Another account gives another result."""

import math
from dataclasses import dataclass, replace

from flowmon._flight.belief import Belief
from flowmon._flight.lessons import Lesson
from flowmon._flight.loads import OpenLoad, Spread, Verdict, judge
from flowmon._flight.mass import Misses
from flowmon._meter.estimate import Z_95
from flowmon._meter.states import rounded
from flowmon._model.loads import Load

_GUESS_DRIFT = 0.1  # how far a scale that follows nothing may have moved before it was first weighed


@dataclass(frozen=True, slots=True)
class Refill:
    """It ended one load, and began the next."""

    number: int
    ended: OpenLoad
    spread: Spread
    is_mixed: bool
    holds_kg: float | None = None
    left_kg: float | None = None
    answer: bool | None = None  # whether the ended load's figure is right, if the pilot was asked

    @property
    def verdict(self) -> Verdict:
        return judge(self.spread, self.ended, self.left_kg, self.is_mixed, self.answer)

    def lesson(self) -> Lesson:
        """The product's lesson after it."""
        spread, flown, before = self.spread, self.spread.flown, self.spread.flown.lesson
        outcome, weighed_kg, weighing_sd = self.verdict
        aged = replace(before, age_loads=before.age_loads + (0.0 if spread.is_nothing else flown.loads))
        if weighed_kg is None or weighing_sd is None:
            return aged
        if outcome == "questioned":
            return replace(aged, disputed=spread.miss(weighed_kg) or 0.0)
        if outcome != "learned":
            return aged
        evidence = spread.evidence(weighed_kg, weighing_sd)
        if before.belief and (before.belief.follows_size or not flown.look.shadows):
            return Lesson(before.belief.updated(evidence), min(flown.loads, 1.0) / 2)
        return Lesson(Belief.first(evidence, flown.beam_width_mm))

    def misses(self) -> Misses:
        """What it shows of the kilograms so far, beyond the margins that they were given."""
        outcome, weighed_kg, weighing_sd = self.verdict
        measured_kg, margin = self.spread.measured_kg, self.spread.margin
        if outcome != "learned" or not (weighed_kg and weighing_sd and measured_kg):
            return Misses()
        error, weighing = weighed_kg / measured_kg - 1, Z_95 * weighing_sd * weighed_kg / measured_kg
        if margin is not None:
            beyond = max(abs(error) + weighing - margin, 0.0) * measured_kg
            return Misses(0.0, beyond * (error < 0), beyond * (error > 0))
        guessed_kg = max(self.spread.flown.guessed_kg, measured_kg)
        doubt_kg = weighing * measured_kg + _GUESS_DRIFT * (1 + error) * (guessed_kg - measured_kg)
        return Misses(
            guessed_kg, max(doubt_kg - error * guessed_kg, 0.0), max(doubt_kg + error * guessed_kg, 0.0)
        )

    def as_load(self) -> Load:
        outcome, _, weighing_sd = self.verdict
        spread = self.spread
        return Load(
            number=self.number,
            outcome=outcome,
            loaded_kg=self.ended.loaded_kg,
            left_kg=self.left_kg,
            measured_kg=rounded(spread.measured_kg, 6),
            from_mass_kg=None if spread.measured_kg is None else round(spread.start.mass_kg or 0.0, 9),
            to_mass_kg=rounded(spread.end.mass_kg, 9),
            margin_percent=rounded(spread.margin and 100 * spread.margin, 2),
            weighing_percent=rounded(weighing_sd and 100 * Z_95 * weighing_sd, 2),
            refilled_kg=self.holds_kg,
        )


def as_weight_kg(value: float | None) -> float | None:
    """What no hopper can hold is as good as unknown."""
    return float(value) if value is not None and math.isfinite(value) and 0 <= value < 1e9 else None
