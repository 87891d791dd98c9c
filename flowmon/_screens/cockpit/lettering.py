"""Large characters at any size, stretched from one small drawing of each."""

from functools import lru_cache
from typing import NamedTuple

# Five rows each: strokes in rows 0, 2 and 4, and rows 1 and 3 that stretch. "o" is a rounded corner,
# and "w" a waist.
_STRETCHED = {
    "0": "o#o #.# #.# #.# o#o",
    "2": "##o ..# o#o #.. ###",
    "3": "##o ..# .#w ..# ##o",
    "4": "#.# #.# o## ..# ..#",
    "5": "### #.. ##o ..# ##o",
    "6": "o## #.. ##o #.# o#o",
    "8": "o#o #.# w#w #.# o#o",
    "9": "o#o #.# o## ..# ##o",
    "-": "... ... ### ... ...",
    "C": "o## #.. #.. #.. o##",
    "D": "##x #.# #.# #.# ##x",
    "E": "### #.. ##. #.. ###",
    "H": "#.# #.# ### #.# #.#",
    "L": "#.. #.. #.. #.. ###",
    "O": "o#o #.# #.# #.# o#o",
    "P": "##o #.# ##o #.. #..",
    "S": "o## #.. o#o ..# ##o",
    "U": "#.# #.# #.# #.# o#o",
}
# In these, every column is one stroke wide.
_EVEN = {
    "1": "##. .#. .#. .#. ###",
    "T": "### .#. .#. .#. .#.",
    " ": ". . . . .",
}
# For the Linux console, which has no half blocks, where there are fewer than five rows.
_OUTLINED = {
    "0": "╔═╗|║ ║|╚═╝",
    "1": "═╗ | ║ |═╩═",
    "2": "══╗|╔═╝|╚══",
    "3": "══╗| ═╣|══╝",
    "4": "║ ║|╚═╣|  ║",
    "5": "╔══|╚═╗|══╝",
    "6": "╔══|╠═╗|╚═╝",
    "7": "══╗|  ║|  ║",
    "8": "╔═╗|╠═╣|╚═╝",
    "9": "╔═╗|╚═╣|══╝",
    "-": "   |═══|   ",
    "C": "╔══|║  |╚══",
    "D": "╦═╗|║ ║|╩═╝",
    "E": "╔══|╠═ |╚══",
    "H": "║ ║|╠═╣|║ ║",
    "L": "║  |║  |╚══",
    "N": "╔╗║|║║║|║╚╝",
    "O": "╔═╗|║ ║|╚═╝",
    "P": "╔═╗|╠═╝|║  ",
    "S": "╔══|╚═╗|══╝",
    "T": "═╦═| ║ | ║ ",
    "U": "║ ║|║ ║|╚═╝",
    "%": " | |%",
    ".": " | |■",
    " ": " | | ",
}


class Font(NamedTuple):
    """Sizes in pixels. A pixel is one cell wide, and half a cell high unless `whole_cells`."""

    stem: int  # the width of an upright stroke; 0 for the outlined font
    bar: int  # the height of a level stroke
    counter_width: int
    counter_height: int
    gap: int
    whole_cells: bool = False

    @property
    def rows(self) -> int:
        return self.height if self.whole_cells else (self.height + 1) // 2

    @property
    def height(self) -> int:
        return 3 * self.bar + 2 * self.counter_height


_FONTS = (
    Font(4, 4, 7, 6, 3),
    Font(3, 3, 6, 5, 2),
    Font(3, 3, 5, 4, 2),
    Font(2, 2, 5, 4, 2),
    Font(2, 2, 4, 3, 2),
    Font(2, 1, 4, 4, 1),
    Font(2, 1, 3, 3, 1),
    Font(2, 1, 2, 3, 1),
    Font(2, 1, 2, 2, 1),
    Font(1, 1, 3, 2, 1),
    Font(1, 1, 2, 1, 1),
    Font(1, 1, 1, 1, 1),
)
_CONSOLE_FONTS = (
    Font(3, 1, 5, 3, 2, True),
    Font(2, 1, 4, 2, 2, True),
    Font(2, 1, 2, 1, 1, True),
    Font(1, 1, 2, 1, 1, True),
    Font(0, 1, 0, 0, 1, True),
)


def largest_font(widest: str, width: int, rows: int, console: bool) -> Font | None:
    """Chosen for the widest text that may come, so that the size holds as the value changes."""
    fonts = _CONSOLE_FONTS if console else _FONTS
    return next((f for f in fonts if f.rows <= rows and len(letter(widest, f)[0]) <= width), None)


def letter(text: str, font: Font) -> list[str]:
    glyphs = [_glyph(character, font) for character in text]
    return [(" " * font.gap).join(row) for row in zip(*glyphs, strict=True)]


@lru_cache(maxsize=512)
def _glyph(character: str, font: Font) -> list[str]:
    if not font.stem:
        return _OUTLINED[character].split("|")
    pixels = _pixels(character, font)
    if character == "1":  # as wide as the other digits, so that a figure does not shuffle
        pixels = [row.center(2 * font.stem + font.counter_width, ".") for row in pixels]
    if font.whole_cells:
        return [row.replace("#", "█").replace(".", " ") for row in pixels]
    if len(pixels) % 2:
        pixels.insert(0, "." * len(pixels[0]))
    halves = {"..": " ", "#.": "▀", ".#": "▄", "##": "█"}
    return [
        "".join(halves[upper + lower] for upper, lower in zip(*pixels[y : y + 2], strict=True))
        for y in range(0, len(pixels), 2)
    ]


def _slanted(character: str, font: Font) -> list[str]:
    """N or %: a diagonal, with two stems or two dots."""
    stem, height = font.stem, font.height
    width = 2 * stem + font.counter_width + (character == "N" and font.counter_width < 3)
    slash, dot = stem, 1 if font.whole_cells else stem
    if character == "%":
        slash, width = max(stem - 1, 1), 3 if height < 7 and stem == 1 else width + 1
    lines = []
    for y in range(height):
        start = round((y if character == "N" else height - 1 - y) * (width - slash) / (height - 1))
        inked = set(range(start, start + slash))
        if character == "N" or y < dot:
            inked.update(range(stem))
        if character == "N" or y >= height - dot:
            inked.update(range(width - stem, width))
        lines.append("".join("#" if x in inked else "." for x in range(width)))
    return lines


def _seven(font: Font) -> list[str]:
    width, drop = 2 * font.stem + font.counter_width, font.height - font.bar
    lean = (width - font.stem + 1) // 2 if font.height > 5 else 0  # any smaller, it would look like "?"
    starts = (width - font.stem - min(round(1.3 * lean * y / drop), lean) for y in range(drop))
    return ["#" * width] * font.bar + [("." * x + "#" * font.stem).ljust(width, ".") for x in starts]


def _pixels(character: str, font: Font) -> list[str]:
    if character == "7":
        return _seven(font)
    if character in "N%":
        return _slanted(character, font)
    if character == ".":
        side = 1 if font.whole_cells else font.stem
        return ["." * font.stem] * (font.height - side) + ["#" * font.stem] * side
    drawing = (_STRETCHED.get(character) or _EVEN[character]).split()
    widths = [font.stem] * len(drawing[0])
    if character in _STRETCHED:
        widths[1] = font.counter_width
    heights = [font.bar, font.counter_height, font.bar, font.counter_height, font.bar]
    return [
        "".join(_block(drawing, column, row, width, y, heights[row]) for column, width in enumerate(widths))
        for row in range(5)
        for y in range(heights[row])
    ]


def _block(drawing: list[str], column: int, row: int, width: int, y: int, height: int) -> str:
    """One line of pixels of one mark. A corner loses its outer pixels; "x" loses more, or D would be O."""
    mark = drawing[row][column]
    if mark in "#.":
        return mark * width
    opens_downward = row < 4 and drawing[row + 1][column] == "#"
    depth = y if opens_downward else height - 1 - y
    cut = min(width - 1, 1) if mark == "w" else max((width if mark == "x" else width // 2) - depth, 0)
    line = "." * cut + "#" * (width - cut)
    return line if column == 0 else line[::-1]
