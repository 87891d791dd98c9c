"""Alerts, and the summaries of passes."""

import textwrap
from dataclasses import replace

from flowmon._model import formats
from flowmon._model.reading import Alert, Pass
from flowmon._model.units import Units
from flowmon._screens.cockpit.canvas import (
    CAUTION,
    CAUTION_FILL,
    MUTED,
    STRONG,
    TEXT,
    WARNING,
    WARNING_FILL,
    Canvas,
    Ink,
    Span,
    width_of,
)
from flowmon._screens.cockpit.rewording import in_units_shown
from flowmon._screens.cockpit.situation import Situation
from flowmon._screens.theme import printable

_MARK_WIDTH = 3
_NEWS = Ink("secondary", bold=True)
_STALE = Alert(code="stale", level="warning", text="No readings from the monitor: nothing here is current")


def merged(alerts: list[Alert]) -> list[Alert]:
    """One line for a fault that several ducts share, so that it does not crowd out the others."""
    groups: dict[tuple[str, bool, str], list[Alert]] = {}
    for alert in alerts:
        own_text = alert.text if alert.channel is None else ""
        groups.setdefault((alert.code, alert.acknowledged, own_text), []).append(alert)
    lines = []
    for group in groups.values():
        first, *rest = sorted(group, key=lambda alert: alert.channel or 0)
        others = formats.number_ranges([alert.channel or 0 for alert in rest])
        lines.append(replace(first, text=f"{first.text} Also {others}.") if rest else first)
    return lines


def alert_lines(alert: Alert, width: int, situation: Situation) -> list[Span]:
    """A new alert is a filled bar marked !! or !; an acknowledged one is plain; a note is violet."""
    warning = alert.level == "warning"
    ink: Ink = WARNING_FILL if warning else CAUTION_FILL
    mark, text = "!!" if warning else " !", printable(in_units_shown(alert.text, situation))
    if alert.note:
        mark, ink = " •", _NEWS
    elif alert.acknowledged:
        ink, text = (WARNING if warning else CAUTION)._replace(bold=False), f"{text} (seen)"
    lines = textwrap.wrap(text, max(width - _MARK_WIDTH, 1), break_on_hyphens=False) or [""]
    marks = [mark] + [""] * (len(lines) - 1)
    return [
        (f"{mark:{_MARK_WIDTH}}{line}".ljust(width), ink) for mark, line in zip(marks, lines, strict=True)
    ]


def _question_first(alerts: list[Alert], situation: Situation) -> list[Alert]:
    """The question stays in view for as long as its keys do, below nothing but a new warning."""
    if situation.question is None:
        return alerts
    asked = Alert(code="load_questioned", level="caution", text=situation.question.text)
    others = [alert for alert in alerts if alert.code != asked.code]
    return sorted([asked, *others], key=lambda alert: alert.level != "warning" or alert.acknowledged)


def paint_messages(canvas: Canvas, situation: Situation) -> None:
    """Alerts take the rows they need, and the last pass has the one that is left."""
    alerts = [_STALE] if situation.stale else _question_first(merged(situation.alerts), situation)
    lines = [
        (index, line) for index, a in enumerate(alerts) for line in alert_lines(a, canvas.width, situation)
    ]
    for y, (_, line) in enumerate(lines[: canvas.height]):
        canvas.write(0, y, line)
    if len(lines) > canvas.height:
        index, (_, ink) = lines[canvas.height - 1]
        more = len(alerts) - 1 - index
        canvas.write_right(canvas.height - 1, (f"... +{more} more (i) " if more else "... (i) ", ink))
    elif len(lines) < canvas.height and situation.passes and not situation.is_seeking:
        canvas.write(1, canvas.height - 1, *_pass_line(situation.passes[-1], situation, canvas.width - 1))


def _off_target(summary: Pass) -> str:
    if summary.mean_rate_kg_ha is None or not summary.target_kg_ha:
        return ""
    return formats.deviation(100 * (summary.mean_rate_kg_ha / summary.target_kg_ha - 1))


def _pass_mass(summary: Pass, units: Units) -> str:
    return formats.weighed(summary.mass_kg, units.mass, summary.mass_margin_percent, summary.uncounted)


def _pass_figures(summary: Pass, units: Units) -> list[tuple[str, str]]:
    """Each known figure of a pass with its unit, the most useful first."""
    figures = []
    if summary.mean_rate_kg_ha is not None:
        rate = formats.weighed(summary.mean_rate_kg_ha, units.rate, summary.mass_margin_percent)
        figures.append((rate, units.rate.label))
    amount, unit = _pass_mass(summary, units), units.mass
    if summary.mass_kg is None:
        amount, unit = formats.count(summary.particles), formats.PARTICLES
    figures.append((formats.at_least(amount, summary.uncounted), unit.label))
    if summary.area_ha is not None:
        figures.append((formats.figure(summary.area_ha, units.area), units.area.label))
    figures.append((f"{summary.duration_s:.0f}", "s"))
    if summary.duct_cv_percent is not None:
        figures.append((f"{summary.duct_cv_percent:.0f}%", "CV"))
    return figures


def _pass_line(summary: Pass, situation: Situation, width: int) -> list[Span]:
    spans: list[Span] = [(f"PASS {summary.number}", Ink("muted", bold=True))]
    if not summary.complete:
        spans.append((" PARTIAL", CAUTION))
    for index, (text, unit) in enumerate(_pass_figures(summary, situation.units)):
        if index == 0 and (off := _off_target(summary)):
            unit += f" ({off})"
        entry = [(f"   {text} ", STRONG), (unit, MUTED)]
        if width_of(spans + entry) <= width:
            spans += entry
    return spans


def paint_passes(canvas: Canvas, situation: Situation) -> None:
    inside, units = canvas.frame("PASSES"), situation.units
    headings = ("pass", units.rate.label, "off", units.mass.label, units.area.label, "s", "CV %", "")
    pitch = inside.width // len(headings)
    inside.write(0, 0, ("".join(heading.rjust(pitch) for heading in headings), MUTED))
    if situation.is_seeking:
        return
    if not situation.passes:
        inside.write_centred(inside.height // 2, ("none yet", MUTED))
    for y, summary in enumerate(reversed(situation.passes), 1):
        cells = (
            str(summary.number),
            formats.weighed(summary.mean_rate_kg_ha, units.rate, summary.mass_margin_percent),
            _off_target(summary) or formats.DASHES,
            "≥" * (summary.uncounted and summary.mass_kg is not None) + _pass_mass(summary, units),
            formats.figure(summary.area_ha, units.area),
            formats.count(summary.duration_s),
            formats.count(summary.duct_cv_percent),
        )
        line = "".join(f" {cell}".rjust(pitch) for cell in cells)
        inside.write(
            0, y, (line, STRONG if y == 1 else TEXT), ("" if summary.complete else " partial", CAUTION)
        )
