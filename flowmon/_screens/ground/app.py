"""The ground station's app: lays out the panels, takes the keys, and redraws four times a second."""

from collections import Counter
from collections.abc import Callable
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.strip import Strip
from textual.widget import Widget

from flowmon._ground import wording
from flowmon._ground.aircraft import AircraftView
from flowmon._ground.station import FleetSource
from flowmon._model.settings import Display
from flowmon._model.units import UNITS
from flowmon._screens.ground import words
from flowmon._screens.ground.address import address_lines
from flowmon._screens.ground.detail import detail_lines
from flowmon._screens.ground.log import log_lines
from flowmon._screens.ground.table import HEADING_LINES, key_to_marks, table_lines
from flowmon._screens.ground.words import Look
from flowmon._screens.theme import ThemedApp, plain

_REDRAW_S = 0.25
_READINGS_FROM_WIDTH = 100
_BOTH_FROM_HEIGHT = 36  # then the table and the chosen aircraft fit together


class _Panel(Widget):
    """Shows the lines that `draw(width, height)` gives, and repaints only when they change."""

    def __init__(self, id: str, draw: Callable[[int, int], list[Text]]) -> None:
        super().__init__(id=id)
        self._draw = draw
        self._lines: list[Text] = []

    def redraw(self) -> None:
        if self.display and self.size.area and (lines := self._draw(*self.size)) != self._lines:
            self._lines = lines
            self.refresh()

    def on_resize(self) -> None:
        self.redraw()

    def render_line(self, y: int) -> Strip:
        line = self._lines[y] if y < len(self._lines) else Text()
        strip = Strip(words.fitted(line, self.size.width).render(self.app.console))
        return strip.apply_style(self.rich_style)


class GroundApp(ThemedApp):
    TITLE = "flowmon ground"
    CSS_PATH = "ground.tcss"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up,k", "move(-1)"),
        Binding("down,j", "move(1)"),
        Binding("pageup", "move(-10)"),
        Binding("pagedown", "move(10)"),
        Binding("home", "move(-1000000)"),
        Binding("end", "move(1000000)"),
        Binding("enter", "show('detail')"),
        Binding("e", "show('log')"),
        Binding("w", "show('address')"),
        Binding("escape", "show('fleet')"),
        Binding("s", "switch_order"),
        Binding("u", "switch_units"),
        Binding("t", "switch_theme"),
        Binding("q,ctrl+c", "quit"),
    ]

    def __init__(
        self,
        source: FleetSource,
        display: Display,
        opened: str | None = None,
        page_urls: list[str] | None = None,
    ) -> None:
        super().__init__(display.theme)
        self._source = source
        self._units = display.units
        self._page_urls = page_urls or []
        self._page = "detail" if opened else "fleet"
        self._chosen = opened
        self._alerts_first = False
        self._top_row = self._top_entry = 0
        self._take_view()

    def compose(self) -> ComposeResult:
        yield _Panel("header", self._draw_header)
        yield _Panel("notice", self._draw_notice)
        yield _Panel("fleet", self._draw_fleet)
        yield _Panel("detail", self._draw_detail)
        yield _Panel("log", self._draw_log)
        yield _Panel("address", self._draw_address)
        yield _Panel("footer", self._draw_footer)

    def on_mount(self) -> None:
        self.set_interval(_REDRAW_S, self._redraw)
        self._redraw()

    def action_move(self, rows: int) -> None:
        if self._page == "log":
            self._top_entry = max(self._top_entry + rows, 0)
        elif self._fleet:
            self._chosen = self._fleet[min(max(self._chosen_row() + rows, 0), len(self._fleet) - 1)].name
        self._redraw()

    def action_show(self, page: str) -> None:
        if {"detail": self._fleet, "address": self._page_urls}.get(page, True):
            self._page = "fleet" if page == self._page else page
            self._top_entry = 0
            self._redraw()

    def action_switch_order(self) -> None:
        self._alerts_first = not self._alerts_first
        self._chosen = self._chosen if self._page == "detail" else None
        self._redraw()

    def action_switch_units(self) -> None:
        self._units = "us" if self._units == "metric" else "metric"
        self._redraw()

    def action_switch_theme(self) -> None:
        super().action_switch_theme()
        self._redraw()

    @property
    def _look(self) -> Look:
        return Look(self.palette, UNITS[self._units])

    def _take_view(self) -> None:
        self._view = self._source.view()
        self._fleet = sorted(self._view.aircraft, key=lambda one: (one.name.casefold(), one.name))
        if self._alerts_first:
            self._fleet.sort(key=_calmness)

    def _chosen_row(self) -> int:
        return next((row for row, one in enumerate(self._fleet) if one.name == self._chosen), 0)

    def _chosen_aircraft(self) -> AircraftView:
        """Until the user chooses, the first."""
        known = (one for one in self._fleet if self._chosen in (one.name, None))
        return next(known, AircraftView(self._chosen or "", "stale"))

    def _redraw(self) -> None:
        if not self.is_running or not self.screen_stack:  # the timer can fire while the app closes
            return
        self._take_view()
        if self._page == "detail":
            self._chosen = self._chosen_aircraft().name
        roomy = self.size.height >= _BOTH_FROM_HEIGHT and bool(self._fleet)
        shown = {
            "notice": bool(self._notice()) and self._page != "address",
            "address": self._page == "address",
            "log": self._page != "address",
            "fleet": self._page == "fleet",
            "detail": self._page == "detail" or (self._page == "fleet" and roomy),
        }
        self.screen.set_class(self._page == "fleet", "overview")
        for panel in self.query(_Panel):
            panel.display = shown.get(panel.id or "", True)
            panel.redraw()

    def _set_titles(self, panel_id: str, title: Text, subtitle: str = "") -> None:
        panel = self.get_widget_by_id(panel_id)
        panel.border_title, panel.border_subtitle = title, subtitle

    def _draw_header(self, width: int, height: int) -> list[Text]:
        palette, health = self.palette, self._source.health
        left = Text.assemble((" flowmon", f"bold {palette.primary}"), (" ground  ", "bold"))
        if health.status == "ok":
            left.append(Text.assemble(("● ", palette.success), plain(health.detail, palette.muted)))
        else:
            left.append("○ NO BROKER", palette.warning)
        tally = Counter(aircraft.contact for aircraft in self._fleet)
        figures = [
            (sum(bool(wording.alerts(aircraft)) for aircraft in self._fleet), "alerting", palette.warning),
            (tally["live"], "live", palette.foreground),
            (tally["stale"], "stale", palette.warning),
            (tally["offline"], "offline", palette.muted),
        ]
        right = Text("  ").join(Text(f"{count} {word}", colour) for count, word, colour in figures if count)
        return [words.spread(left, right, width - 1)]

    def _notice(self) -> str:
        health = self._source.health
        return " ".join([health.detail] * (health.status != "ok") + self._source.remarks)

    def _draw_address(self, width: int, height: int) -> list[Text]:
        self._set_titles("address", Text("The ground page"))
        return address_lines(self._page_urls, self.palette, width, height)

    def _draw_notice(self, width: int, height: int) -> list[Text]:
        return list(plain(self._notice()).wrap(self.console, width))

    def _draw_fleet(self, width: int, height: int) -> list[Text]:
        rows, chosen = max(height - HEADING_LINES, 1), self._chosen_row()
        top = min(max(self._top_row, chosen - rows + 1), chosen, max(len(self._fleet) - rows, 0))
        self._top_row = top
        title = Text("Aircraft, alerts first" if self._alerts_first else "Aircraft")
        self._set_titles(
            "fleet",
            title,
            "  ".join(filter(None, (key_to_marks(self._fleet), _range(top, rows, len(self._fleet))))),
        )
        if not self._fleet:
            hint = Text("No aircraft yet. Start a monitor with --mqtt and this broker.", self.palette.muted)
            hint.align("center", width)
            return [*[Text()] * (height // 2), hint]
        return table_lines(self._fleet, slice(top, top + rows), self._fleet[chosen].name, self._look, width)

    def _draw_detail(self, width: int, height: int) -> list[Text]:
        aircraft = self._chosen_aircraft()
        self._set_titles("detail", plain(aircraft.name))
        return detail_lines(aircraft, self._look, width)

    def _draw_log(self, width: int, height: int) -> list[Text]:
        only = self._chosen if self._page == "detail" else None
        log = self._source.history(only).log if only else self._view.log
        entries = [entry for entry in log if wording.is_worth_listing(entry)]
        top = self._top_entry = min(self._top_entry, max(len(entries) - height, 0))
        self._set_titles("log", Text("Events, newest first"), _range(top, height, len(entries)))
        return log_lines(entries[top : top + height], self._look)

    def _draw_footer(self, width: int, height: int) -> list[Text]:
        palette, counts = self.palette, self._view.counts
        keys = {"↑↓": "move", "enter": "open", "e": "events", "s": "sort"}
        keys |= {"w": "page"} if self._page_urls else {}
        keys = keys if self._page == "fleet" else {"↑↓": "move", "esc": "back"}
        keys |= {"u": "units", "t": "theme", "q": "quit"}
        hints = Text(style=palette.muted)
        for key, action in keys.items():
            hints.append(f" {key}", f"bold {palette.foreground}").append(f" {action} ")
        tallies = {
            "readings": counts.readings if width >= _READINGS_FROM_WIDTH else 0,
            "missed": counts.missed,
            "malformed": counts.malformed,
            "oversized": counts.oversized,
            "turned away": counts.turned_away,
        }
        tally = "  ".join(f"{count:,} {word}" for word, count in tallies.items() if count)
        return [words.spread(hints, Text(tally, palette.muted), width - 1)]


def _calmness(aircraft: AircraftView) -> tuple[bool, ...]:
    levels = {alert.level for alert in wording.alerts(aircraft)}
    return "warning" not in levels, not levels, aircraft.contact != "stale", aircraft.contact == "offline"


def _range(top: int, rows: int, total: int) -> str:
    return f"{top + 1}–{min(top + rows, total)} of {total}" if total > rows else ""
