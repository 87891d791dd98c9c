"""Keeps the meter's scale true, from the look of the grains and the lesson of the product in hand."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from flowmon._flight.belief import Belief
from flowmon._flight.grains import LATELY, THIS_LOAD, Grains, Look
from flowmon._flight.lessons import Lesson, Shelf, lesson_key
from flowmon._flight.loads import Flown
from flowmon._meter.meter import Meter
from flowmon._meter.scale import Scale
from flowmon._model.saved import passing
from flowmon._model.settings import Settings

_READINGS_PER_LOOK = 12  # sizing costs much the same for one block as for twenty
_READINGS_PER_SPARE_LOOK = 48  # while only a weighed load to come could use it
_MIN_DIAMETER_STEP, _MAX_DIAMETER_STEP, _DIAMETER_SIGMAS = 0.002, 0.03, 2.0
_STORED_AGE_STEP_LOADS = 0.5  # so that the file of lessons is seldom written


@dataclass
class Weigher:
    """The product is the one in the meter's settings."""

    grains: Grains = field(default_factory=Grains)
    key: str = ""
    lesson: Lesson = field(default_factory=Lesson)
    look: Look = field(default_factory=Look)  # lately
    margin: float | None = None  # of the scale in force, as a share
    _spread_loads: float = 0.0  # since the lesson's age was brought up to date
    _guessed_kg: float = 0.0  # of this product, at a scale that was never weighed
    _shelf: Shelf = passing(Shelf)
    _readings: int = passing(int)  # since the last look

    @property
    def noise(self) -> float:
        """The standard error that following the size adds to the flow now, as a share."""
        return self.grains.noise_now if self.lesson.belief and self.lesson.belief.follows_size else 0.0

    def learned(self) -> dict[str, Any]:
        return self._shelf.by_key

    def follows_diameter(self, settings: Settings) -> bool:
        """Never while a grain's mass is fixed: a new diameter with an old mass is worse than neither."""
        wish, belief = settings.material.follow_size, self.lesson.belief
        if belief is None:
            return wish is True and settings.kg_per_particle is None
        return belief.follows_size and (settings.is_weighed if wish is None else wish)

    def use_product(self, meter: Meter) -> None:
        """At the start, after resuming, and whenever the meter is given other settings."""
        self._store()
        if (key := lesson_key(meter.settings)) == self.key:
            self._set_scale(meter, meter.scale.diameter_mm)
            return
        self.key, self._guessed_kg = key, 0.0
        self._take_up(self._shelf.get(key) or Lesson(Belief.calibrated(meter.settings)), meter)

    def take_lessons(self, products: dict[str, Any], meter: Meter) -> None:
        """Those of earlier runs. A resumed run keeps its own, unless that is the older."""
        if self.key in self._shelf.merge(products) and (lesson := self._shelf.get(self.key)):
            self._take_up(lesson, meter)

    def note_spread(self, mass_kg: float, load_kg: float | None) -> None:
        """Age goes by the kilograms, so the margin grows even if the pilot never reports a refill."""
        belief, steps = self.lesson.belief, self._spread_loads // _STORED_AGE_STEP_LOADS
        if belief is None:
            self._guessed_kg += mass_kg
        elif load_kg := load_kg or belief.load_kg:
            self._spread_loads += mass_kg / load_kg
            if self._spread_loads // _STORED_AGE_STEP_LOADS > steps:
                self._store()

    def follow(self, meter: Meter) -> None:
        """After each reading. What it changes is in force for the next."""
        self._readings += 1
        if not self.grains.sampler.has_news or self._readings < self._readings_per_look(meter.settings):
            return
        self._readings = 0
        self.grains.catch_up(meter)
        self.look = self.grains.look(LATELY)
        if self.grains.is_blind:
            self.look = replace(self.look, shadows=None)
        diameter_mm = self._next_diameter_mm(meter)
        if diameter_mm != meter.scale.diameter_mm:
            self.grains.change_diameter(diameter_mm / meter.scale.diameter_mm)
        self._set_scale(meter, diameter_mm)

    def flown(self, meter: Meter) -> Flown:
        """The open load so far."""
        self.grains.catch_up(meter)
        settings, look = meter.settings, self.grains.look(THIS_LOAD)
        if settings.material.follow_size is False:
            look = replace(look, shadows=None)
        diameter_mm, beam_width_mm = meter.scale.diameter_mm, settings.sensor.beam_width_mm
        loads = self._spread_loads or 1.0
        return Flown(self.key, self.lesson, look, diameter_mm, beam_width_mm, loads, self._guessed_kg)

    def begin_load(self) -> None:
        self.grains.begin_load()
        self.look, self._spread_loads = self.grains.look(LATELY), 0.0

    def teach(self, key: str, lesson: Lesson, meter: Meter) -> None:
        """It takes the place of that product's lesson, as of the last refill."""
        latest = self.lesson if key == self.key else self._shelf.get(key) or lesson
        lesson = replace(lesson, revision=latest.revision + 1)
        if key == self.key:
            self.lesson = lesson
            self._store()
        else:
            self._shelf.put(key, lesson)
        self._set_scale(meter, meter.scale.diameter_mm)

    def _readings_per_look(self, settings: Settings) -> int:
        belief = self.lesson.belief
        if belief and belief.follows_size and self.grains.is_unsure and not self.grains.is_blind:
            return 1
        return _READINGS_PER_LOOK if belief or self.follows_diameter(settings) else _READINGS_PER_SPARE_LOOK

    def _take_up(self, lesson: Lesson, meter: Meter) -> None:
        self.grains.forget(meter)
        self.lesson, self.look, self._spread_loads = lesson, Look(), 0.0
        self._set_scale(meter, lesson.belief.diameter_mm if lesson.belief else meter.settings.diameter_mm)

    def _store(self) -> None:
        if self.lesson.revision or self._spread_loads:
            age_loads = self.lesson.age_loads + self._spread_loads
            self._shelf.put(self.key, replace(self.lesson, age_loads=age_loads))

    def _set_scale(self, meter: Meter, followed_mm: float) -> None:
        settings, belief = meter.settings, self.lesson.belief
        kg_per_particle, self.margin = settings.kg_per_particle, None
        if belief:
            age_loads = self.lesson.age_loads + self._spread_loads
            kg_per_particle = belief.kg_per_particle(self.grains.shadows_now(), age_loads)
            disputed = min(abs(math.expm1(self.lesson.disputed)), 1.0)
            self.margin = math.hypot(belief.margin(self.look, age_loads), disputed)
        diameter_mm = followed_mm if self.follows_diameter(settings) else settings.diameter_mm
        meter.set_scale(Scale(diameter_mm, kg_per_particle))

    def _next_diameter_mm(self, meter: Meter) -> float:
        diameter_mm, gaps = meter.scale.diameter_mm, self.look.gaps
        if not (gaps and self.look.shadows and self.follows_diameter(meter.settings)):
            return diameter_mm
        change = gaps.diameter_mm / diameter_mm - 1
        if abs(change) < max(_DIAMETER_SIGMAS * gaps.diameter_se_mm / diameter_mm, _MIN_DIAMETER_STEP):
            return diameter_mm
        step = max(min(change, _MAX_DIAMETER_STEP), -_MAX_DIAMETER_STEP)
        return float(f"{diameter_mm * (1 + step):.4g}")
