"""The monitor words its alerts in the units that the run began with. The pilot may have switched since."""

from collections.abc import Iterator

from flowmon._flight.load_words import far_question, load_note, over_hopper_question
from flowmon._model import formats
from flowmon._model.units import UNITS, Units
from flowmon._screens.cockpit.situation import Situation


def in_units_shown(text: str, situation: Situation) -> str:
    """Worded afresh from the exact figures: converting rounded ones would turn a typed 910 lb into 911."""
    first = UNITS[situation.settings.display.units]
    if first is not situation.units:
        for old, new in zip(_phrases(situation, first), _phrases(situation, situation.units), strict=True):
            text = text.replace(old, new)
    return text


def _phrases(situation: Situation, units: Units) -> Iterator[str]:
    for load in filter(None, (situation.last_load, situation.noted_load)):
        yield load_note(load, units.mass)
        yield far_question(load, units.mass).text
        if load.refilled_kg and (hopper_kg := situation.settings.spreader.hopper_kg):
            yield over_hopper_question(load.refilled_kg, hopper_kg, units.mass).text
    if situation.target_kg_ha:
        yield f" {formats.target(situation.target_kg_ha, units.rate)} {units.rate.label}"
