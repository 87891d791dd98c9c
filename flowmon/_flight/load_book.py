"""The loads of a day: the one that is being spread, and the last refill, which can still be corrected."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from flowmon._flight import load_words
from flowmon._flight.alerts import Cause, cause
from flowmon._flight.loads import MIN_PARTICLES, Flown, Milestone, OpenLoad, Spread, misses_flow
from flowmon._flight.mass import Misses
from flowmon._flight.refill import Refill, as_weight_kg
from flowmon._model.loads import Load, Question
from flowmon._model.saved import passing
from flowmon._model.settings import Settings
from flowmon._model.units import UNITS

_OVER_HOPPER = 1.02
_LEAK_SHARE = 0.005  # of a load's particles: fewer after a change of product do not make it a mixed load
_MAX_NEWS = 8


@dataclass
class LoadBook:
    """The methods that change what the last refill has taught give that refill."""

    open: OpenLoad = field(default_factory=OpenLoad)
    last: Load | None = None
    question: Question | None = None
    misses: Misses = field(default_factory=Misses)
    _settled_misses: Misses = field(default_factory=Misses)  # without the last refill's
    _before_change: Spread | None = None  # the open load, as far as an earlier product had it
    _is_mixed: bool = False
    _refill: Refill | None = None
    _news: list[Load] = passing(list)

    def take_news(self) -> Load | None:
        """The next load that has been ended, corrected or answered for, and not yet announced."""
        return self._news.pop(0) if self._news else None

    def causes(self) -> Iterator[Cause]:
        if self.question:
            yield cause("load_questioned", "caution", self.question.text, clear_s=0.0)

    def end_product(self, now: Milestone, flown: Flown | None) -> None:
        """The pilot may report its load only after taking up the next. `flown` is None after a restart."""
        if now.particles - self.open.start.particles < MIN_PARTICLES:
            self.open.start = now
        elif flown is None:
            self._is_mixed |= self._before_change is None
        elif self._before_change is None:
            self._before_change = Spread(flown, self.open.start, now, misses_flow(self.open, now))

    def refill(self, now: Milestone, flown: Flown, is_unseen: bool) -> None:
        """`tell` must follow. `is_unseen` says that the sensor is silent, and flow may be passing."""
        if self.last and self.last.outcome == "questioned":  # it never got its answer
            self._add_news(replace(self.last, outcome="rejected"))
        spread = Spread(flown, self.open.start, now, is_unseen or misses_flow(self.open, now))
        is_mixed = self._is_mixed
        if earlier := self._before_change:
            is_mixed |= now.particles - earlier.end.particles > _LEAK_SHARE * earlier.particles
            spread = spread if is_mixed else earlier
        ended = self.last.number if self.last else 0
        ends_one = bool(ended) or not spread.is_nothing or spread.is_uncounted
        self._refill = Refill(ended + ends_one, self.open, spread, is_mixed)
        self.open, self._settled_misses = OpenLoad(now, began_unseen=is_unseen), self.misses
        self._before_change, self._is_mixed = None, False

    def tell(self, holds_kg: float | None, left_kg: float | None, settings: Settings) -> Refill | None:
        """The pilot's figures for the last refill, for the first time or again."""
        if self._refill is None:
            return None
        holds_kg, left_kg, hopper_kg = (
            as_weight_kg(holds_kg),
            as_weight_kg(left_kg),
            settings.spreader.hopper_kg,
        )
        answer = self._refill.answer if left_kg == self._refill.left_kg else None
        self.open.loaded_kg = holds_kg
        self.open.is_doubted = bool(holds_kg and hopper_kg and holds_kg > _OVER_HOPPER * hopper_kg)
        return self._settle(
            replace(self._refill, holds_kg=holds_kg, left_kg=left_kg, answer=answer), settings
        )

    def answer(self, is_right: bool, settings: Settings) -> Refill | None:
        if self.question is None or self._refill is None:
            return None
        if self.question.code == "far_from_measured":
            return self._settle(replace(self._refill, answer=is_right), settings)
        self.open.is_doubted = False
        self.open.loaded_kg = self.open.loaded_kg if is_right else None
        return self._settle(replace(self._refill, holds_kg=self.open.loaded_kg), settings)

    def _settle(self, refill: Refill, settings: Settings) -> Refill:
        """All is worked out from before the refill, so an earlier account of it leaves no trace."""
        self._refill, load = refill, refill.as_load()
        self.misses = self._settled_misses + refill.misses()
        has_figures = load.loaded_kg is not None or load.left_kg is not None
        if (
            load != self.last
            and has_figures
            and (not refill.spread.is_nothing or load.outcome == "uncounted")
        ):
            self._add_news(load)
        self.last, self.question = load, None
        unit, hopper_kg = UNITS[settings.display.units].mass, settings.spreader.hopper_kg
        if load.outcome == "questioned":
            self.question = load_words.far_question(load, unit)
        elif self.open.is_doubted and refill.holds_kg and hopper_kg:
            self.question = load_words.over_hopper_question(refill.holds_kg, hopper_kg, unit)
        return refill

    def _add_news(self, load: Load) -> None:
        self._news = [*(one for one in self._news[1 - _MAX_NEWS :] if one.number != load.number), load]
