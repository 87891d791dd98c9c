"""The large figures: rate, λ̃ and Â1."""

from typing import NamedTuple

from flowmon._model import formats
from flowmon._model.formats import DASHES
from flowmon._model.reading import Reading
from flowmon._model.units import Unit
from flowmon._screens.cockpit.canvas import CAUTION_FILL, MUTED, PRIMARY, STRONG, TEXT, Canvas, Ink, Span
from flowmon._screens.cockpit.lettering import Font, largest_font, letter
from flowmon._screens.cockpit.situation import Situation

_LARGE_CHARACTERS = frozenset("0123456789.-")
_CAPTION_WIDTH = 30
# The margin moves from reading to reading. Digits that came and went with it could not be read.
_FINEST_RATE_PERCENT = 4.0
_ROUGH_SHARE = 0.2  # with a standard error over this share of it, λ̃ has no third digit


class _Room(NamedTuple):
    """What a large figure is laid out for."""

    usual: str
    widest: str
    unit: str


def lambda_name(canvas: Canvas) -> str:
    return "LAMBDA" if canvas.console else "λ̃"


def _caveat(situation: Situation, in_doubt: bool) -> list[Span]:
    if partial := situation.partial:
        return [(f" PARTIAL {partial[0]}/{partial[1]} ", CAUTION_FILL)]
    return [(" UNSURE ", CAUTION_FILL)] if in_doubt else []


def _paint_large(
    canvas: Canvas, text: str, unit: str, ink: Ink, room: _Room, captions: list[list[Span]]
) -> None:
    """A figure with its unit on the baseline and captions below. Only the digits move as it changes."""
    captions = captions[: max(canvas.height - 1, 0)]
    rows, text = canvas.height - len(captions), text.replace(",", "")
    limits = canvas.width - len(room.unit) - 1, rows - (canvas.roomy and not canvas.console), canvas.console
    font = largest_font(room.widest, *limits)
    tall, field = (font.rows, len(letter(room.usual, font)[0])) if font else (1, 0)
    lines = _lettered(canvas, text, font, canvas.width - len(unit) - bool(unit))
    width = max(field, len(lines[0]))
    left = (canvas.width - max(field + len(room.unit) + 1, _CAPTION_WIDTH)) // 2 if canvas.roomy else 0
    left = max(min(left, canvas.width - width - len(unit) - 1), 0)
    spacing = int(rows - tall > 1)
    top = (rows - tall - spacing + 1) // 2
    ink = MUTED if text == DASHES else ink._replace(bold=canvas.console)
    for y, line in enumerate(lines, top + tall - len(lines)):
        canvas.write(left, y, (line.rjust(width) if unit else line, ink))
    canvas.write(left + width + 1, top + tall - 1, (unit, TEXT))
    for y, caption in enumerate(captions, top + tall + spacing):
        canvas.write(left, y, *caption)


def _lettered(canvas: Canvas, text: str, font: Font | None, width: int) -> list[str]:
    """In that font if it fits, and otherwise smaller: a figure is never cut."""
    if font is None or not set(text) <= _LARGE_CHARACTERS:
        return [text]
    if len(letter(text, font)[0]) > width:
        font = largest_font(text, width, font.rows, canvas.console)
    return letter(text, font) if font else [text]


def _interval_caption(text: str) -> list[Span]:
    return [("95%  ", MUTED), (text, TEXT)]


def _reason_caption(situation: Situation, while_flowing: str) -> list[Span]:
    flowing = situation.reading and situation.reading.state == "flowing"
    return [(while_flowing if flowing else situation.state_word, STRONG)]


def rate_figure(reading: Reading | None, unit: Unit) -> str:
    if reading is None:
        return DASHES
    margin = formats.rate_margin(reading.rate_kg_ha, reading.rate_ci95_kg_ha, reading.mass_margin_percent)
    return formats.weighed(reading.rate_kg_ha, unit, margin and max(margin, _FINEST_RATE_PERCENT))


def _rate_caption(situation: Situation) -> list[Span]:
    reading = situation.reading
    if reading is None or reading.rate_kg_ha is None or reading.state != "flowing":
        moving = reading and reading.ground_speed_m_s
        return _reason_caption(situation, "NOT KNOWN" if moving else "NO GROUND SPEED")
    margin = formats.rate_margin(reading.rate_kg_ha, reading.rate_ci95_kg_ha, reading.mass_margin_percent)
    if margin is None:  # the interval would then cover the counting alone, and look far too good
        return [(formats.NOT_WEIGHED, STRONG)]
    bounds = formats.interval(reading.rate_ci95_kg_ha, situation.units.rate)
    return [(f"{formats.margin(margin)}  ", TEXT), (f"95%: {bounds}", MUTED)]


def paint_rate(canvas: Canvas, situation: Situation) -> None:
    unit, room = situation.units.rate, _Room("88.8", "88.8", "kg/ha")
    inside = canvas.frame("RATE", *_caveat(situation, situation.rate_in_doubt))
    _paint_large(
        inside, rate_figure(situation.reading, unit), unit.label, TEXT, room, [_rate_caption(situation)]
    )


def paint_lambda(canvas: Canvas, situation: Situation) -> None:
    reading = situation.reading
    value, digits = reading.lambda_per_mm if reading else None, 3
    captions = [_reason_caption(situation, "TOO FEW CLUMPS"), []]
    if reading and value is not None:
        bounds, error = reading.lambda_ci95, reading.lambda_se_g
        if bounds and bounds[0] < 0 <= value:  # from a handful of clumps, as the gate shuts
            bounds = 0.0, bounds[1]
        captions[0] = _interval_caption(formats.interval(bounds))
        digits = 2 if error and error > _ROUGH_SHARE * abs(value) else 3
        captions[1] = [("SE   ", MUTED), (DASHES if error is None else f"{error:#.2g}", TEXT)]
    name = lambda_name(canvas)
    inside = canvas.frame(
        name if canvas.console else f"{name} INTENSITY", *_caveat(situation, bool(situation.doubts))
    )
    _paint_large(
        inside, formats.figure(value, digits=digits), "/mm", PRIMARY, _Room("8.88", "8.888", "/mm"), captions
    )


def paint_total(canvas: Canvas, situation: Situation) -> None:
    reading, note = situation.reading, _caveat(situation, bool(situation.doubts))
    text, word = DASHES, ""
    captions: list[list[Span]] = [[(situation.state_word, STRONG)], []]
    ink = PRIMARY
    if reading:
        text, word = formats.short_count(reading.a1, reading.uncounted)
        bounds = reading.a1_ci95
        margin = max(reading.a1 - bounds[0], bounds[1] - reading.a1) if bounds else None
        captions[0] = _interval_caption(f"{formats.count(reading.a1)} ± {formats.rough_count(margin)}")
        if reading.uncounted:
            captions[0] = [(formats.at_least(formats.count(reading.a1), True), STRONG)]
            note = note or [(formats.AT_LEAST.upper(), STRONG)]
        if (truth := situation.status.true_particles) is not None:
            error = f"  {100 * (reading.a1 / truth - 1):+.2f}%" if truth else ""
            captions[1] = [("true ", MUTED), (formats.count(truth), Ink("secondary")), (error, MUTED)]
        if not situation.is_counting:
            note, ink = [("NOT COUNTING", STRONG)], MUTED
    inside = canvas.frame("Â1 PARTICLES", *note)
    _paint_large(inside, text, word, ink, _Room("888.8", "888.8", "thousand"), captions)
