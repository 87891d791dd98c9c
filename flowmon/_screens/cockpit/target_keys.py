"""The keys that set the target rate."""

from flowmon._model import formats
from flowmon._model.commands import SetTarget
from flowmon._model.feed import Feed
from flowmon._screens.cockpit.prompts import LEAST_AMOUNT, MOST_AMOUNT, AmountChoice, AmountPrompt
from flowmon._screens.cockpit.situation import Situation

TARGET_STEPS = {"+": 1, "=": 1, "up": 1, "-": -1, "_": -1, "down": -1, "pageup": 10, "pagedown": -10}


class TargetKeys:
    """Steps the target in the units shown, or asks for a first one."""

    def __init__(self, feed: Feed, situation: Situation) -> None:
        self._feed, self._situation = feed, situation
        self.asked_kg_ha: float | None = None  # keys can come faster than the readings that echo them

    def step(self, steps: int) -> None:
        situation, unit = self._situation, self._situation.units.rate
        if not situation.is_flight:
            situation.notice = "A target needs swath_m set, and a calibration or a weighed load."
        elif situation.follows_prescription:
            situation.notice = "The job's prescription sets the target."
        elif (target_kg_ha := self.asked_kg_ha or situation.open_target_kg_ha) is None:
            rate = situation.reading and situation.reading.rate_kg_ha
            offer = unit.to_metric(round(unit.from_metric(rate))) if rate else None
            confirm = AmountChoice(("enter", "y"), "confirm", self._set)
            situation.prompt = AmountPrompt("Set the target to", unit, offer, [confirm])
        else:
            shown = round(unit.from_metric(target_kg_ha), 6)
            step = 1.0 if shown > 10 or (shown == 10 and steps > 0) else 0.1
            wanted = unit.to_metric(round((round(shown / step) + steps) * step, 1))
            if LEAST_AMOUNT <= wanted <= MOST_AMOUNT:
                self._set(wanted)

    def _set(self, target_kg_ha: float) -> None:
        situation = self._situation
        self.asked_kg_ha = situation.open_target_kg_ha = target_kg_ha
        self._feed.act(SetTarget(target_kg_ha))
        situation.notice = f"Target {formats.setting_with_unit(target_kg_ha, situation.units.rate)}"
