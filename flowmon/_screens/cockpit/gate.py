"""The advice, and the bar that shows how far the rate is from its target."""

import math

from flowmon._model import formats
from flowmon._model.reading import Reading
from flowmon._screens.cockpit.canvas import (
    CAUTION,
    CAUTION_FILL,
    MUTED,
    NORMAL,
    SECONDARY_FILL,
    STRONG,
    TEXT,
    WARNING,
    WARNING_FILL,
    Canvas,
    Ink,
    Span,
    width_of,
)
from flowmon._screens.cockpit.lettering import Font, largest_font, letter
from flowmon._screens.cockpit.situation import Situation

SHUT = "SHUT"

_WIDEST_ADVICE = "CLOSE 88%"
_ARROWS = {"open": "▲", "close": "▼", "hold": ""}
_BANDS_EACH_SIDE = 4
_SHUT_REASONS = {"zero_zone": "no product in this zone", "outside_field": "outside the field"}
_FALLBACKS = {"no_fix": "NO FIX", "no_zone": "NO ZONE", "no_map": "NO MAP"}
_SOURCES = {"prescription": "map", "job": "job"}
_CURES = {"no_scale": "weigh a load", "no_target": "+ sets one"}
_RATE_IS_SOUND = ("settling", "too_few_clumps")  # the needle shows, even if there is no advice yet


def paint_gate(canvas: Canvas, situation: Situation) -> None:
    note = next(
        (n for n in _target_notes(situation) if width_of(n) + 6 + 6 * canvas.roomy <= canvas.width), []
    )
    inside = canvas.frame("GATE", *note)
    bar_rows = 0 if inside.height < 3 else 2 if inside.height < 11 else 3
    advice_rows = inside.height - bar_rows
    _paint_advice(inside.part(0, 0, inside.width, advice_rows), situation)
    _paint_deviation(inside.part(0, advice_rows, inside.width, bar_rows), situation)


def _target_notes(situation: Situation) -> list[list[Span]]:
    """The target, where it comes from and its next change: in full, and then ever shorter."""
    target, unit = situation.target_kg_ha, situation.units.rate
    job = situation.reading.job if situation.reading else None
    if target is None or situation.is_seeking:
        return []
    figure = (formats.target(target, unit), Ink("secondary", bold=True))
    source = _SOURCES.get(job.target_source or "", "") if job else ""
    before: list[Span] = []
    after: list[Span] = []
    if job and job.target_fallback:
        before = [(f" {_FALLBACKS.get(job.target_fallback, 'FALLBACK')} ", CAUTION_FILL), (" ", MUTED)]
    if job and job.next_target_kg_ha is not None and job.next_change_s is not None:
        when = f"in {math.ceil(job.next_change_s)} s"
        if job.next_target_kg_ha:
            change = (f" NEXT {formats.target(job.next_target_kg_ha, unit)} {when} ", SECONDARY_FILL)
        else:
            change = (f" {SHUT} {when} ", CAUTION_FILL)
        after = [(" ", MUTED), change]
    full, band = f"{source} target ".lstrip(), f" ±{situation.band_percent:g}%" * bool(target)
    wordings = [(full, f" {unit.label}{band}"), (full, f" {unit.label}"), (full, ""), ("", "")]
    return [[*before, (name, MUTED), figure, (tail, MUTED), *after] for name, tail in wordings]


def _why_silent(situation: Situation) -> tuple[str, str]:
    """A headline, and the reason below it."""
    reading = situation.reading
    if reading is None:
        return situation.state_word, ""
    if reading.job and reading.job.shut_gate:
        return "KEEP SHUT", _SHUT_REASONS.get(reading.job.shut_gate, "")
    code = reading.advice_withheld or ""
    cure = "" if situation.status.playback else _CURES.get(code, "")
    if code == "no_scale" and cure and reading.last_load and reading.last_load.refilled_kg:
        cure = "fly it empty, then r"
    if code in ("no_target", "no_flow", "no_signal", "blocked"):
        return code.replace("_", " ").upper(), cure
    return "NO ADVICE", ": ".join(filter(None, (formats.withheld_words(code), cure)))


def advice_words(reading: Reading) -> str:
    """Empty if there is none."""
    if reading.advice == "close" and reading.job and reading.job.shut_gate:
        return SHUT
    change = reading.gate_change_percent
    amount = "" if change is None or reading.advice == "hold" else f" {min(abs(change), 999):.0f}%"
    return reading.advice.upper() + amount if reading.advice else ""


def _paint_advice(canvas: Canvas, situation: Situation) -> None:
    reading = situation.reading
    rows = canvas.height - (0 if canvas.console else 1 if canvas.height < 8 else 2)
    whole_font = largest_font(_WIDEST_ADVICE, canvas.width - 2, rows, canvas.console)
    font = whole_font or largest_font("CLOSE", canvas.width - len(" 88% "), rows, canvas.console)
    spare_rows = canvas.height - (font.rows if font else 1)
    if reading is None or reading.advice is None:
        _paint_lamp(canvas, "panel", spare_rows)
        headline, reason = _why_silent(situation)
        if canvas.height < 2 and reason:
            headline, reason = f"{headline}: {reason}", ""
        y = (canvas.height - 1) // 2
        canvas.write_centred(y, (f"--  {headline}  --", STRONG))
        canvas.write_centred(y + 1, (reason, TEXT))
        return
    lines = [advice_words(reading)]
    ink = _advice_ink(lines[0], font, canvas.console)
    _paint_lamp(canvas, ink.ground or "panel", spare_rows)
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


def _advice_ink(words: str, font: Font | None, console: bool) -> Ink:
    if console and font and font.stem:  # black blocks at a lamp's edge would merge with the background
        return {"HOLD": NORMAL, SHUT: WARNING}.get(words, CAUTION)
    if words != "HOLD":
        return WARNING_FILL if words == SHUT else CAUTION_FILL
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
    if not target:
        if reading and reading.job and advice_words(reading) == SHUT:
            canvas.write_centred(0, (_SHUT_REASONS.get(reading.job.shut_gate or "", ""), STRONG))
        return
    centre = (canvas.width - 1) // 2
    band_cells = max(centre // _BANDS_EACH_SIDE, 1)
    track = canvas.part(0, 0, canvas.width, canvas.height - 1)
    _paint_track(track, centre, band_cells)
    labels = [(bands * band_cells, f"{bands * band:+g}%", MUTED) for bands in (-3, -1, 1, 3)]
    is_sound = reading and (reading.advice or reading.advice_withheld in _RATE_IS_SOUND)
    if reading and reading.rate_kg_ha is not None and is_sound:
        deviation = 100 * (reading.rate_kg_ha / target - 1)
        offset = round(deviation / band * band_cells)
        ink = STRONG if reading.advice is None else NORMAL if reading.advice == "hold" else CAUTION
        _paint_needle(track, centre, offset, ink)
        labels.insert(0, (offset, formats.deviation(deviation), ink))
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
