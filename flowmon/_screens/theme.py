"""How every screen looks: day and night colours, the Linux console's limits, and outside text.

Red (`$error`) means act now, amber (`$warning`) act soon and green (`$success`) normal; they are
used for nothing else. Stylesheets also have `$background`, `$panel`, `$foreground`, `$primary`,
`$secondary`, `$muted`, `$rule`, `$band`, `$on-error` and `$on-colour`.
"""

import os
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from operator import attrgetter
from typing import ClassVar

from rich.cells import cell_len
from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual.app import App
from textual.color import Color
from textual.filter import LineFilter
from textual.reactive import Initialize, Reactive
from textual.theme import BUILTIN_THEMES, Theme

# What both the kernel's font and Debian's console fonts have beyond ASCII. The latter lack half blocks.
CONSOLE_GLYPHS = frozenset("█░▒─│┌┐└┘├┤┬┴┼═║╔╗╚╝╠╣╦╩▲▼↑↓←→±·°µ≈≥≤■•")
_BLACK, _GREEN, _WHITE = 0, 2, 7
_LOOKALIKES = dict(zip("╭╮╰╯━┃╸╺▀▄▌▐●○–—−…×μλΔ’“”", '┌┐└┘─│──████•o---.xµLd\'""', strict=True))


@dataclass(frozen=True, slots=True)
class Palette:
    background: str
    panel: str  # bars and dialogs
    foreground: str
    muted: str  # labels and units
    rule: str  # borders and empty tracks
    band: str  # an interval behind a line
    zone: str  # the target band, a tint of green
    primary: str  # measurements
    bar: str  # the same over a large area, where it must not outshine the figures
    secondary: str  # what is not live, and what the pilot has set
    success: str
    warning: str
    error: str
    on_error: str  # text on red
    on_colour: str  # text on any other colour
    lamp: str  # amber as a fill: by day, amber that is dark enough for text looks brown
    on_lamp: str


# For each role: night, day, and the same in the console's plain colours, as it may lack bright and dim ones.
_COLOURS = {
    "background": ("#090d13", "#ffffff", "ansi_black", "ansi_white"),
    "panel": ("#151d29", "#e6ebf1", "ansi_black", "ansi_white"),
    "foreground": ("#e6edf5", "#0a111c", "ansi_white", "ansi_black"),
    "muted": ("#8394a9", "#4a586b", "ansi_white", "ansi_black"),
    "rule": ("#2f3e52", "#b0bccb", "ansi_blue", "ansi_blue"),
    "band": ("#17394d", "#c4def5", "ansi_blue", "ansi_cyan"),
    "zone": ("#113325", "#d3f0dc", "ansi_green", "ansi_green"),
    "primary": ("#56c8f0", "#0a5cb0", "ansi_cyan", "ansi_blue"),
    "bar": ("#2d84ab", "#5596d6", "ansi_cyan", "ansi_blue"),
    "secondary": ("#b9a2ff", "#6532c2", "ansi_magenta", "ansi_magenta"),
    "success": ("#45d68a", "#07753a", "ansi_green", "ansi_green"),
    "warning": ("#ffb733", "#a85c00", "ansi_yellow", "ansi_yellow"),
    "error": ("#ff5252", "#cc1020", "ansi_red", "ansi_red"),
    "on_error": ("#090d13", "#ffffff", "ansi_white", "ansi_white"),
    "on_colour": ("#090d13", "#ffffff", "ansi_black", "ansi_black"),
    "lamp": ("#ffb733", "#ffb81f", "ansi_yellow", "ansi_yellow"),
    "on_lamp": ("#090d13", "#0a111c", "ansi_black", "ansi_black"),
}


def _palettes(console: bool) -> dict[str, Palette]:
    return {
        name: Palette(**{role: colours[column] for role, colours in _COLOURS.items()})
        for column, name in enumerate(("night", "day"), 2 if console else 0)
    }


def on_linux_console() -> bool:
    return os.environ.get("TERM", "").startswith(("linux", "vt"))


def printable(text: object) -> str:
    """Outside text on one line, with nothing in it that a terminal would obey."""
    words = " ".join(str(text).split())
    return words if words.isprintable() else "".join(c if c.isprintable() else "?" for c in words)


def plain(text: object, style: str | Style = "") -> Text:
    """Outside text for a widget, which would parse a `str` as markup."""
    return Text(printable(text), style=style)


def for_console(text: str) -> str:
    """The same cells, in glyphs that the console has."""
    return text if text.isascii() else "".join(map(_console_glyph, text))


@lru_cache(maxsize=1024)
def _console_glyph(character: str) -> str:
    if character.isascii() or character in CONSOLE_GLYPHS:
        return character
    base = _LOOKALIKES.get(character) or unicodedata.normalize("NFD", character)[0]
    return (base if base.isascii() or base in CONSOLE_GLYPHS else "?") * cell_len(character)


@lru_cache(maxsize=256)
def _console_style(style: Style | None, is_word: bool) -> Style:
    # The console shows these as other colours: italic is green, and bold is brighter, which turns black grey.
    style = (style or Style()) + Style(dim=False, italic=False, underline=False)
    colour, ground = (part.number if part else None for part in (style.color, style.bgcolor))
    if is_word and (colour, ground) == (_GREEN, _WHITE):  # too faint to read
        return Style(color="black", bgcolor="green")
    return style if ground == _BLACK or colour == _WHITE else style + Style(bold=False)


class _ConsoleFilter(LineFilter):
    def apply(self, segments: list[Segment], background: Color) -> list[Segment]:
        return [
            Segment(for_console(text), _console_style(style, text.isascii())) for text, style, _ in segments
        ]


def _theme(name: str, palette: Palette, console: bool) -> Theme:
    variables = dict(BUILTIN_THEMES["ansi-dark"].variables) if console else {}
    for role in ("panel", "muted", "rule", "band", "on_error", "on_colour"):
        variables[role.replace("_", "-")] = getattr(palette, role)
    return Theme(
        name=name,
        primary=palette.primary,
        secondary=palette.secondary,
        accent=palette.secondary,
        success=palette.success,
        warning=palette.warning,
        error=palette.error,
        foreground=palette.foreground,
        background=palette.background,
        surface=palette.background,
        panel=palette.panel,
        dark=name == "night",
        ansi=console,
        variables=variables,
    )


class ThemedApp(App[None]):
    """An app in the "day" or "night" theme. Bind a key to `switch_theme`."""

    ENABLE_COMMAND_PALETTE: ClassVar[bool] = False
    # A theme that is set after Textual's own has every style parsed twice, before the first reading shows.
    theme: Reactive[str] = Reactive(Initialize(attrgetter("_first_theme")))

    def __init__(self, theme: str) -> None:
        self._first_theme = theme
        self.linux_console = on_linux_console()
        self._palettes = _palettes(self.linux_console)
        self._console_filters = [_ConsoleFilter()] if self.linux_console else []
        self._themes = {name: _theme(name, one, self.linux_console) for name, one in self._palettes.items()}
        super().__init__()

    @property
    def available_themes(self) -> dict[str, Theme]:
        return self._themes

    @property
    def palette(self) -> Palette:
        return self._palettes[self.theme]

    def get_line_filters(self) -> Sequence[LineFilter]:
        return [*super().get_line_filters(), *self._console_filters]

    def action_switch_theme(self) -> None:
        self.theme = "day" if self.theme == "night" else "night"
