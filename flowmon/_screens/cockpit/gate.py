"""The advice, and the bar that shows how far the rate is from its target."""

from flowmon._screens.cockpit import wording
from flowmon._screens.cockpit.canvas import (
    CAUTION,
    CAUTION_FILL,
    MUTED,
    NORMAL,
    STRONG,
    Canvas,
    Ink,
    Span,
)
from flowmon._screens.cockpit.lettering import largest_font, letter
from flowmon._screens.cockpit.situation import Situation

_WIDEST_ADVICE = "▼ CLOSE 88%"
_BANDS_EACH_SIDE = 4


def paint_gate(canvas: Canvas, situation: Situation) -> None:
    target, unit = situation.target_kg_ha, situation.units.rate
    note: list[Span] = []
    if target is not None:
        note = [
            ("target ", MUTED),
            (wording.setting(target, unit), Ink("secondary", bold=True)),
            (f" {unit.label} ±{situation.band_percent:g}%", MUTED),
        ]
    inside = canvas.frame("GATE", *note)
    bar_rows = 0 if inside.height < 3 else 2 if inside.height < 11 else 3
    advice_rows = inside.height - bar_rows
    _paint_advice(inside.part(0, 0, inside.width, advice_rows), situation)
    _paint_deviation(inside.part(0, advice_rows, inside.width, bar_rows), situation)


def _why_silent(situation: Situation) -> str:
    reading = situation.reading
    if situation.target_kg_ha is None:
        return "NO TARGET" if situation.status.playback else "NO TARGET: press + to set one"
    if reading is None or reading.state != "flowing":
        return situation.state_word
    if situation.partial:
        return "NO ADVICE: not every duct measures"
    return "NO ADVICE" if reading.ground_speed_m_s else "NO GROUND SPEED"


def _paint_advice(canvas: Canvas, situation: Situation) -> None:
    reading = situation.reading
    if reading is None or reading.advice is None:
        _paint_lamp(canvas, "panel")
        canvas.write_centred((canvas.height - 1) // 2, (f"--  {_why_silent(situation)}  --", STRONG))
        return
    if reading.advice == "hold":
        text, ink = "HOLD", Ink("on_colour", "success") if canvas.console else Ink("success", "zone")
    else:
        change = reading.gate_change_percent
        amount = "" if change is None else f" {min(abs(change), 999):.0f}%"
        text, ink = ("▲ OPEN" if reading.advice == "open" else "▼ CLOSE") + amount, CAUTION_FILL
    _paint_lamp(canvas, ink.ground or "panel")
    margin = 0 if canvas.console else 1 if canvas.height < 9 else 2
    font = largest_font(_WIDEST_ADVICE, canvas.width - 2, canvas.height - margin, canvas.console)
    lines = letter(text, font) if font else [text]
    for y, line in enumerate(lines, (canvas.height - len(lines)) // 2):
        canvas.write_centred(y, (line, ink))


def _paint_lamp(canvas: Canvas, ground: str) -> None:
    canvas.fill(ground)
    if canvas.height > 3 and not canvas.console:
        canvas.put(0, canvas.height - 1, "▀" * canvas.width, Ink(ground, "background"))


def _paint_deviation(canvas: Canvas, situation: Situation) -> None:
    reading, target, band = situation.reading, situation.target_kg_ha, situation.band_percent
    if target is None:
        return
    centre = (canvas.width - 1) // 2
    band_cells = max(centre // _BANDS_EACH_SIDE, 1)
    track = canvas.part(0, 0, canvas.width, canvas.height - 1)
    _paint_track(track, centre, band_cells)
    labels = [(bands * band_cells, f"{bands * band:+g}%", MUTED) for bands in (-3, -1, 1, 3)]
    if reading and reading.rate_kg_ha is not None and reading.state == "flowing" and not situation.partial:
        deviation = 100 * (reading.rate_kg_ha / target - 1)
        offset = round(deviation / band * band_cells)
        ink = STRONG if reading.advice is None else NORMAL if reading.advice == "hold" else CAUTION
        _paint_needle(track, centre, offset, ink)
        labels.insert(0, (offset, f"{deviation:+.0f}%" if round(deviation) else "0%", ink))
    taken: set[int] = set()
    for offset, label, ink in labels:
        x = max(min(centre + offset - len(label) // 2, canvas.width - len(label)), 0)
        if taken.isdisjoint(range(x - 1, x + len(label) + 1)):
            taken.update(range(x, canvas.write(x, canvas.height - 1, (label, ink))))


def _paint_track(canvas: Canvas, centre: int, band_cells: int) -> None:
    canvas.fill("panel")
    half = ("░" if canvas.console else " ") * band_cells
    for y in range(canvas.height):
        if canvas.console:
            canvas.put(0, y, "·" * canvas.width, MUTED)
        zone = Ink("success", None if canvas.console else "zone")
        canvas.put(centre - band_cells, y, f"│{half[1:]}│{half[1:]}│", zone)


def _paint_needle(canvas: Canvas, centre: int, offset: int, ink: Ink) -> None:
    x = centre + min(max(offset, -centre), centre)
    trail = ("■" if canvas.console else "━" if canvas.height == 1 else "▄") * abs(x - centre)
    for y in range(canvas.height):
        canvas.put(min(x, centre + 1), y, trail.replace("▄", "▀") if y else trail, ink)
        canvas.put(x, y, "█" if abs(offset) <= centre else "<" if offset < 0 else ">", ink)
