"""The cockpit's one kind of widget. It lives as long as the app, and repaints only rows that changed."""

from collections.abc import Callable
from functools import cache
from itertools import groupby

from rich.segment import Segment
from rich.style import Style
from textual.geometry import Region, Size
from textual.strip import Strip
from textual.widget import Widget

from flowmon._screens.cockpit.canvas import Canvas, Ink, Row
from flowmon._screens.cockpit.situation import Situation
from flowmon._screens.theme import Palette, ThemedApp

Painter = Callable[[Canvas, Situation], None]

ROOMY_ROWS = 34


@cache
def _style(palette: Palette, ink: Ink, ground: str) -> Style:
    colour, background = (getattr(palette, role).removeprefix("ansi_") for role in (ink.colour, ground))
    return Style(color=colour, bgcolor=background, bold=ink.bold)


def _strip(row: Row, palette: Palette) -> Strip:
    characters, inks, grounds = row
    segments, start = [], 0
    for (ink, ground), run in groupby(zip(inks, grounds, strict=True)):
        stop = start + len(list(run))
        segments.append(Segment("".join(characters[start:stop]), _style(palette, ink, ground)))
        start = stop
    return Strip(segments).adjust_cell_length(len(characters))


class Panel(Widget):
    ALLOW_SELECT = False
    app: ThemedApp

    def __init__(self, name: str, painter: Painter, situation: Situation) -> None:
        super().__init__(id=name)
        self._painter = painter
        self._situation = situation
        self._rows: list[Row] = []
        self._strips: list[Strip] = []
        self._palette: Palette | None = None
        self._painted_size = Size(0, 0)

    def repaint(self) -> None:
        if changed := self._paint():
            self.refresh(*(Region(0, y, self.size.width, 1) for y in changed))

    def _paint(self) -> list[int]:
        """Returns the rows that changed."""
        width, height = self._painted_size = self.size
        if not width or not height:
            return []
        roomy = self.app.size.height >= ROOMY_ROWS
        canvas = Canvas(width, height, console=self.app.linux_console, roomy=roomy)
        self._painter(canvas, self._situation)
        palette = self.app.palette
        if palette is not self._palette or height != len(self._rows):
            self._palette, self._rows = palette, [([], [], [])] * height
            self._strips = [Strip.blank(width)] * height
        changed = [y for y in range(height) if canvas.rows[y] != self._rows[y]]
        self._rows = canvas.rows
        for y in changed:
            self._strips[y] = self._filtered(_strip(canvas.rows[y], palette))
        return changed

    def _filtered(self, strip: Strip) -> Strip:
        for line_filter in self.get_line_filters():
            strip = strip.apply_filter(line_filter, self.styles.background)
        return strip

    def render_lines(self, crop: Region) -> list[Strip]:
        """Skips Textual's work on borders and padding for each line, as panels have neither."""
        if self.size != self._painted_size:
            self._paint()
        if len(self._strips) < crop.bottom:  # the layout is changing
            return [self._filtered(Strip.blank(crop.width, self.rich_style))] * crop.height
        return [self._strips[y].crop(*crop.column_span) for y in crop.line_range]
