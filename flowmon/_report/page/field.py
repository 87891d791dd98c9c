"""The figures of a field that has a boundary."""

from flowmon._model import formats
from flowmon._report.page import words
from flowmon._report.page.headline import margin_for_digits
from flowmon._report.page.words import Entry
from flowmon._report.records.record import Record

_NOTABLE_SHARE = 0.001
_PLACING_PERCENT = 0.2  # of the total


def field_entries(record: Record) -> dict[str, list[Entry]]:
    """The areas add up to the field, and the masses to the total, but for rounding."""
    if record.field_map is None:
        return {}
    units, ground, field_ha = words.units_of(record), record.ground, record.field_map.area_ha
    total_kg, digits_percent = record.sums.mass_kg or 0.0, margin_for_digits(record)
    decimals = len(formats.figure(field_ha, units.area).partition(".")[2])

    def area(name: str, area_ha: float, at_least: bool = False) -> Entry:
        text = f"{formats.fixed(area_ha, decimals, units.area)} {units.area.label}"
        return Entry(name, formats.at_least(f"{text} ({100 * area_ha / field_ha:.1f}%)", at_least))

    def mass(name: str, mass_kg: float, at_least: bool, note: str = "") -> Entry:
        # Where a pass ends is known to some metres, so a small part has no finer digits than this.
        coarsest = words.margin_at_step_of(total_kg, mass_kg, _PLACING_PERCENT)
        percent = words.UNWEIGHED_PERCENT if digits_percent is None else digits_percent
        is_nothing = mass_kg < _NOTABLE_SHARE / 10 * total_kg
        text = formats.total(0.0 if is_nothing else mass_kg, units.mass, max(percent, coarsest), at_least)
        return Entry(name, text, note)

    areas = [Entry("Inside the boundary", f"{formats.figure(field_ha, units.area)} {units.area.label}")]
    if ground is None:
        return {
            "The ground": [*areas, Entry("Covered", formats.UNKNOWN, "It needs a GPS track and a swath.")]
        }
    is_part = not record.is_all_mapped
    areas += [
        area("Covered", ground.covered_ha, is_part),
        area("Covered more than once", ground.overlap_ha, is_part),
        area("Missed, or not recorded" if is_part else "Missed", ground.missed_ha),
    ]
    for name, area_ha in (("Left out as prescribed", ground.spared_ha), ("Not known", ground.unknown_ha)):
        areas += [area(name, area_ha)] if area_ha > _NOTABLE_SHARE * field_ha else []
    if ground.mass_inside_kg is None or ground.mass_outside_kg is None:
        return {"The ground": areas}
    masses = [
        mass("Fell inside the boundary", ground.mass_inside_kg, is_part),
        mass("Fell outside the boundary", ground.mass_outside_kg, is_part),
    ]
    if (unplaced_kg := record.unplaced_kg or 0.0) > _NOTABLE_SHARE * total_kg:
        masses.append(
            mass("Place unknown", unplaced_kg, False, "It was counted, with no position to go with it.")
        )
    if ground.covered_ha and not is_part:
        rate = formats.total(ground.mass_inside_kg / ground.covered_ha, units.rate, digits_percent)
        masses.append(Entry("Rate on the covered ground", rate, "With the overlaps added."))
    if record.plan and (needed_kg := record.field_map.needed_kg(record.plan.target_kg_ha)):
        masses.append(Entry("Planned for the whole field", formats.total(needed_kg, units.mass, 0.0)))
    return {"The ground": areas, "The product": masses}
