"""The loads: what the monitor measured of each, beside what the loader weighed."""

from dataclasses import dataclass

from flowmon._model import formats
from flowmon._model.loads import LoadOutcome
from flowmon._report.page import words
from flowmon._report.records.loads import HopperLoad
from flowmon._report.records.record import Record

_NOT_USED: dict[LoadOutcome, str] = {
    "learned": "not all of it is in these recordings",
    "questioned": "far from what was measured, and not confirmed",
    "rejected": "the pilot did not confirm it",
    "left_unknown": "what was left is not known",
    "load_unknown": "what was loaded is not known",
    "uncounted": "some passed uncounted",
    "too_small": "too little was spread",
    "product_changed": "more than one product",
}


@dataclass(frozen=True, slots=True)
class LoadRow:
    """Its figures are measured, weighed, their difference, and this record's part."""

    number: str
    cells: tuple[str, ...]
    use: str


def load_rows(record: Record) -> list[LoadRow]:
    """None until a refill has ended a load."""
    if not any(load.told for load in record.loads):
        return []
    unit, rows = words.units_of(record).mass, []
    for load, part in record.loads.items():
        measured_kg, weighed_kg = load.measured_kg, load.weighed_kg
        is_short = bool(load.told and load.told.outcome == "uncounted") or (not load.told and part.uncounted)
        difference = formats.DASHES
        if measured_kg and weighed_kg and not is_short:
            difference = formats.signed_percent(100 * (measured_kg / weighed_kg - 1))
        measured, weighed, own = (formats.figure(kg, unit) for kg in (measured_kg, weighed_kg, part.mass_kg))
        measured = formats.at_least(measured, is_short and measured_kg is not None)
        own = formats.at_least(own, is_short and part.uncounted and part.mass_kg is not None)
        rows.append(LoadRow(str(load.number), (measured, weighed, difference, own), _use(load)))
    return rows


def correction(record: Record) -> str:
    """A sentence, if any weighed load corrects this record."""
    count, sums = sum(load.corrects for load in record.loads), record.sums
    if not count:
        return ""
    text = f"These figures are corrected by {formats.counted(count, 'weighed load')}"
    text += f", of the {len(record.loads)} flown." if count < len(record.loads) else "."
    if sums.measured_kg and not sums.unmeasured_kg:
        unit = words.units_of(record).mass
        text += f" In flight the monitor measured {formats.total(sums.measured_kg, unit, 0.0)}."
    return text


def _use(load: HopperLoad) -> str:
    if load.corrects:
        return "Corrected to the weight"
    if load.told and load.told.outcome == "product_changed" and not load.is_measured_one_way:
        return "As measured: it spans a restart, and this report's settings are not those flown"
    return "As measured: " + (_NOT_USED[load.told.outcome] if load.told else "no refill has ended it")
