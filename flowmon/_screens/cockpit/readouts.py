"""The small figures, one to a row."""

from flowmon._model import formats
from flowmon._model.units import Unit
from flowmon._screens.cockpit.canvas import MUTED, PRIMARY, STRONG, Canvas, Ink
from flowmon._screens.cockpit.situation import Situation

_READOUTS_WIDTH = 44


def _speed_label(situation: Situation) -> str:
    """A speed from the settings must not pass for a measured one."""
    reading, fixed_m_s = situation.latest, situation.settings.job.ground_speed_m_s
    if fixed_m_s is None or situation.status.gps.status != "off":
        return "Ground"
    replays_gps = reading and (
        reading.latitude is not None or reading.ground_speed_m_s != round(fixed_m_s, 4)
    )
    return "Ground" if replays_gps else "Speed set"


def _readouts(situation: Situation) -> list[tuple[str, str, str]]:
    """Label, figure and unit. Which rows there are depends on the set-up, not on the moment."""
    reading, units, settings = situation.reading, situation.units, situation.settings

    def row(label: str, field: str, unit: Unit, partial_mark: str = "") -> tuple[str, str, str]:
        value = getattr(reading, field, None)
        is_bound = value is not None and (situation.partial or not situation.is_counting)
        mark = partial_mark if is_bound else ""
        shown = formats.rough_count(value) if field == "particles_per_s" else formats.figure(value, unit)
        return label, mark + shown, unit.label

    rows = [
        row("Particles", "particles_per_s", Unit("/s"), "≥"),
        row("Velocity", "velocity_m_s", units.particle_speed),
    ]
    if (
        situation.has_rate
        or settings.job.ground_speed_m_s is not None
        or situation.status.gps.status != "off"
    ):
        rows.append(row(_speed_label(situation), "ground_speed_m_s", units.ground_speed))
    if situation.has_mass:
        rows.append(row("Flow", "mass_flow_kg_s", units.mass_flow, "≥"))
        rows.append(row("Spread", "mass_kg", units.mass, "≥"))
        if settings.spreader.hopper_kg or (situation.latest and situation.latest.hopper_kg is not None):
            rows.append(row("Hopper", "hopper_kg", units.mass, "≤"))
    if not situation.has_rate:
        rows.append(("Clumps", formats.count(reading.clumps if reading else None), ""))
        rows.append(("μ set", formats.figure(settings.material.diameter_mm), "mm"))
        rows.append(row("μ by gaps", "implied_diameter_mm", Unit("mm")))
    return rows


def paint_readouts(canvas: Canvas, situation: Situation) -> None:
    rows = _readouts(situation)
    # On a small screen the first readout takes the title's row.
    inside = canvas.frame("FLIGHT" if situation.has_rate else "STREAM") if canvas.height > 6 else canvas
    inside = inside.part(max(inside.width - _READOUTS_WIDTH, 0) // 2, 0, _READOUTS_WIDTH, inside.height)
    step = 2 if inside.height >= 2 * len(rows) - 1 else 1
    unit_width = max(len(unit) for _, _, unit in rows)
    top = max((inside.height - (len(rows) - 1) * step) // 2, 0) if canvas.roomy else 0
    for index, (label, text, unit) in enumerate(rows):
        y = top + index * step
        end = inside.write(0, y, (label, MUTED))
        start = inside.write_right(y, (f" {text} ", STRONG), (unit.ljust(unit_width), MUTED))
        if label == "Hopper":
            _paint_hopper_gauge(
                inside.part(end + 2, y, min(start, inside.width - 14) - end - 2, 1), situation
            )


def _paint_hopper_gauge(canvas: Canvas, situation: Situation) -> None:
    full_kg = situation.settings.spreader.hopper_kg
    left_kg = situation.reading.hopper_kg if situation.reading else None
    if full_kg and left_kg is not None and canvas.width >= 6:
        filled = round(min(max(left_kg / full_kg, 0), 1) * canvas.width)
        canvas.put(0, 0, ("·" if canvas.console else "■") * canvas.width, Ink("rule"))
        canvas.put(0, 0, "■" * filled, PRIMARY)
