"""One aircraft in full: four large figures, the lesser ones, its ducts and its alerts."""

from dataclasses import dataclass
from itertools import zip_longest

from rich.text import Text

from flowmon._ground import wording
from flowmon._ground.aircraft import AircraftView
from flowmon._ground.records import Duct, Report
from flowmon._model import formats
from flowmon._model.reading import Interval
from flowmon._screens.cockpit.lettering import largest_font, letter
from flowmon._screens.ground import words
from flowmon._screens.ground.words import Look, fitted, quantity
from flowmon._screens.theme import on_linux_console, plain

_BAR_ROWS = _DIGIT_ROWS = 3
_DIGIT_WIDTH = 3
_EIGHTHS = " ▁▂▃▄▅▆▇█"
_FAULT_MARKS = {"saturated": "S", "blocked": "B", "no_signal": "?"}


@dataclass(frozen=True, slots=True)
class _Tile:
    """One large figure."""

    title: str
    value: str = formats.DASHES
    note: str = ""
    colour: str = ""
    second_note: str = ""


def detail_lines(aircraft: AircraftView, look: Look, width: int) -> list[Text]:
    tiles = _tiles(aircraft, look)
    widths = [width // len(tiles) - 1] * len(tiles)
    widths[1] += len(tiles)  # Â1 has the most digits
    figures = _side_by_side([_tile_lines(*pair, look) for pair in zip(tiles, widths, strict=True)], widths)
    ducts = _duct_lines(aircraft.report, look, width // 2 + 1) if aircraft.report else []
    alerts = _alert_lines(aircraft, look)
    lower = _side_by_side([ducts, alerts], [max(line.cell_len for line in ducts) + 2]) if ducts else alerts
    return [_headline(aircraft, look, width), *_facts(aircraft, look), Text(), *figures, *lower]


def _side_by_side(columns: list[list[Text]], widths: list[int]) -> list[Text]:
    """The last column takes whatever room is left."""
    rows = zip_longest(*columns, fillvalue=Text())
    return [Text.assemble(*map(fitted, row[:-1], widths), row[-1]) for row in rows]


def _headline(aircraft: AircraftView, look: Look, width: int) -> Text:
    palette, report, last = look.palette, aircraft.report, aircraft.last_report
    parts = [words.state(aircraft, palette), words.source_tag(last.source if last else None, palette)]
    if report and report.advice:
        change = f" {formats.fixed(abs(report.gate_change_percent))}%" if report.gate_change_percent else ""
        parts.append(Text(f"advice {report.advice.upper()}{change * (report.advice != 'hold')}"))
    if report and report.latitude is not None and report.longitude is not None:
        parts.append(Text(f"{report.latitude:.5f}, {report.longitude:.5f}", palette.muted))
    return words.spread(
        Text("   ").join(filter(None, parts)), Text(wording.heard(aircraft), palette.muted), width
    )


def _tiles(aircraft: AircraftView, look: Look) -> list[_Tile]:
    units, primary, report = look.units, look.palette.primary, aircraft.report
    titles = ("λ̃ /mm", "Â1 particles", f"RATE {units.rate.label}", f"HOPPER {units.mass.label}")
    if report is None:
        tiles = [_Tile(title) for title in titles]
    else:
        total, multiple = formats.short_count(report.a1, report.uncounted)
        count_title = (
            f"Â1 {multiple}" if multiple else titles[1]
        ) + f", {formats.AT_LEAST}" * report.uncounted
        target = (
            ""
            if report.target_kg_ha is None
            else f"target {formats.setting(report.target_kg_ha, units.rate)}"
        )
        rate_margin = wording.margin(report, report.rate_margin_percent) if report.rate_kg_ha else ""
        foreseen, when = wording.emptying(aircraft) or ("", "")
        tiles = [
            _Tile(titles[0], formats.figure(report.lambda_per_mm), _margin(report.lambda_ci95), primary),
            _Tile(count_title, total, _margin(report.a1_ci95), primary),
            _Tile(titles[2], wording.rate(report, units.rate), rate_margin, second_note=target),
            _Tile(
                titles[3] + f", {formats.AT_MOST}" * report.uncounted,
                wording.hopper(report, units.mass),
                foreseen,
                second_note=when,
            ),
        ]
    is_bench = aircraft.last_report is not None and aircraft.last_report.mass_kg is None
    return tiles[:2] if is_bench else tiles


def _margin(interval: Interval | None) -> str:
    if interval is None or sum(interval) < 1e-9:
        return ""
    low, high = interval
    return f"{formats.margin(100 * (high - low) / (high + low))} (95%)"


def _tile_lines(tile: _Tile, width: int, look: Look) -> list[Text]:
    muted, digits = look.palette.muted, tile.value.replace(",", "")
    colour = muted if tile.value == formats.DASHES else tile.colour or look.palette.foreground
    font = largest_font("0", _DIGIT_WIDTH, _DIGIT_ROWS, on_linux_console())
    rows = letter(digits, font) if font else []
    if not rows or len(rows[0]) >= width:
        rows = ["", tile.value, ""]
    return [
        Text(tile.title, f"bold {muted}"),
        *(Text(row, colour) for row in rows),
        Text(tile.note, muted),
        Text(tile.second_note, muted),
    ]


def _facts(aircraft: AircraftView, look: Look) -> list[Text]:
    """The totals, and then the job or the speeds."""
    units, last, muted = look.units, aircraft.totals, look.palette.muted
    if last is None:
        return [Text(), Text()]
    totals = [] if last.mass_kg is None else [f"spread {wording.spread(last, units.mass)}"]
    others = list(filter(None, [wording.job(last, units.mass)]))
    if aircraft.report is None:
        if last.hopper_kg is not None:
            hopper = f"{wording.hopper(last, units.mass)} {units.mass.label}"
            totals.insert(0, f"hopper {wording.at_most(hopper, last.uncounted)}")
        others.append(f"Â1 {formats.at_least(formats.count(last.a1), last.uncounted)}")
        return [
            Text(f"When last heard: {', '.join(totals or [others.pop()])}"),
            plain("  ·  ".join(others), muted),
        ]
    totals.append(f"passes {formats.fixed(last.passes)}")
    if last.ground_speed_m_s is not None:
        totals.append(f"ground speed {quantity(last.ground_speed_m_s, units.ground_speed)}")
    if last.particles_per_s is not None and not others:
        speed = quantity(last.velocity_m_s, units.particle_speed, 1)
        others.append(f"{formats.fixed(last.particles_per_s)} particles/s at {speed}")
    return [Text("  ·  ".join(totals), muted), plain("".join(others), muted)]


def _duct_lines(report: Report, look: Look, width: int) -> list[Text]:
    """A bar for each, against the fullest. Where there is no room for all, the weakest of each few."""
    if len(report.ducts) < 2 or width < 1:
        return []
    palette = look.palette
    step = max(min(width // len(report.ducts), 4), 1)
    group = -(-len(report.ducts) // width)
    groups = [report.ducts[at : at + group] for at in range(0, len(report.ducts), group)]
    ducts = [min(few, key=lambda duct: duct.flow or 0) for few in groups]
    fullest = max(max(duct.flow or 0 for duct in report.ducts), 1)
    colours = {
        alert.channel: palette.error if alert.level == "warning" else palette.warning
        for alert in report.alerts or ()
        if not alert.note
    }
    uneven = "" if report.duct_cv_percent is None else f"  CV {report.duct_cv_percent:.1f}%"
    lines = [Text.assemble(("DUCTS", "bold"), uneven, style=palette.muted)]
    for row in reversed(range(_BAR_ROWS)):
        line = Text()
        for duct in ducts:
            bar = _bar_cell(duct, fullest, row) * max(step - 1, 1)
            line.append(bar.ljust(step), colours.get(duct.channel, palette.primary))
        lines.append(line)
    every = -(-3 // step)
    numbers = "".join(str(duct.channel).ljust(step * every) for duct in ducts[::every])
    return [*lines, Text(numbers, palette.muted)]


def _bar_cell(duct: Duct, fullest: float, row: int) -> str:
    if duct.state in _FAULT_MARKS or duct.flow is None:
        return _FAULT_MARKS.get(duct.state, "?") if row == 0 else " "
    eighths = min(max(round(8 * (_BAR_ROWS * duct.flow / fullest - row)), 0), 8)
    if eighths == 0 and row == 0:
        return "_"
    return " ░▒▒█"[eighths // 2] if on_linux_console() else _EIGHTHS[eighths]


def _alert_lines(aircraft: AircraftView, look: Look) -> list[Text]:
    muted, active = look.palette.muted, [*wording.alerts(aircraft), *wording.notes(aircraft)]
    lines = [words.alert_line(alert, look.palette) for alert in active]
    if len(lines) > _BAR_ROWS + 1:
        lines[_BAR_ROWS:] = [Text(f"and {len(lines) - _BAR_ROWS} more", muted)]
    return [
        Text("ALERTS", f"bold {muted}"),
        *(
            lines
            or [Text("None" if aircraft.report and aircraft.report.alerts is not None else "Unknown", muted)]
        ),
    ]
