"""The top line: the state, the source, the aircraft and its job, and the clock."""

from flowmon._model import formats
from flowmon._screens.cockpit.canvas import (
    CAUTION,
    CAUTION_FILL,
    KEY,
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
from flowmon._screens.cockpit.figures import rate_figure
from flowmon._screens.cockpit.gate import SHUT, advice_words
from flowmon._screens.cockpit.situation import Situation
from flowmon._screens.theme import printable

_STATE_WIDTH = 13
_STATE_INKS = {
    "FLOWING": Ink("on_colour", "success", bold=True),
    "SATURATED": CAUTION_FILL,
    "BLOCKED": WARNING_FILL,
    "NO SIGNAL": WARNING_FILL,
    "NO DATA": WARNING_FILL,
}
_QUIET_STATE = Ink("background", "muted", bold=True)


def paint_header(canvas: Canvas, situation: Situation) -> None:
    canvas.fill("panel")
    word, reading, job = situation.state_word, situation.reading, situation.job
    x = canvas.write(0, 0, (word.center(_STATE_WIDTH), _STATE_INKS.get(word, _QUIET_STATE)))
    if label := situation.source_label:
        x = canvas.write(x + 1, 0, (f" {label} ", SECONDARY_FILL))
    if job and job.state == "paused":
        x = canvas.write(x + 1, 0, (" JOB PAUSED ", CAUTION_FILL))
    rest = canvas.part(x + 2, 0, canvas.width - x - 3, 1)
    names: list[Span] = [
        (printable(situation.latest.id if situation.latest else situation.settings.id), STRONG)
    ]
    if job:
        names.append((f"  {printable(job.name)}", TEXT))
    clock = formats.clock(reading.elapsed_s, with_hours=True) if reading else "-:--:--"
    brand: list[Span] = [("flowmon  " if rest.width > max(30, width_of(names) + 18) else "", KEY)]
    end = rest.write_right(0, *(_guidance(situation) if situation.page else []) or brand, (clock, TEXT))
    rest.part(0, 0, end - 2, 1).write(0, 0, *names)


def _guidance(situation: Situation) -> list[Span]:
    """The rate and the advice in one line, for when a page covers them."""
    if not situation.is_flight:
        return []
    reading, unit = situation.reading, situation.units.rate
    rate = rate_figure(None if situation.partial or situation.rate_in_doubt else reading, unit)
    spans: list[Span] = [(rate, STRONG), (f" {unit.label}  ", MUTED)]
    if reading and (advice := advice_words(reading)):
        spans.append((f"{advice}  ", {SHUT: WARNING, "HOLD": NORMAL}.get(advice, CAUTION)))
    return spans
