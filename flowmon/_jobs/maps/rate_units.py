"""The ways in which files spell the unit of a rate."""

import re

from flowmon._model.units import UNITS, Unit

KG_HA, LB_AC = UNITS["metric"].rate, UNITS["us"].rate

_MASSES = {"kg": "kgs?|kilos?|kilograms?|кг", "lb": "lbs?|pounds?", "t": "t|tonnes?|т"}
_AREAS = {"ha": "ha|hectares?|га", "ac": "a|ac|acres?"}
_UNITS = {("kg", "ha"): KG_HA, ("lb", "ac"): LB_AC, ("t", "ha"): Unit("t/ha", 1000)}
_PER = r"(?:1|[\s_./·]|per)*"  # "lb1ac-1" is the spelling of John Deere and of ADAPT
_INVERSE = r"(?:\^?-1|⁻¹)?"
_LIQUID = "l|lt|ltr|ml|lit(?:re|er)s?|gal|gallons?|qt|pt|fl[ _.]?oz|л"
_LIQUID_RATE = re.compile(
    f"(?:{_LIQUID}){_PER}(?:{'|'.join(_AREAS.values())}|m2){_INVERSE}|gpa|lit(?:re|er)s?|gallons?"
)


def parse_unit(text: str) -> Unit | None:
    for (mass, area), unit in _UNITS.items():
        if re.fullmatch(f"(?:{_MASSES[mass]}){_PER}(?:{_AREAS[area]}){_INVERSE}", _bare(text)):
            return unit
    return None


def is_liquid(text: str) -> bool:
    return bool(_LIQUID_RATE.fullmatch(_bare(text)))


def unit_in_name(column: str) -> str | None:
    """What a name such as rate_kg_ha or "Rate (lb/ac)" ends in."""
    name = _bare(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column))
    endings = (name[word.start() :] for word in re.finditer(r"[^\W_]+", name))
    # Two letters, as in "ta" or "la", are more likely a word.
    return next((end for end in endings if len(end) > 2 and (parse_unit(end) or is_liquid(end))), None)


def _bare(text: str) -> str:
    return text[:100].casefold().strip(" ()[].")
