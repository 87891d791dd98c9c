"""The large figures, and the small readouts beside them."""

from flowmon._model.units import Unit
from flowmon._screens.cockpit import wording
from flowmon._screens.cockpit.canvas import CAUTION_FILL, MUTED, PRIMARY, STRONG, TEXT, Canvas, Ink, Span
from flowmon._screens.cockpit.lettering import largest_font, letter
from flowmon._screens.cockpit.situation import MEASURING, Situation
from flowmon._screens.cockpit.wording import DASHES

_LARGE_CHARACTERS = frozenset("0123456789.-")


def lambda_name(canvas: Canvas) -> str:
    return "LAMBDA" if canvas.console else "λ̃"


def _partial_note(situation: Situation) -> list[Span]:
    partial = situation.partial
    return [(f" PARTIAL {partial[0]}/{partial[1]} ", CAUTION_FILL)] if partial else []


def _paint_large(
    canvas: Canvas, text: str, unit: str, ink: Ink, widest: tuple[str, str], captions: list[list[Span]]
) -> None:
    """A figure with its unit on the baseline and captions below, placed for the widest it may become."""
    captions = captions[: max(canvas.height - 1, 0)]
    rows, room = canvas.height - len(captions), canvas.width - len(widest[1]) - 1
    font = largest_font(widest[0], room, rows, canvas.console)
    text = text.replace(",", "")
    lines = letter(text, font) if font and set(text) <= _LARGE_CHARACTERS else []
    if not lines or len(lines[0]) + len(unit) + bool(unit) > canvas.width:
        lines = [text]
    tall = font.rows if font else 1
    spacing = min(rows - tall, 1)
    top = (rows - tall - spacing + 1) // 2
    ink = MUTED if text == DASHES else ink
    for y, line in enumerate(lines, top + tall - len(lines)):
        canvas.write(0, y, (line, ink))
    canvas.write(len(lines[0]) + 1, top + tall - 1, (unit, TEXT))
    for y, caption in enumerate(captions, top + tall + spacing):
        canvas.write(0, y, *caption)


def _interval_caption(text: str) -> list[Span]:
    return [("95%  ", MUTED), (text, TEXT)]


def _reason_caption(situation: Situation, while_flowing: str) -> list[Span]:
    flowing = situation.reading and situation.reading.state == "flowing"
    return [(while_flowing if flowing else situation.state_word, STRONG)]


def paint_rate(canvas: Canvas, situation: Situation) -> None:
    reading, unit = situation.reading, situation.units.rate
    rate = reading.rate_kg_ha if reading else None
    if reading and rate is not None and reading.state == "flowing":
        caption = _interval_caption(wording.interval(reading.rate_ci95_kg_ha, unit))
    else:
        moving = reading and reading.ground_speed_m_s
        caption = _reason_caption(situation, "NOT KNOWN" if moving else "NO GROUND SPEED")
    text = wording.figure(rate, unit)
    if rate and unit.from_metric(rate) < 1:
        text = f"{unit.from_metric(rate):.2f}"
    inside = canvas.frame("RATE", *_partial_note(situation))
    _paint_large(inside, text, unit.label, TEXT, ("8888" if canvas.roomy else "88.8", "kg/ha"), [caption])


def paint_lambda(canvas: Canvas, situation: Situation) -> None:
    reading = situation.reading
    value = reading.lambda_per_mm if reading else None
    captions = [_reason_caption(situation, "TOO FEW CLUMPS"), []]
    if reading and value is not None:
        captions[0] = _interval_caption(wording.interval(reading.lambda_ci95))
        error = reading.lambda_se_g
        captions[1] = [("SE   ", MUTED), (DASHES if error is None else f"{error:#.2g}", TEXT)]
    name = lambda_name(canvas)
    inside = canvas.frame(name if canvas.console else f"{name} INTENSITY", *_partial_note(situation))
    _paint_large(inside, wording.figure(value), "/mm", PRIMARY, ("8.888", "/mm"), captions)


def paint_total(canvas: Canvas, situation: Situation) -> None:
    reading, note = situation.reading, _partial_note(situation)
    text, word = DASHES, ""
    captions: list[list[Span]] = [[(situation.state_word, STRONG)], []]
    ink = PRIMARY
    if reading:
        text, word = wording.short_count(reading.a1)
        bounds = reading.a1_ci95
        margin = max(reading.a1 - bounds[0], bounds[1] - reading.a1) if bounds else None
        captions[0] = _interval_caption(f"{wording.count(reading.a1)} ± {wording.rough_count(margin)}")
        if (truth := situation.status.true_particles) is not None:
            error = f"  {100 * (reading.a1 / truth - 1):+.2f}%" if truth else ""
            captions[1] = [("true ", MUTED), (wording.count(truth), Ink("secondary")), (error, MUTED)]
        if reading.state not in MEASURING and not note:
            note, ink = [("NOT COUNTING", STRONG)], MUTED
    inside = canvas.frame("Â1 PARTICLES", *note)
    _paint_large(inside, text, word, ink, ("888.8", "thousand"), captions)


def _readouts(situation: Situation) -> list[tuple[str, str, str]]:
    """Label, figure and unit. Which rows there are depends on the set-up, not on the moment."""
    reading, units, settings = situation.reading, situation.units, situation.settings

    def row(label: str, field: str, unit: Unit, partial_mark: str = "") -> tuple[str, str, str]:
        value = getattr(reading, field, None)
        mark = partial_mark if situation.partial and value is not None else ""
        shown = wording.rough_count(value) if field == "particles_per_s" else wording.figure(value, unit)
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
        rows.append(row("Ground", "ground_speed_m_s", units.ground_speed))
    if situation.has_mass:
        rows.append(row("Flow", "mass_flow_kg_s", units.mass_flow, "≥"))
        rows.append(row("Spread", "mass_kg", units.mass, "≥"))
        if settings.spreader.hopper_kg or (situation.latest and situation.latest.hopper_kg is not None):
            rows.append(row("Hopper", "hopper_kg", units.mass, "≤"))
    if not situation.has_rate:
        rows.append(("Clumps", wording.count(reading.clumps if reading else None), ""))
        rows.append(("μ set", wording.figure(settings.material.diameter_mm), "mm"))
        rows.append(row("μ by gaps", "implied_diameter_mm", Unit("mm")))
    return rows


def paint_readouts(canvas: Canvas, situation: Situation) -> None:
    rows = _readouts(situation)
    # On a small screen the first readout takes the title's row.
    inside = canvas.frame("FLIGHT" if situation.has_rate else "STREAM") if canvas.height > 6 else canvas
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
