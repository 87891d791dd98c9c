"""What the pilot is told, and asked, about a load. Each text fits one line of a small screen."""

import math

from flowmon._flight.loads import is_near_a_pound
from flowmon._model import formats
from flowmon._model.loads import Load, LoadOutcome, Question
from flowmon._model.units import Unit

_WHY: dict[LoadOutcome, str] = {
    "questioned": "Not used until you answer.",
    "rejected": "Not used: the figure is in doubt.",
    "left_unknown": "To learn from a load, say what was left.",
    "load_unknown": "Not used: its weight was not given.",
    "uncounted": "Not used: some flow was not counted.",
    "too_small": "Not used: too little to tell.",
    "product_changed": "Not used: the product changed.",
}


def load_note(load: Load, unit: Unit) -> str:
    figures = _figures(load, unit)
    if load.outcome != "learned":
        return f"{figures}. {_WHY[load.outcome]}"
    if not load.measured_kg or not load.spread_kg:
        return f"{figures}. Kilograms are measured from now on."
    return f"{figures}. The scale is corrected."


def far_question(load: Load, unit: Unit) -> Question:
    is_pounds = (
        load.spread_kg and load.measured_kg and is_near_a_pound(math.log(load.spread_kg / load.measured_kg))
    )
    ask = "Pounds for kilograms? Is it right?" if is_pounds else "Is the loader's figure right?"
    return Question(code="far_from_measured", text=f"{_figures(load, unit)}. {ask}")


def over_hopper_question(holds_kg: float, hopper_kg: float, unit: Unit) -> Question:
    holds, hopper = (formats.setting_with_unit(kg, unit) for kg in (holds_kg, hopper_kg))
    return Question(code="over_hopper", text=f"{holds} is more than the hopper's {hopper}. Is it right?")


def _figures(load: Load, unit: Unit) -> str:
    parts = []
    if load.measured_kg is not None:
        measured = formats.quantity(load.measured_kg, unit)
        parts.append(f"measured {formats.at_least(measured, load.outcome == 'uncounted')}")
    if load.loaded_kg is not None:
        parts.append(f"loaded {formats.quantity(load.loaded_kg, unit)}")
    if load.left_kg:
        parts.append(f"left {formats.quantity(load.left_kg, unit)}")
    return "Last load: " + (", ".join(parts) or "not measured")
