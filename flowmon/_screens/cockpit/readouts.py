"""The small figures, one to a row."""

from typing import NamedTuple

from flowmon._model import formats
from flowmon._model.reading import Reading
from flowmon._model.units import Unit
from flowmon._screens.cockpit.canvas import MUTED, PRIMARY, STRONG, Canvas
from flowmon._screens.cockpit.situation import Situation

_READOUTS_WIDTH = 44
_FIRST_TO_GO = ("Velocity", "Clumps", "Particles", "Flow")  # when rows are short


class _Row(NamedTuple):
    """One readout, as it is written."""

    label: str
    figure: str
    unit: str = ""


def _speed_label(situation: Situation) -> str:
    """A speed from the settings must not pass for a measured one."""
    reading, fixed_m_s = situation.latest, situation.settings.job.ground_speed_m_s
    if fixed_m_s is None or situation.status.gps.status != "off":
        return "Ground"
    replays_gps = reading and (
        reading.latitude is not None or reading.ground_speed_m_s != round(fixed_m_s, 4)
    )
    return "Ground" if replays_gps else "Speed set"


def _readouts(situation: Situation) -> list[_Row]:
    """Which rows there are depends on what has ever been known, not on the moment."""
    reading, units, settings = situation.reading, situation.units, situation.settings

    def row(label: str, field: str, unit: Unit) -> _Row:
        return _Row(label, formats.figure(getattr(reading, field, None), unit), unit.label)

    particles = formats.rough_count(reading.particles_per_s if reading else None)
    rows = [
        _Row("Particles", "≥" * bool(situation.partial) + particles, "/s"),
        row("Velocity", "velocity_m_s", units.particle_speed),
    ]
    if (
        situation.is_flight
        or settings.job.ground_speed_m_s is not None
        or situation.status.gps.status != "off"
    ):
        rows.append(row(_speed_label(situation), "ground_speed_m_s", units.ground_speed))
    if situation.has_mass:
        rows += _mass_rows(situation)
    elif (load := situation.last_load) and load.refilled_kg:
        rows.append(_Row("Loaded", formats.setting(load.refilled_kg, units.mass), units.mass.label))
    if not situation.is_flight:
        is_as_set = situation.diameter_mm == settings.material.diameter_mm
        rows.append(_Row("Clumps", formats.count(reading.clumps if reading else None)))
        rows.append(_Row("μ set" if is_as_set else "μ in use", formats.figure(situation.diameter_mm), "mm"))
        rows.append(row("μ by gaps", "implied_diameter_mm", Unit("mm")))
    return rows


def _mass_rows(situation: Situation) -> list[_Row]:
    reading, flow, mass = situation.reading, situation.units.mass_flow, situation.units.mass
    rows = [_Row("Flow", "", flow.label), _Row("Spread", "", mass.label), _Row("Margin", "")]
    if situation.full_hopper_kg or (situation.latest and situation.latest.hopper_kg is not None):
        rows.append(_Row("Hopper", "", mass.label))
    figures = _mass_figures(reading, situation) if reading else {}
    return [row._replace(figure=figures.get(row.label, formats.DASHES)) for row in rows]


def _mass_figures(reading: Reading, situation: Situation) -> dict[str, str]:
    units, scale_percent = situation.units, reading.mass_margin_percent
    misses_flow = reading.uncounted or bool(situation.partial) or not situation.is_counting
    flow = formats.weighed(reading.mass_flow_kg_s, units.mass_flow, scale_percent)
    figures = {"Flow": "≥" * bool(situation.partial) + flow}
    if reading.mass_kg is not None:
        percent = formats.mass_margin(reading.mass_kg, reading.mass_ci95_kg, scale_percent)
        is_short = misses_flow or formats.is_short(
            reading.mass_kg, reading.mass_ci95_kg, reading.allowance_kg
        )
        figures["Spread"] = formats.at_least(
            formats.weighed(reading.mass_kg, units.mass, percent, is_short), is_short
        )
        figures["Margin"] = formats.margin(percent)
    if reading.hopper_kg is not None:
        load_kg = (reading.last_load and reading.last_load.refilled_kg) or situation.full_hopper_kg
        is_short = misses_flow or formats.is_short(load_kg, None, reading.allowance_kg)
        figures["Hopper"] = formats.remainder(reading.hopper_kg, load_kg, units.mass, scale_percent, is_short)
    return figures


def paint_readouts(canvas: Canvas, situation: Situation) -> None:
    rows = _readouts(situation)
    # On a small screen the first readout takes the title's row.
    is_framed = canvas.roomy or canvas.height > max(len(rows), 6)
    inside = canvas.frame("FLIGHT" if situation.is_flight else "STREAM") if is_framed else canvas
    inside = inside.part(max(inside.width - _READOUTS_WIDTH, 0) // 2, 0, _READOUTS_WIDTH, inside.height)
    for label in _FIRST_TO_GO:
        if len(rows) > inside.height:
            rows = [row for row in rows if row.label != label]
    step = 2 if inside.height >= 2 * len(rows) - 1 else 1
    unit_width = max(len(row.unit) for row in rows)
    top = max((inside.height - (len(rows) - 1) * step) // 2, 0) if canvas.roomy else 0
    for index, row in enumerate(rows):
        line = inside.part(0, top + index * step, inside.width, 1)
        end = line.write(0, 0, (row.label, MUTED))
        unit = row.unit.ljust(min(unit_width, line.width - end - len(row.figure) - 2))
        start = line.write_right(0, (f" {row.figure} ", STRONG), (unit, MUTED))
        if row.label == "Hopper":
            _paint_hopper_gauge(line.part(end + 2, 0, min(start, line.width - 14) - end - 2, 1), situation)


def _paint_hopper_gauge(canvas: Canvas, situation: Situation) -> None:
    full_kg, left_kg = situation.full_hopper_kg, situation.reading.hopper_kg if situation.reading else None
    if full_kg and left_kg is not None and canvas.width >= 6:
        canvas.gauge(left_kg / full_kg, PRIMARY)
