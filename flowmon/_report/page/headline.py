"""The figures at the top of the page. The mass is the area times the rate."""

from dataclasses import dataclass

from flowmon._model import formats
from flowmon._report.grades import deviation_percent
from flowmon._report.page import words
from flowmon._report.page.spreading_time import SpreadingTime
from flowmon._report.records.record import Record

_MULTIPLIES_WITHIN = 0.01


@dataclass(frozen=True, slots=True)
class Figure:
    """One tile."""

    label: str
    value: str
    unit: str = ""
    notes: tuple[str, ...] = ()
    at_least: bool = False


def figures(record: Record, time: SpreadingTime) -> list[Figure]:
    """At most four, and none that the settings cannot give."""
    has_mass = record.sums.mass_kg is not None or record.settings.kg_per_particle is not None
    digits_percent, found = margin_for_digits(record), []
    if has_mass:
        found.append(_mass(record, digits_percent))
    if record.settings.spreader.swath_m is not None and record.passes:
        found.append(_area(record))
        found += [_mean_rate(record, digits_percent)] if has_mass else []
    if time.graded_s:
        note = f"of the measured spreading time was within {record.settings.job.band_percent:g}%"
        found.append(
            Figure("On target", f"{100 * time.seconds['on_target'] / time.graded_s:.0f}", "%", (note,))
        )
    if len(found) < 4 and not (record.plan and has_mass):
        found.append(_count(record))
    if len(found) < 3 and time.open_s:
        passes = formats.counted(len(record.passes), "pass", "passes")
        found.append(Figure("Flow measured for", formats.duration(time.open_s), notes=(f"in {passes}",)))
    return found


def mass_text(record: Record) -> str:
    """The headline's mass, for a sentence."""
    mass_kg = record.sums.mass_kg if record.was_heard else None
    return formats.total(mass_kg, words.units_of(record).mass, margin_for_digits(record), record.uncounted)


def missing_for_rate(record: Record) -> list[str]:
    """The settings that a rate needs and does not have, as they are named in a settings file."""
    settings, has_mass = record.settings, record.sums.mass_kg is not None
    needed = {
        "grain_mg": has_mass or settings.material.grain_mg,
        "sampled_fraction": has_mass or settings.spreader.sampled_fraction,
        "swath_m": settings.spreader.swath_m,
        "ground_speed_m_s": record.uses_gps or settings.job.ground_speed_m_s,
    }
    return [name for name, value in needed.items() if value is None]


def margin_for_digits(record: Record) -> float | None:
    """The record's own, unless mass and rate would then be too coarse to multiply out."""
    sums, units, percent = record.sums, words.units_of(record), record.whole_margin_percent
    if not (sums.mass_kg and sums.area_ha and sums.has_whole_area and sums.rate_kg_ha):
        return percent
    mass, area, rate = (
        float(text.replace(",", ""))
        for text in (
            formats.weighed(sums.mass_kg, units.mass, percent, record.uncounted),
            formats.figure(sums.area_ha, units.area),
            formats.weighed(sums.rate_kg_ha, units.rate, percent, record.uncounted),
        )
    )
    return percent if abs(area * rate - mass) <= _MULTIPLIES_WITHIN * mass else 0.0


def _mass(record: Record, digits_percent: float | None) -> Figure:
    unit, mass_kg, percent = words.units_of(record).mass, record.sums.mass_kg, record.whole_margin_percent
    if not record.was_heard or mass_kg is None:
        return Figure("Spread", formats.UNKNOWN)
    notes = []
    if percent is None:
        notes += ["scale not weighed: no margin"] if mass_kg else []
    elif record.uncounted:
        notes.append(f"{formats.margin(record.margin_percent)} on what was counted")
    else:
        notes.append(f"{formats.margin(percent)}: {formats.interval(record.mass_ci95_kg, unit)}")
    if record.carried_kg:
        notes.append(f"{formats.total(record.mass_kg, unit, percent, record.uncounted)} with the earlier run")
    value = formats.weighed(mass_kg, unit, digits_percent, record.uncounted)
    return Figure("Spread", value, unit.label, tuple(notes), record.uncounted)


def _count(record: Record) -> Figure:
    label, unit, particles = "Counted in the beams", formats.PARTICLES, record.sums.particles
    if not record.was_heard:
        return Figure(label, formats.UNKNOWN)
    interval = formats.interval(record.sums.count_ci95, unit) if record.sums.count_ci95 else formats.UNKNOWN
    notes = [f"95% interval{' of what was counted' * record.uncounted}: {interval}"]
    if record.carried_particles:
        notes.append(f"{formats.figure(particles + record.carried_particles, unit)} with the earlier run")
    return Figure(label, formats.figure(particles, unit), unit.label, tuple(notes), record.uncounted)


def _area(record: Record) -> Figure:
    unit, sums = words.units_of(record).area, record.sums
    if not sums.area_ha:
        return Figure("Area flown", formats.UNKNOWN, notes=("the ground speed is not known",))
    notes = [f"in {formats.counted(len(record.passes), 'pass', 'passes')}"]
    if record.field_map:
        notes[0] += ", with overlaps counted each time"
    is_part = not sums.has_whole_area or record.uncounted
    return Figure("Area flown", formats.figure(sums.area_ha, unit), unit.label, tuple(notes), is_part)


def _mean_rate(record: Record, digits_percent: float | None) -> Figure:
    units, sums, notes = words.units_of(record), record.sums, []
    if (rate_kg_ha := sums.rate_kg_ha) is None:
        return Figure("Mean rate", formats.UNKNOWN, notes=("it needs both a mass and an area",))
    is_short = record.rate_is_short
    if record.whole_margin_percent is not None and not is_short:
        percent = record.margin_percent if record.uncounted else record.whole_margin_percent
        notes.append(formats.margin(percent))
    if (off_percent := deviation_percent(rate_kg_ha, sums.target_kg_ha)) is not None and not is_short:
        target = "target" if sums.has_one_target else "mean target"
        shown = formats.figure(sums.target_kg_ha, units.rate)
        notes.append(f"{words.deviation(off_percent, record.margin_percent)} on the {target} of {shown}")
    if not sums.has_whole_area:
        known = formats.total(sums.mass_on_area_kg, units.mass, digits_percent)
        notes.append(f"of the {known} whose area is known")
    value = formats.weighed(rate_kg_ha, units.rate, digits_percent, is_short)
    return Figure("Mean rate", value, units.rate.label, tuple(notes), is_short)
