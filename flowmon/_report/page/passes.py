"""The table of passes, without the columns that no pass can fill."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

from flowmon._model import formats
from flowmon._model.reading import Pass
from flowmon._model.units import Unit
from flowmon._report.flight import Flight
from flowmon._report.grades import Grade, deviation_percent, grade_deviation
from flowmon._report.page import words
from flowmon._report.page.headline import PassSums

MAX_ROWS = 1200
_PERCENT = Unit("%")
_NOTABLE_SHARE = 0.005


@dataclass(frozen=True, slots=True)
class PassRow:
    number: int
    complete: bool
    start: str
    cells: list[str]
    deviation: str
    grade: Grade


@dataclass(frozen=True, slots=True)
class PassTable:
    columns: list[tuple[str, str]]  # heading and unit
    rows: list[PassRow]
    left_out: int
    outside: str | None  # what was counted between the passes, if that is much

    @property
    def has_target(self) -> bool:
        return any(row.grade != "unknown" for row in self.rows)


def pass_table(flight: Flight, sums: PassSums) -> PassTable:
    settings, units = flight.settings, words.units_of(flight.settings)
    shown = list(islice(flight.passes, MAX_ROWS))
    has_mass = settings.kg_per_particle is not None
    possible: list[tuple[str, Unit, int, Callable[[Pass], float | None]]] = [
        ("Rate", units.rate, 3, lambda one: one.mean_rate_kg_ha),
        ("Target", units.rate, 3, lambda one: one.target_kg_ha if sums.with_rate else None),
        ("Spread", units.mass, 3, lambda one: one.mass_kg),
        ("Counted", formats.PARTICLES, 3, lambda one: None if has_mass else one.particles),
        ("Area", units.area, 3, lambda one: one.area_ha),
        ("Unevenness", _PERCENT, 2, lambda one: one.duct_cv_percent),
        ("Time", Unit("s"), 3, lambda one: one.duration_s),
    ]
    columns = [column for column in possible if any(column[3](one) is not None for one in shown)]
    texts = [
        formats.column([figure(one) for one in shown], unit, digits) for _, unit, digits, figure in columns
    ]
    rows = []
    for one, *cells in zip(shown, *texts, strict=True):
        percent = deviation_percent(one.mean_rate_kg_ha, one.target_kg_ha)
        rows.append(
            PassRow(
                one.number,
                one.complete,
                formats.clock(one.start_elapsed_s),
                cells,
                formats.UNKNOWN if percent is None else formats.signed_percent(percent),
                "unknown"
                if percent is None
                else grade_deviation(round(percent, 1), settings.job.band_percent),
            )
        )
    headings = [(heading, unit.label) for heading, unit, _, _ in columns]
    return PassTable(headings, rows, len(flight.passes) - len(shown), _outside(flight, sums))


def _outside(flight: Flight, sums: PassSums) -> str | None:
    this_run = flight.count.a1 - (flight.carried_a1 or 0.0)
    particles, kg_per_particle = this_run - sums.particles, flight.settings.kg_per_particle
    if particles < max(_NOTABLE_SHARE * this_run, 1):
        return None
    if kg_per_particle is None:
        return formats.quantity(particles, formats.PARTICLES)
    return formats.quantity(particles * kg_per_particle, words.units_of(flight.settings).mass)
