"""The details page: every alert, the links' addresses and faults, and what lies behind the figures."""

import textwrap
from collections.abc import Iterator

from flowmon._flight.load_words import load_note
from flowmon._model import formats
from flowmon._model.reading import Reading
from flowmon._model.units import Unit
from flowmon._screens.cockpit.canvas import MUTED, TEXT, Canvas, Span
from flowmon._screens.cockpit.links import links
from flowmon._screens.cockpit.messages import alert_lines, merged
from flowmon._screens.cockpit.situation import Situation
from flowmon._screens.theme import printable

_NAME_WIDTH, _LABEL_WIDTH = 7, 13


def paint_details(canvas: Canvas, situation: Situation) -> None:
    width = canvas.width
    lines: list[list[Span]] = []
    for link in links(situation.status):
        if link.health.status != "off":
            word, ink = link.word
            label = [(link.name.ljust(_NAME_WIDTH), MUTED), (word.ljust(_LABEL_WIDTH - _NAME_WIDTH), ink)]
            lines += _entry(label, link.health.detail, width)
    for name, text in _facts(situation):
        lines += _entry([(name.ljust(_LABEL_WIDTH), MUTED)], text, width)
    alerts = [[line] for alert in merged(situation.alerts) for line in alert_lines(alert, width, situation)]
    lines = [*alerts, [], *lines] if alerts else lines
    if len(lines) > canvas.height:
        lines[canvas.height - 1 :] = [[("... a taller screen shows the rest", MUTED)]]
    for y, line in enumerate(lines):
        canvas.write(0, y, *line)


def _entry(label: list[Span], text: str, width: int) -> list[list[Span]]:
    lines = textwrap.wrap(printable(text), max(width - _LABEL_WIDTH, 1), break_on_hyphens=False) or [""]
    return [[*label, (lines[0], TEXT)], *([(" " * _LABEL_WIDTH + line, TEXT)] for line in lines[1:])]


def _facts(situation: Situation) -> Iterator[tuple[str, str]]:
    reading, job, units = situation.reading, situation.job, situation.units
    if situation.status.mqtt.status != "off":
        yield "MQTT topic", f"flowmon/{situation.settings.id}/reading"
    if situation.status.ground_page:
        yield "Ground page", situation.status.ground_page
    if job:
        yield "Job", ", ".join(filter(None, (job.name, job.customer, job.field, job.product)))
    if reading is None:
        return
    if situation.has_mass:
        yield "Mass", _mass_words(reading, units.mass)
    if (load := reading.last_load) and load.loaded_kg is not None:  # the day's first refill ends no load
        yield "Last load", load_note(load, units.mass).removeprefix("Last load: ")
    velocity = formats.quantity(reading.velocity_m_s, units.particle_speed)
    clumps = f"{reading.clumps:,} accepted, {formats.count(reading.lost_clumps)} lost"
    yield "Clumps", f"{clumps}; velocity {velocity}"
    rejected = (f"{reason.replace('_', ' ')} {n:,}" for reason, n in reading.rejected.items() if n)
    yield "Rejected", ", ".join(rejected) or "none"
    in_use, implied = map(formats.figure, (situation.diameter_mm, reading.implied_diameter_mm))
    yield "Diameter", f"{in_use} mm in use, {implied} mm by the gaps"


def _mass_words(reading: Reading, unit: Unit) -> str:
    if reading.mass_margin_percent is None:
        return f"{formats.NOT_WEIGHED}: fly a weighed load until it is empty, then press r"
    words = f"{formats.margin(reading.mass_margin_percent)} for what is spread now"
    if reading.mass_ci95_kg and not reading.uncounted:
        words += f"; {formats.interval(reading.mass_ci95_kg, unit)} {unit.label} so far (95%)"
    return words
