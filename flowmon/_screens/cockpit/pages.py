"""The help and details pages. They cover the instruments, but never the state or the alerts."""

import textwrap

from flowmon._model import formats
from flowmon._screens.cockpit.bars import health_word, links
from flowmon._screens.cockpit.canvas import KEY, MUTED, STRONG, TEXT, Canvas, Span
from flowmon._screens.cockpit.figures import lambda_name
from flowmon._screens.cockpit.messages import alert_lines, merged, pass_line
from flowmon._screens.cockpit.situation import Situation
from flowmon._screens.theme import printable

_LABEL_WIDTH = 13
_KEYS = (
    (("+ -  ↑ ↓", "target; PgUp, PgDn by 10"), ("t", "day or night theme")),
    (("r", "refill the hopper"), ("u", "metric or US units")),
    (("a", "acknowledge the alerts"), ("i", "details: links, alerts")),
    (("space", "pause a replay"), ("? h", "this help")),
    (("< >  ← →", "replay slower, faster"), ("q", "quit; y confirms")),
)
_TERMS = (
    ("Â1", "particles through the beams in this run"),
    ("95%", "the interval that holds the truth 19 times in 20"),
    ("OPEN, CLOSE", "move the gate to change the flow by that much"),
    ("PARTIAL", "some ducts cannot measure, and the sums leave them out"),
    ("UNSURE", "the figures may be off; the alert says why"),
    ("---", "not known; the word beside it says why"),
    ("SATURATED", "SAT: so dense that the beam hardly sees light"),
    ("BLOCKED", "BLK: the beam has been dark for over half a second"),
    ("NO SIGNAL", "???: the sensor is silent"),
    ("!!  !", "red: act now; amber: act soon"),
)


def paint_page(canvas: Canvas, situation: Situation) -> None:
    canvas.roomy = True
    inside = canvas.frame((situation.page or "").upper(), ("Esc", KEY), (" closes", MUTED))
    lines = _help(inside) if situation.page == "help" else _details(situation, inside.width)
    top = int(len(lines) + 2 <= inside.height)
    for y, line in enumerate(lines, top):
        inside.write(0, y, *line)


def _help(canvas: Canvas) -> list[list[Span]]:
    lines: list[list[Span]] = [
        [(key.ljust(_LABEL_WIDTH), KEY), (action.ljust(28), TEXT), (other.ljust(6), KEY), (its_action, TEXT)]
        for (key, action), (other, its_action) in _KEYS
    ]
    terms = ((lambda_name(canvas), "particles in a millimetre of the stream, just now"), *_TERMS)
    pad = {"λ̃": _LABEL_WIDTH + 1}  # its tilde takes no cell
    return [
        *lines,
        [],
        *([(term.ljust(pad.get(term, _LABEL_WIDTH)), STRONG), (meaning, MUTED)] for term, meaning in terms),
    ]


def _entry(label: list[Span], text: str, width: int) -> list[list[Span]]:
    lines = textwrap.wrap(printable(text), max(width - _LABEL_WIDTH, 1), break_on_hyphens=False) or [""]
    return [[*label, (lines[0], TEXT)], *([(" " * _LABEL_WIDTH + line, TEXT)] for line in lines[1:])]


def _details(situation: Situation, width: int) -> list[list[Span]]:
    lines: list[list[Span]] = []
    for name, health in links(situation.status).items():
        word, ink = health_word(name, health)
        lines += _entry([(name.ljust(7), MUTED), (word.ljust(_LABEL_WIDTH - 7), ink)], health.detail, width)
    facts = {}
    if situation.status.mqtt.status != "off":
        facts["Topic"] = f"flowmon/{situation.settings.id}/reading"
    if reading := situation.reading:
        rejected = (f"{reason.replace('_', ' ')} {n:,}" for reason, n in reading.rejected.items() if n)
        facts["Clumps"] = f"{reading.clumps:,} accepted, {formats.count(reading.lost_clumps)} lost"
        facts["Rejected"] = ", ".join(rejected) or "none"
        facts["Diameter"] = (
            f"{formats.figure(situation.settings.material.diameter_mm)} mm set, "
            f"{formats.figure(reading.implied_diameter_mm)} mm by the gaps"
        )
    for label, text in facts.items():
        lines += _entry([(label.ljust(_LABEL_WIDTH), MUTED)], text, width)
    if situation.passes:
        lines.append(pass_line(situation.passes[-1], situation, width))
    alerts = [[line] for alert in merged(situation.alerts) for line in alert_lines(alert, width)]
    return [*alerts, [], *lines] if alerts else lines
