"""Corrects what was measured between two refills by what the loader weighed."""

import math
from dataclasses import dataclass

from flowmon._model.loads import Load
from flowmon._report.records.chains import Chain
from flowmon._report.runs.stretches import Stretch

# Weighing tells a load's total, not how it divides: the grains at its top and bottom differ in size.
SHARING_MARGIN_PERCENT = 2.0
WHOLE_SHARE = 0.99


@dataclass(eq=False)
class HopperLoad:
    """One load, and how much of it the runs at hand saw."""

    number: int
    told: Load | None = None  # None while no refill has ended it
    is_seen_whole: bool = True
    is_measured_one_way: bool = True  # False if some of it was carried in from other settings
    particles: float = 0.0
    seen_kg: float | None = 0.0  # None if some of it had no scale

    def add(self, stretch: Stretch) -> None:
        self.particles += stretch.particles
        if stretch.mass_kg is None and stretch.particles:
            self.seen_kg = None
        elif self.seen_kg is not None:
            self.seen_kg += stretch.mass_kg or 0.0

    @property
    def measured_kg(self) -> float | None:
        if self.told and self.is_measured_one_way:
            return self.told.measured_kg
        return self.seen_kg if self.is_seen_whole else None

    @property
    def weighed_kg(self) -> float | None:
        return self.told.spread_kg if self.told else None

    @property
    def corrects(self) -> bool:
        if not (self.told and self.told.outcome == "learned" and self.weighed_kg):
            return False
        return bool(self.measured_kg or (self.is_seen_whole and self.particles))

    def corrected_kg(self, stretch: Stretch) -> float:
        """A load that was flown with no scale is shared out by its particles."""
        assert self.weighed_kg is not None
        if self.measured_kg:
            return (stretch.mass_kg or 0.0) * self.weighed_kg / self.measured_kg
        return stretch.particles * self.weighed_kg / self.particles

    def margin_percent(self, is_whole: bool) -> float:
        """Of the corrected mass of all of it, or of a part."""
        weighing_percent = (self.told and self.told.weighing_percent) or 0.0
        return weighing_percent if is_whole else math.hypot(weighing_percent, SHARING_MARGIN_PERCENT)


class ChainLoads(dict[int, HopperLoad]):
    """The loads of a chain, by number."""

    def __init__(self, chain: Chain) -> None:
        self._runs = chain.runs
        self._told = {number: load for run in chain.runs for number, load in run.loads.items()}
        self._first_run: dict[int, int] = {}

    def add(self, stretch: Stretch) -> None:
        run, number = self._runs[stretch.run], stretch.load
        if number not in self:
            told = self._told.get(number)
            began_before = not self and run.is_resumed and run.first.a1 > 0
            if began_before and told and told.from_mass_kg is not None and run.first.mass_kg is not None:
                began_before = run.first.mass_kg - told.from_mass_kg > 1e-3 * (told.measured_kg or 0.0)
            self[number] = HopperLoad(
                number, told, not began_before, not (began_before and run.has_other_calibration)
            )
            self._first_run[number] = stretch.run
        load = self[number]
        load.add(stretch)
        if stretch.run != self._first_run[number] or run.as_flown_from_s is not None:
            load.is_measured_one_way &= not run.has_other_calibration
