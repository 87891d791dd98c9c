"""The advice, and the bar that shows how far the rate is from its target."""

from flowmon._model import formats
from flowmon._model.reading import Reading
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
from flowmon._screens.cockpit.lettering import Font, largest_font, letter
from flowmon._screens.cockpit.situation import Situation

_WIDEST_ADVICE = "CLOSE 88%"
_ARROWS = {"open": "▲", "close": "▼", "hold": ""}
_BANDS_EACH_SIDE = 4


def paint_gate(canvas: Canvas, situation: Situation) -> None:
    target, unit = situation.target_kg_ha, situation.units.rate
    note: list[Span] = []
    if target is not None:
        note = [
            ("target ", MUTED),
            (formats.setting(target, unit), Ink("secondary", bold=True)),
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
        return "NO TARGET" if situation.status.playback else "NO TARGET: + sets one"
    if reading is None or reading.state != "flowing":
        return situation.state_word
    if situation.partial:
        return "NO ADVICE: a duct is out"
    if situation.in_doubt:
        return "NO ADVICE: see the alert"
    return "NO ADVICE" if reading.ground_speed_m_s else "NO GROUND SPEED"


def advice_words(reading: Reading) -> str:
    change = reading.gate_change_percent
    amount = "" if change is None or reading.advice == "hold" else f" {min(abs(change), 999):.0f}%"
    return (reading.advice or "").upper() + amount


def _paint_advice(canvas: Canvas, situation: Situation) -> None:
    reading = situation.reading
    rows = canvas.height - (0 if canvas.console else 1 if canvas.height < 8 else 2)
    whole_font = largest_font(_WIDEST_ADVICE, canvas.width - 2, rows, canvas.console)
    font = whole_font or largest_font("CLOSE", canvas.width - len(" 88% "), rows, canvas.console)
    spare_rows = canvas.height - (font.rows if font else 1)
    if reading is None or reading.advice is None:
        _paint_lamp(canvas, "panel", spare_rows)
        canvas.write_centred((canvas.height - 1) // 2, (f"--  {_why_silent(situation)}  --", STRONG))
        return
    ink = _advice_ink(reading.advice == "hold", font, canvas.console)
    _paint_lamp(canvas, ink.ground or "panel", spare_rows)
    lines = [advice_words(reading)]
    if whole_font:
        lines = letter(lines[0], whole_font)
    elif font:  # a narrow screen has room to enlarge only the word
        word, _, amount = lines[0].partition(" ")
        lines = [
            f"{line} {amount if y == font.rows // 2 else '':{len(amount)}}"
            for y, line in enumerate(letter(word, font))
        ]
    arrow = _ARROWS[reading.advice] if len(lines[0]) + 6 <= canvas.width else ""
    for y, line in enumerate(lines, spare_rows // 2):
        canvas.write_centred(y, (line, ink))
        canvas.write(1, y, (arrow, ink))
        canvas.put(canvas.width - 2, y, arrow, ink)


def _advice_ink(holds: bool, font: Font | None, console: bool) -> Ink:
    if console and font and font.stem:  # black blocks at a lamp's edge would merge with the background
        return NORMAL if holds else CAUTION
    if not holds:
        return CAUTION_FILL
    return Ink("on_colour", "success") if console else Ink("success", "zone")


def _paint_lamp(canvas: Canvas, ground: str, spare_rows: int) -> None:
    """Half rows are trimmed so that the lettering sits in the middle."""
    canvas.fill(ground)
    if canvas.height > 3 and not canvas.console:
        canvas.put(0, canvas.height - 1, "▀" * canvas.width, Ink(ground, "background"))
        if spare_rows % 2 == 0:
            canvas.put(0, 0, "▄" * canvas.width, Ink(ground, "background"))


def _paint_deviation(canvas: Canvas, situation: Situation) -> None:
    reading, target, band = situation.reading, situation.target_kg_ha, situation.band_percent
    if target is None:
        return
    centre = (canvas.width - 1) // 2
    band_cells = max(centre // _BANDS_EACH_SIDE, 1)
    track = canvas.part(0, 0, canvas.width, canvas.height - 1)
    _paint_track(track, centre, band_cells)
    labels = [(bands * band_cells, f"{bands * band:+g}%", MUTED) for bands in (-3, -1, 1, 3)]
    trusted = not situation.partial and not situation.in_doubt
    if reading and reading.rate_kg_ha is not None and reading.state == "flowing" and trusted:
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
