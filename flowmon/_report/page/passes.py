"""The table of passes, without the columns that no pass can fill."""

from collections.abc import Callable
from dataclasses import dataclass

from flowmon._model import formats
from flowmon._model.units import Unit
from flowmon._report.grades import Grade, deviation_percent, grade_deviation
from flowmon._report.page import words
from flowmon._report.records.parts import RecordPass
from flowmon._report.records.record import Record

MAX_ROWS = 1200
_NOTABLE_SHARE = 0.005


@dataclass(frozen=True, slots=True)
class PassRow:
    """One pass, in words."""

    number: int
    complete: bool
    start: str
    cells: list[str]
    deviation: str
    grade: Grade


@dataclass(frozen=True, slots=True)
class PassTable:
    """The first passes of a record."""

    columns: list[tuple[str, str]]  # heading and unit
    rows: list[PassRow]
    left_out: int
    outside: str | None  # what was counted between the passes, if that is much

    @property
    def has_target(self) -> bool:
        return any(row.grade != "unknown" for row in self.rows)


def pass_table(record: Record) -> PassTable:
    shown, units, band_percent = (
        record.passes[:MAX_ROWS],
        words.units_of(record),
        record.settings.job.band_percent,
    )
    columns: dict[tuple[str, str], list[str]] = {}

    def add(heading: str, unit: Unit, figure: Callable[[RecordPass], float | None], digits: int = 3) -> None:
        values = [figure(one) for one in shown]
        if any(value is not None for value in values):
            columns[heading, unit.label] = formats.column(values, unit, digits)

    def add_weighed(heading: str, unit: Unit, figure: Callable[[RecordPass], float | None]) -> None:
        if values := sorted(value for one in shown if (value := figure(one)) is not None):
            typical = values[len(values) // 4]
            columns[heading, unit.label] = [_weighed(figure(one), typical, unit, one) for one in shown]

    add_weighed("Rate", units.rate, lambda one: one.rate_kg_ha)
    if columns:
        add("Target", units.rate, lambda one: one.sums.target_kg_ha)
    add_weighed("Spread", units.mass, lambda one: one.mass_kg)
    if any(one.mass_kg is None for one in shown):
        add("Counted", formats.PARTICLES, lambda one: one.sums.particles)
    add("Area", units.area, lambda one: one.area_ha)
    add("Unevenness", Unit("%"), lambda one: one.told.duct_cv_percent, digits=2)
    add("Time", Unit("s"), lambda one: one.sums.active_s)
    rows = []
    for one, *cells in zip(shown, *columns.values(), strict=True):
        percent = deviation_percent(one.rate_kg_ha, one.sums.target_kg_ha)
        rows.append(
            PassRow(
                one.number,
                one.is_complete,
                words.when(record, one.run, one.start_s),
                cells,
                formats.UNKNOWN if percent is None else words.deviation(percent, one.sums.margin_percent),
                "unknown" if percent is None else grade_deviation(percent, band_percent),
            )
        )
    return PassTable(list(columns), rows, len(record.passes) - len(shown), _outside(record))


def _weighed(value: float | None, typical: float, unit: Unit, one: RecordPass) -> str:
    if value is None:
        return formats.UNKNOWN
    percent = words.margin_at_step_of(min(typical, value), value, one.sums.margin_percent)
    return formats.at_least(formats.weighed(value, unit, percent, one.uncounted), one.uncounted)


def _outside(record: Record) -> str | None:
    sums = record.sums
    particles = sums.particles - sum(one.sums.particles for one in record.passes)
    if particles < max(_NOTABLE_SHARE * sums.particles, 1):
        return None
    if sums.mass_kg is None:
        return formats.quantity(particles, formats.PARTICLES)
    mass_kg = sums.mass_kg - sum(one.sums.mass_kg or 0.0 for one in record.passes)
    return formats.total(mass_kg, words.units_of(record).mass, record.margin_percent)
