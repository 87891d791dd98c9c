"""The fleet, one aircraft to a line. Only the lines in sight are drawn."""

from collections.abc import Sequence
from dataclasses import dataclass

from rich.cells import cell_len
from rich.text import Text

from flowmon._ground.fleet import AircraftView
from flowmon._model import formats
from flowmon._model.formats import DASHES
from flowmon._model.units import Unit
from flowmon._screens.ground import words
from flowmon._screens.ground.words import Look, fitted
from flowmon._screens.theme import plain

HEADING_LINES = 2
_STATE_WIDTH, _AGE_WIDTH, _MIN_ALERTS_WIDTH = 11, 6, 9
_NAME_WIDTHS = (8, 30)


@dataclass(frozen=True, slots=True)
class _Figure:
    title: str
    field: str  # of the report
    width: int
    unit: Unit
    decimals: int = 0
    from_width: int = 0  # of the table


def _figures(look: Look, width: int) -> list[_Figure]:
    units = look.units
    figures = [
        _Figure("λ̃", "lambda_per_mm", 6, Unit("/mm"), 3),
        _Figure("Â1", "a1", 9, Unit("particles")),
        _Figure("RATE", "rate_kg_ha", 6, units.rate, 1),
        _Figure("TARGET", "target_kg_ha", 7, units.rate, 1, from_width=105),
        _Figure("HOPPER", "hopper_kg", 7, units.mass),
        _Figure("SPREAD", "mass_kg", 7, units.mass, from_width=115),
        _Figure("SPEED", "ground_speed_m_s", 6, units.ground_speed, from_width=125),
        _Figure("PASSES", "passes", 7, Unit(""), from_width=135),
    ]
    return [figure for figure in figures if width >= figure.from_width]


def table_lines(
    fleet: Sequence[AircraftView], in_sight: slice, chosen: str | None, look: Look, width: int
) -> list[Text]:
    figures = _figures(look, width)
    fixed = [_STATE_WIDTH, *(figure.width for figure in figures), _AGE_WIDTH]
    free = width - sum(fixed) - len(fixed) - 4
    longest = max(_name_width(aircraft) for aircraft in fleet)
    name_width = max(min(longest, free - _MIN_ALERTS_WIDTH, _NAME_WIDTHS[1]), _NAME_WIDTHS[0])
    widths = [name_width, *fixed[:-1], max(free - name_width, 1), _AGE_WIDTH]

    def line(mark: str, cells: Sequence[Text], style: str = "") -> Text:
        lefts = (0, 1, len(widths) - 2)
        parts = [fitted(cell, widths[at], right=at not in lefts) for at, cell in enumerate(cells)]
        return Text.assemble((mark, look.palette.primary), Text(" ").join(parts), " ", style=style)

    titles = ["AIRCRAFT", "STATE", *(figure.title for figure in figures), " ALERTS", "AGE"]
    labels = ["", "", *(figure.unit.label for figure in figures), "", ""]
    lines = [
        line("  ", [Text(title) for title in titles], f"bold {look.palette.muted}"),
        line("  ", [Text(label) for label in labels], look.palette.muted),
    ]
    for aircraft in fleet[in_sight]:
        cells = _cells(aircraft, figures, look, name_width)
        is_chosen = aircraft.name == chosen
        lines.append(line("→ ", cells, f"on {look.palette.panel}") if is_chosen else line("  ", cells))
    return lines


def _name_width(aircraft: AircraftView) -> int:
    tag = words.SOURCE_TAGS.get(aircraft.last_report.source) if aircraft.last_report else None
    return cell_len(aircraft.name) + (len(tag) + 1 if tag else 0)


def _cells(aircraft: AircraftView, figures: list[_Figure], look: Look, name_width: int) -> list[Text]:
    palette = look.palette
    name = plain(aircraft.name, "bold" if aircraft.report else palette.muted)
    if tag := words.source_tag(aircraft.last_report.source if aircraft.last_report else None, palette):
        name = words.spread(name, tag, name_width)
    alerts = words.alerts(aircraft)
    summary = Text(f" {len(alerts)}× " if len(alerts) > 1 else " ")
    if alerts:
        summary.append(words.alert_line(alerts[0], palette))
    return [
        name,
        words.state(aircraft, palette),
        *(_number(aircraft, figure, look) for figure in figures),
        summary,
        Text(formats.age(aircraft.age_s), palette.warning if aircraft.contact == "stale" else palette.muted),
    ]


def _number(aircraft: AircraftView, figure: _Figure, look: Look) -> Text:
    value = getattr(aircraft.report, figure.field) if aircraft.report else None
    if value is None:
        return Text(DASHES, look.palette.muted)
    text = formats.fixed(value, figure.decimals, figure.unit)
    if figure.field == "a1" and value >= 1e6:
        text = f"{value / 1e6:.2f} M"
    if len(text) > figure.width:  # a number that is cut short reads as a smaller one
        text = f"{figure.unit.from_metric(value):.0e}"
    return Text(text, look.palette.primary if figure.field in ("lambda_per_mm", "a1") else "")
