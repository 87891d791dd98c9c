"""The fleet, one aircraft to a line. Only the lines in sight are drawn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rich.cells import cell_len
from rich.text import Text

from flowmon._ground import wording
from flowmon._ground.aircraft import AircraftView
from flowmon._ground.records import Report
from flowmon._model import formats
from flowmon._model.formats import DASHES
from flowmon._screens.ground import words
from flowmon._screens.ground.words import Look, fitted
from flowmon._screens.theme import plain

HEADING_LINES = 2
_STATE_WIDTH, _AGE_WIDTH, _MIN_ALERTS_WIDTH = 11, 6, 9
_NAME_WIDTHS = (8, 30)
_MARKS = {"≥": formats.AT_LEAST, "≤": formats.AT_MOST, "~": formats.NOT_WEIGHED}


@dataclass(frozen=True, slots=True)
class _Figure:
    """One column."""

    title: str
    label: str
    width: int
    text: Callable[[Report], str]
    lasts: bool = False  # it stays, with its age, when the aircraft is silent
    from_width: int = 0  # of the table


def _figures(look: Look, width: int) -> list[_Figure]:
    mass, rate, speed = look.units.mass, look.units.rate, look.units.ground_speed

    def hopper(report: Report) -> str:
        return _marked(wording.hopper(report, mass), report, "≤")

    def spread(report: Report) -> str:
        return _marked(
            formats.weighed(report.mass_kg, mass, report.total_margin_percent, report.uncounted), report, "≥"
        )

    def target(report: Report) -> str:
        return DASHES if report.target_kg_ha is None else formats.setting(report.target_kg_ha, rate)

    figures = [
        _Figure("λ̃", "/mm", 6, lambda report: formats.fixed(report.lambda_per_mm, 3)),
        _Figure("Â1", "particles", 9, _count, lasts=True),
        _Figure("RATE", rate.label, 6, lambda report: _marked(wording.rate(report, rate), report)),
        _Figure("MARGIN", "of rate", 7, _rate_margin, from_width=95),
        _Figure("TARGET", rate.label, 6, target, from_width=110),
        _Figure("HOPPER", mass.label, 7, hopper, lasts=True),
        _Figure("SPREAD", mass.label, 8, spread, lasts=True, from_width=117),
        _Figure("JOB", "done", 5, _done, lasts=True, from_width=103),
        _Figure(
            "SPEED",
            speed.label,
            6,
            lambda report: formats.fixed(report.ground_speed_m_s, 0, speed),
            from_width=135,
        ),
        _Figure("PASSES", "", 7, lambda report: formats.fixed(report.passes), lasts=True, from_width=145),
    ]
    return [figure for figure in figures if width >= figure.from_width]


def _marked(text: str, report: Report, bound: str = "") -> str:
    return text if text == DASHES else bound * report.uncounted + "~" * (report.scale == "unweighed") + text


def _count(report: Report) -> str:
    if report.a1 < 1e6:
        return "≥" * report.uncounted + formats.count(report.a1)
    return f"≥{report.a1 // 1e4 / 100:.2f} M" if report.uncounted else f"{report.a1 / 1e6:.2f} M"


def _rate_margin(report: Report) -> str:
    is_known = report.rate_kg_ha and report.rate_margin_percent is not None
    return formats.margin(report.rate_margin_percent) if is_known else DASHES


def _done(report: Report) -> str:
    return "≥" * (report.job_uncounted and report.done_percent is not None) + wording.done(report)


def key_to_marks(fleet: Sequence[AircraftView]) -> str:
    """For those in use."""
    reports = [aircraft.totals for aircraft in fleet if aircraft.totals]
    is_bound = any(report.uncounted or report.job_uncounted for report in reports)
    is_rough = any(report.scale == "unweighed" and report.mass_kg is not None for report in reports)
    return "  ".join(f"{mark} {_MARKS[mark]}" for mark in "≥≤" * is_bound + "~" * is_rough)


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
    labels = ["", "", *(figure.label for figure in figures), "", ""]
    lines = [
        line("  ", [Text(title) for title in titles], f"bold {look.palette.muted}"),
        line("  ", [Text(label) for label in labels], look.palette.muted),
    ]
    for aircraft in fleet[in_sight]:
        cells = _cells(aircraft, figures, look, name_width, widths[-2])
        is_chosen = aircraft.name == chosen
        lines.append(line("→ ", cells, f"on {look.palette.panel}") if is_chosen else line("  ", cells))
    return lines


def _name_width(aircraft: AircraftView) -> int:
    tag = wording.SOURCE_TAGS.get(aircraft.last_report.source) if aircraft.last_report else None
    return cell_len(aircraft.name) + (len(tag) + 1 if tag else 0)


def _cells(
    aircraft: AircraftView, figures: list[_Figure], look: Look, name_width: int, news_width: int
) -> list[Text]:
    palette = look.palette
    name = plain(aircraft.name, "bold" if aircraft.report else palette.muted)
    if tag := words.source_tag(aircraft.last_report.source if aircraft.last_report else None, palette):
        name = words.spread(name, tag, name_width)
    return [
        name,
        words.state(aircraft, palette),
        *(_number(aircraft, figure, look) for figure in figures),
        _news(aircraft, look, news_width),
        Text(formats.age(aircraft.age_s), palette.warning if aircraft.contact == "stale" else palette.muted),
    ]


def _news(aircraft: AircraftView, look: Look, width: int) -> Text:
    """The most urgent alert, or else a note. A silent aircraft has its last total here."""
    alerts, last = wording.alerts(aircraft), aircraft.totals
    text = Text(f" {len(alerts)}× " if len(alerts) > 1 else " ")
    if first := alerts or wording.notes(aircraft):
        text.append(words.alert_line(first[0], look.palette))
    elif last and aircraft.report is None and last.mass_kg is not None:
        total = formats.weighed(last.mass_kg, look.units.mass, last.total_margin_percent, last.uncounted)
        spread = f"spread {_marked(total, last, '≥')}"
        text.append(spread if len(spread) < width else "", look.palette.muted)
    return text


def _number(aircraft: AircraftView, figure: _Figure, look: Look) -> Text:
    report = aircraft.totals if figure.lasts else aircraft.report
    text = figure.text(report) if report else DASHES
    if len(text) > figure.width:  # a number that is cut short reads as a smaller one
        text = "#" * figure.width
    if text == DASHES or aircraft.report is None:
        return Text(text, look.palette.muted)
    return Text(text, look.palette.primary if figure.title in ("λ̃", "Â1") else "")
