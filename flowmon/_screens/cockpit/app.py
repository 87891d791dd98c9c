"""The cockpit's widgets, and the timer that feeds them."""

import math
import time
from collections.abc import Callable

from textual import events
from textual.app import ComposeResult
from textual.containers import Horizontal, Vertical
from textual.screen import Screen

from flowmon._model.feed import Feed
from flowmon._model.reading import READING_PERIOD_S
from flowmon._screens.cockpit import (
    ducts,
    figures,
    footer,
    gate,
    header,
    job_panel,
    messages,
    pages,
    readouts,
    trend,
)
from flowmon._screens.cockpit.controls import Controls
from flowmon._screens.cockpit.panel import ROOMY_ROWS, Painter, Panel
from flowmon._screens.cockpit.situation import Situation
from flowmon._screens.theme import ThemedApp

# Every third poll: figures that change faster than this cannot be read.
_REPAINT_S = 2.5 * READING_PERIOD_S
_CHARTS_REPAINT_S = 1.0  # a trend or the map moves by less than a cell in that time, and is dear to draw
_MAP_COLUMNS, _MAP_ROWS = 96, 28
_TREND_BESIDE_MAP_COLUMNS = 150
_DUCTS_BESIDE_TREND = 32  # on a small screen, more take the trend's place
# The stylesheet's classes, by the least columns or rows that each needs.
_WIDTHS = {110: "-wide", 72: "-standard", 0: "-narrow"}
_HEIGHTS = {50: "-tall", ROOMY_ROWS: "-roomy", 22: "-compact", 18: "-short", 0: "-tiny"}


class CockpitApp(ThemedApp, inherit_bindings=False):
    """Lays the panels out for the terminal and the run, and repaints them from the feed."""

    TITLE = "flowmon"
    CSS_PATH = "cockpit.tcss"
    AUTO_FOCUS = None

    def __init__(self, feed: Feed, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__(feed.settings.display.theme)
        self._feed, self._clock = feed, clock
        self._situation = Situation(feed)
        self._controls = Controls(feed, self._situation, self.action_switch_theme, self.exit)
        self._panels: list[Panel] = []
        self._charts: list[Panel] = []
        self._composed_for_flight = False
        self._painted_at_s = self._charts_painted_at_s = -math.inf

    def _panel(self, name: str, painter: Painter) -> Panel:
        self._panels.append(Panel(name, painter, self._situation))
        return self._panels[-1]

    def _chart(self, name: str, painter: Painter) -> Panel:
        self._charts.append(Panel(name, painter, self._situation))
        return self._charts[-1]

    def _layout_classes(self) -> set[str]:
        situation, (columns, rows) = self._situation, self.size
        has_field = situation.job is not None and situation.job.field_ha is not None
        has_map = has_field and columns >= _MAP_COLUMNS and rows >= _MAP_ROWS
        trend_columns = _TREND_BESIDE_MAP_COLUMNS if has_map else max(_WIDTHS)
        is_crowded = columns < trend_columns and (has_map or situation.duct_count > 1)
        options = {
            "-ducts": situation.duct_count > 1,
            "-many-ducts": situation.duct_count > _DUCTS_BESIDE_TREND,
            "-mass": situation.has_mass,
            "-job": situation.job is not None,
            "-map": has_map,
            "-job-for-trend": situation.job is not None and is_crowded,
            "-page": situation.page is not None,
        }
        return {
            next(name for least, name in _WIDTHS.items() if columns >= least),
            next(name for least, name in _HEIGHTS.items() if rows >= least),
            *(name for name, applies in options.items() if applies),
        }

    def get_default_screen(self) -> Screen[None]:
        # Textual's own breakpoints come after the first layout, and styling twice delays the first reading.
        return Screen(classes=" ".join(self._layout_classes()))

    def compose(self) -> ComposeResult:
        panel, chart = self._panel, self._chart
        self._panels, self._charts = [], []
        self._composed_for_flight = flying = self._situation.is_flight
        intensity, total = panel("lambda", figures.paint_lambda), panel("total", figures.paint_total)
        small, bank = panel("readouts", readouts.paint_readouts), panel("ducts", ducts.paint_ducts)
        lambda_trend = chart("lambda-trend", trend.paint_lambda_trend)
        if flying:
            job = panel("job", job_panel.paint_job), chart("field", job_panel.paint_field)
            rows = [
                Horizontal(panel("rate", figures.paint_rate), panel("gate", gate.paint_gate), id="guidance"),
                Horizontal(intensity, total, small, id="figures"),
                Horizontal(*job, chart("rate-trend", trend.paint_rate_trend), bank, id="charts"),
                Horizontal(lambda_trend, panel("passes", messages.paint_passes), id="history"),
            ]
        else:
            rows = [
                Horizontal(intensity, total, id="figures"),
                Horizontal(Vertical(lambda_trend, bank, id="stack"), small, id="charts"),
            ]
        yield panel("header", header.paint_header)
        yield Vertical(*rows, id="instruments", classes="flight" if flying else "bench")
        yield panel("page", pages.paint_page)
        yield panel("messages", messages.paint_messages)
        yield panel("footer", footer.paint_footer)

    def on_mount(self) -> None:
        self.poll()
        self.set_interval(READING_PERIOD_S, self.poll)

    def poll(self) -> None:
        situation, now_s = self._situation, self._clock()
        before = situation.reading is None, situation.status.jumps
        updates = self._feed.take_updates()
        status = self._feed.status()  # second, so that a simulation's true count belongs to these updates
        if status.stopped:
            self.exit()
            return
        if situation.take(updates, status, now_s):
            self.bell()
        self._controls.tick(now_s)
        is_break = before != (situation.reading is None, status.jumps)
        if is_break or now_s - self._painted_at_s >= _REPAINT_S:
            with_charts = is_break or now_s - self._charts_painted_at_s >= _CHARTS_REPAINT_S
            self._painted_at_s = now_s
            self._charts_painted_at_s = now_s if with_charts else self._charts_painted_at_s
            self._repaint(with_charts)

    def on_resize(self) -> None:
        self.call_next(self._repaint)  # by then the app knows its new size

    def on_key(self, event: events.Key) -> None:
        key = event.character.lower() if event.character and event.is_printable else event.key
        self._controls.press(key, self._clock())
        self._repaint()

    def _repaint(self, with_charts: bool = True) -> None:
        if not self.is_running or not self.screen_stack:  # a last tick while the app closes
            return
        if (classes := self._layout_classes()) != self.screen.classes:
            self.screen.set_classes(classes)
        if self._situation.is_flight != self._composed_for_flight:
            self._composed_for_flight = self._situation.is_flight
            self.call_next(self.recompose)
        for panel in self._panels + self._charts * with_charts:
            panel.repaint()
