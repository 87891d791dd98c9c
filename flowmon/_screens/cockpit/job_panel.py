"""The job in hand: how much is done, what it still needs, and its field from above."""

import math
from itertools import groupby

from flowmon._model import formats
from flowmon._model.job import JobReading
from flowmon._model.job_folder import FieldPicture, Ground
from flowmon._screens.cockpit.canvas import CAUTION_FILL, MUTED, PRIMARY, STRONG, TEXT, Canvas, Ink, Span
from flowmon._screens.cockpit.situation import Situation
from flowmon._screens.theme import printable

_LABEL_WIDTH = 7
_COLOURS: dict[int, str] = {
    Ground.OUTSIDE: "background",
    Ground.TO_DO: "rule",
    Ground.COVERED: "bar",
    Ground.ZERO_ZONE: "panel",
}
_CONSOLE_GLYPHS: dict[int, str] = {
    Ground.OUTSIDE: "  ",
    Ground.TO_DO: "░░",
    Ground.COVERED: "██",
    Ground.ZERO_ZONE: "··",
}


def spread_words(job: JobReading, situation: Situation) -> str:
    """As "1,240 kg on 11.2 ha"."""
    units, words = situation.units, []
    if job.mass_kg is not None:
        margin = formats.margin_of(job.mass_kg, job.mass_ci95_kg)
        words.append(formats.total(job.mass_kg, units.mass, margin, job.uncounted))
    if job.area_ha is not None:
        words.append(f"{formats.figure(job.area_ha, units.area, most_decimals=1)} {units.area.label}")
    return " on ".join(words) or formats.DASHES


def paint_job(canvas: Canvas, situation: Situation) -> None:
    job = situation.reading.job if situation.reading else None
    inside = canvas.frame("JOB", *([(printable(job.product), MUTED)] if job and job.product else []))
    if job is None:
        inside.write_centred(inside.height // 2, (f"--  {situation.state_word}  --", MUTED))
        return
    rows = _rows(job, situation)
    step = 2 if inside.height >= 2 * len(rows) - 1 else 1
    for index, (label, spans) in enumerate(rows):
        line = inside.part(0, index * step, inside.width, 1)
        end = line.write(0, 0, (label.ljust(_LABEL_WIDTH * bool(label)), MUTED), *spans)
        if label == "Done" and job.done_percent is not None:
            line.part(end + 1, 0, line.width - end - 1, 1).gauge(job.done_percent / 100, PRIMARY)


def _rows(job: JobReading, situation: Situation) -> list[tuple[str, list[Span]]]:
    """The most needed first. Which rows there are depends on the job, not on the moment."""
    mass = situation.units.mass
    rows: list[tuple[str, list[Span]]] = []
    if job.field_ha is not None:
        # Rounded down, so that 100% means all of it.
        done = formats.DASHES if job.done_percent is None else f"{math.floor(job.done_percent)}%"
        done = formats.at_least(done, job.unmapped and job.done_percent is not None)
        needed = formats.DASHES
        if job.needed_kg is not None:
            needed = formats.remainder(job.needed_kg, None, mass, margin_percent=0, uncounted=job.unmapped)
        why = " not on the map" * (job.unmapped and job.done_percent is None)
        rows.append(("Done", [(done.ljust(4 * (not why)), STRONG), (why, MUTED)]))
        rows.append(("Needs", [(needed, STRONG), (f" {mass.label} more", MUTED)]))
    hopper: dict[bool | None, Span] = {
        True: ("lasts another pass", TEXT),
        False: (" WILL NOT LAST A PASS ", CAUTION_FILL),
        None: (f"{formats.DASHES} not known" + " yet" * (job.next_pass_kg is None), MUTED),
    }
    rows.append(("Hopper", [hopper[job.hopper_lasts_pass]]))
    rows.append(("So far", [(spread_words(job, situation), TEXT)]))
    if job.state == "paused":
        rows.append(("Paused", [("" if situation.status.playback else "j, then p, resumes", STRONG)]))
    else:
        customer = f" for {printable(job.customer)}" if job.customer else ""
        rows.append(("Passes", [(formats.count(job.passes), TEXT), (customer, MUTED)]))
    return rows


def paint_field(canvas: Canvas, situation: Situation) -> None:
    field_ha, area = situation.job and situation.job.field_ha, situation.units.area
    inside = canvas.frame("FIELD", (f"{formats.figure(field_ha or None, area)} {area.label}", MUTED))
    # A square is half a character, or on the console, which has no half blocks, two of them.
    size = (inside.width // 2, inside.height) if canvas.console else (inside.width, 2 * inside.height)
    picture = situation.field_picture(*size) if situation.reading and min(size) > 1 else None
    if picture is None:
        inside.write_centred(inside.height // 2, (formats.DASHES, MUTED))
    elif canvas.console:
        _paint_whole_cells(inside, picture)
    else:
        _paint_half_cells(inside, picture)


def _centred(canvas: Canvas, width: int, height: int) -> Canvas:
    return canvas.part((canvas.width - width) // 2, (canvas.height - height) // 2, width, height)


def _paint_whole_cells(canvas: Canvas, picture: FieldPicture) -> None:
    rows = picture.cells.tolist()
    canvas = _centred(canvas, 2 * len(rows[0]), len(rows))
    for y, row in enumerate(rows):
        canvas.put(0, y, "".join(_CONSOLE_GLYPHS[cell] for cell in row), PRIMARY)
    if picture.aircraft:
        canvas.put(2 * picture.aircraft[1], picture.aircraft[0], "><", Ink("background", "foreground"))


def _paint_half_cells(canvas: Canvas, picture: FieldPicture) -> None:
    rows = [[_COLOURS[cell] for cell in row] for row in picture.cells.tolist()]
    rows += [[_COLOURS[Ground.OUTSIDE]] * len(rows[0])] * (len(rows) % 2)
    canvas = _centred(canvas, len(rows[0]), len(rows) // 2)
    for y, (upper, lower) in enumerate(zip(rows[::2], rows[1::2], strict=True)):
        x = 0
        for colours, run in groupby(zip(upper, lower, strict=True)):
            x = canvas.write(x, y, ("▀" * len(list(run)), Ink(*colours)))
    if picture.aircraft:
        canvas.put(picture.aircraft[1], picture.aircraft[0] // 2, "●", STRONG)
