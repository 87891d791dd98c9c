"""A grid of character cells to paint on. Text is never parsed, and never cut without a mark."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

from rich.cells import cell_len


class Ink(NamedTuple):
    """Colours by their names in the theme's Palette. With no `ground`, what lies beneath stays."""

    colour: str
    ground: str | None = None
    bold: bool = False


TEXT = Ink("foreground")
STRONG = Ink("foreground", bold=True)
MUTED = Ink("muted")
RULE = Ink("rule")
PRIMARY = Ink("primary")
KEY = Ink("primary", bold=True)
NORMAL = Ink("success", bold=True)
CAUTION = Ink("warning", bold=True)
WARNING = Ink("error", bold=True)
CAUTION_FILL = Ink("on_lamp", "lamp", bold=True)
WARNING_FILL = Ink("on_error", "error", bold=True)
SECONDARY_FILL = Ink("on_colour", "secondary", bold=True)

Span = tuple[str, Ink]
Row = tuple[list[str], list[Ink], list[str]]  # each cell's character, ink and ground


def width_of(spans: Sequence[Span]) -> int:
    return sum(cell_len(text) for text, _ in spans)


def _cells(text: str) -> list[str]:
    """One entry for each cell: an accent joins its letter, and a wide character's second cell is empty."""
    if text.isascii():
        return list(text)
    cells: list[str] = []
    for character in text:
        if width := cell_len(character):
            cells += [character, ""][:width]
        elif cells and "\u0300" <= character <= "\u036f":
            cells[-1] += character
    return cells


class Canvas:
    """One panel's cells, or a window on them."""

    def __init__(self, width: int, height: int, *, console: bool, roomy: bool) -> None:
        self.width, self.height = width, height
        self.console = console  # only the glyphs in CONSOLE_GLYPHS can be shown
        self.roomy = roomy  # the screen has rows to spare for boxes
        self.rows: list[Row] = [
            ([" "] * width, [TEXT] * width, ["background"] * width) for _ in range(height)
        ]
        self._left = 0

    def part(self, x: int, y: int, width: int, height: int) -> "Canvas":
        """A window on the same cells, with its own origin."""
        part = copy.copy(self)
        part.rows = self.rows[max(y, 0) : max(y + height, 0)]
        part.width, part.height = max(min(width, self.width - x), 0), len(part.rows)
        part._left = self._left + x
        return part

    def put(self, x: int, y: int, cells: Sequence[str], ink: Ink) -> None:
        """Graphics, one character to a cell. What falls outside is dropped."""
        start, stop = max(x, 0), min(x + len(cells), self.width)
        if start >= stop or not 0 <= y < self.height:
            return
        characters, inks, grounds = self.rows[y]
        where = slice(self._left + start, self._left + stop)
        characters[where] = cells[start - x : stop - x]
        inks[where] = [ink] * (stop - start)
        if ink.ground:
            grounds[where] = [ink.ground] * (stop - start)

    def ground_at(self, x: int, y: int) -> str:
        return self.rows[y][2][self._left + x]

    def fill(self, ground: str) -> None:
        for y in range(self.height):
            self.put(0, y, " " * self.width, Ink("foreground", ground))

    def gauge(self, share: float, ink: Ink) -> None:
        """A bar along the first row."""
        self.put(0, 0, ("·" if self.console else "■") * self.width, RULE)
        self.put(0, 0, "■" * round(min(max(share, 0), 1) * self.width), ink)

    def write(self, x: int, y: int, *spans: Span) -> int:
        """Returns the column after the text."""
        x = max(x, 0)
        for text, ink in spans:
            cells = _cells(text)
            self.put(x, y, cells, ink)
            if x + len(cells) > self.width:
                self.put(self.width - 1, y, ">" if self.console else "…", ink)
            x += len(cells)
        return x

    def write_right(self, y: int, *spans: Span) -> int:
        """Returns the column at which the text starts."""
        x = self.width - width_of(spans)
        self.write(x, y, *spans)
        return x

    def write_centred(self, y: int, *spans: Span) -> None:
        self.write((self.width - width_of(spans)) // 2, y, *spans)

    def frame(self, title: str, *note: Span) -> "Canvas":
        """Draw a titled box, or on a small screen only its top rule. Returns the inside."""
        self.put(0, 0, "─" * self.width, RULE)
        if self.roomy:
            across = "─" * (self.width - 2)
            self.put(0, 0, f"╭{across}╮", RULE)
            self.put(0, self.height - 1, f"╰{across}╯", RULE)
            for y in range(1, self.height - 1):
                self.put(0, y, "│", RULE)
                self.put(self.width - 1, y, "│", RULE)
        margin, pad = (2, " ") if self.roomy else (0, "")
        top = self.part(margin, 0, self.width - 2 * margin, 1)
        if cell_len(title) + width_of(note) + 2 + margin > top.width:
            title = title.partition(" ")[0]
        top.write(0, 0, (f"{pad}{title} ", Ink("muted", bold=True)))
        if note and cell_len(title) + width_of(note) + 1 + margin <= top.width:
            top.write_right(0, (" ", TEXT), *note, (pad, TEXT))
        return self.part(margin, 1, self.width - 2 * margin, self.height - 1 - margin // 2)
