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
from typing import ClassVar

from rich.cells import cell_len
from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual.app import App
from textual.color import Color
from textual.filter import LineFilter
from textual.theme import BUILTIN_THEMES, Theme

# What both the kernel's font and Debian's console fonts have beyond ASCII. The latter lack half blocks.
CONSOLE_GLYPHS = frozenset("█░▒─│┌┐└┘├┤┬┴┼═║╔╗╚╝╠╣╦╩▲▼↑↓←→±·°µ≈≥≤■•")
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
    secondary: str  # what is not live, and what the pilot has set
    success: str
    warning: str
    error: str
    on_error: str  # text on red
    on_colour: str  # text on any other colour


def _palette(colours: str, prefix: str) -> Palette:
    return Palette(*(prefix + name for name in colours.split()))


_PALETTES = {
    "night": _palette(
        "090d13 151d29 e6edf5 8394a9 2a3749 17394d 113325 56c8f0 b9a2ff 45d68a ffb733 ff5252 090d13 090d13",
        "#",
    ),
    "day": _palette(
        "ffffff e6ebf1 0a111c 4a586b bcc6d3 c4def5 d3f0dc 0a5cb0 6532c2 07753a a85c00 cc1020 ffffff ffffff",
        "#",
    ),
}
# The console's eight plain colours: it may show neither bright nor dim ones.
_CONSOLE_PALETTES = {
    "night": _palette(
        "black black white white blue blue green cyan magenta green yellow red white black", "ansi_"
    ),
    "day": _palette(
        "white white black black cyan cyan green blue magenta green yellow red white black", "ansi_"
    ),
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
def _console_style(style: Style | None) -> Style:
    # The console shows these as other colours: bold black is grey, and italic is green.
    return (style or Style()) + Style(bold=False, dim=False, italic=False, underline=False)


class _ConsoleFilter(LineFilter):
    def apply(self, segments: list[Segment], background: Color) -> list[Segment]:
        return [Segment(for_console(text), _console_style(style)) for text, style, _ in segments]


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

    def __init__(self, theme: str) -> None:
        self.linux_console = on_linux_console()
        self._palettes = _CONSOLE_PALETTES if self.linux_console else _PALETTES
        self._console_filters = [_ConsoleFilter()] if self.linux_console else []
        super().__init__()
        for name, palette in self._palettes.items():
            self.register_theme(_theme(name, palette, self.linux_console))
        self.theme = theme

    @property
    def palette(self) -> Palette:
        return self._palettes[self.theme]

    def get_line_filters(self) -> Sequence[LineFilter]:
        return [*super().get_line_filters(), *self._console_filters]

    def action_switch_theme(self) -> None:
        self.theme = "day" if self.theme == "night" else "night"
