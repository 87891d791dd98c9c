"""A screen as SVG. Blocks, dots and rules are drawn as shapes, so that no viewer's font leaves seams."""

import re
from collections import defaultdict
from html import escape

from rich.cells import cell_len
from rich.terminal_theme import TerminalTheme

WIDTH, HEIGHT, MARGIN = 10, 20, 12
_VGA = [
    (0, 0, 0),
    (170, 0, 0),
    (0, 170, 0),
    (170, 85, 0),
    (0, 0, 170),
    (170, 0, 170),
    (0, 170, 170),
    (170,) * 3,
]
_CONSOLE = TerminalTheme(_VGA[0], _VGA[7], _VGA)
# Top and height, as shares of a cell.
_BLOCKS = {"▀": (0, 0.5), "━": (0.4, 0.2), "─": (0.475, 0.05)} | {
    block: (1 - eighths / 8, eighths / 8) for eighths, block in enumerate("▁▂▃▄▅▆▇█", 1)
}
_RULES = {
    "│": "m5 0v20",
    "┤": "m5 0v20m0-10h-5",
    "╭": "m5 20v-5q0-5 5-5",
    "╮": "m5 20v-5q0-5-5-5",
    "╰": "m5 0v5q0 5 5 5",
    "╯": "m5 0v5q0 5-5 5",
}
_BRAILLE_BITS = ((0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3))
_SHAPES = "".join([*_BLOCKS, *_RULES]) + "\u2800-\u28ff"
_RUNS = re.compile(f"([{_SHAPES}])\\1*|[^ {_SHAPES}]+")


def _box(x, y, cells, top=0, height=1):
    return f"M{x} {y + top * HEIGHT:g}h{cells * WIDTH}v{height * HEIGHT:g}h-{cells * WIDTH}z"


def _dots(x, y, glyph):
    places = (place for bit, place in enumerate(_BRAILLE_BITS) if ord(glyph) >> bit & 1)
    return "".join(f"M{x + 2.5 + 5 * column} {y + 2.5 + 5 * row}h.01" for column, row in places)


def screen_svg(strips):
    grounds, fills, rules, dots = (defaultdict(str) for _ in range(4))
    words = []
    for row, strip in enumerate(strips):
        column, y = 0, row * HEIGHT
        for text, style, _ in strip.simplify():
            colour = style.color.get_truecolor(_CONSOLE).hex if style.color else "none"
            grounds[style.bgcolor.get_truecolor(_CONSOLE).hex] += _box(column * WIDTH, y, cell_len(text))
            for run in _RUNS.finditer(text):
                x, cells = (column + cell_len(text[: run.start()])) * WIDTH, cell_len(run[0])
                places = range(x, x + cells * WIDTH, WIDTH)
                if run[1] in _BLOCKS:
                    fills[colour] += _box(x, y, cells, *_BLOCKS[run[1]])
                elif run[1] in _RULES:
                    rules[colour] += "".join(f"M{place} {y}{_RULES[run[1]]}" for place in places)
                elif run[1]:
                    dots[colour] += "".join(_dots(place, y, run[1]) for place in places)
                else:
                    word = run[0].replace("\u0303", "")
                    weight = ' font-weight="bold"' if style.bold else ""
                    place = f'x="{x}" y="{y + 15}" textLength="{cells * WIDTH}"'
                    words.append(f'<text {place} fill="{colour}"{weight}>{escape(word)}</text>')
                    if word != run[0]:  # monospaced fonts put a combining tilde beside its letter
                        words.append(f'<text x="{x}" y="{y + 12}" fill="{colour}"{weight}>˜</text>')
            column += cell_len(text)
    width, height = strips[0].cell_length * WIDTH + 2 * MARGIN, len(strips) * HEIGHT + 2 * MARGIN
    paper = max(grounds, key=lambda colour: len(grounds[colour]))
    del grounds[paper]
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}">',
        f'<rect width="{width}" height="{height}" rx="10" fill="{paper}"/>',
        f'<g transform="translate({MARGIN} {MARGIN})" font-size="16.6" '
        'font-family="DejaVu Sans Mono,Menlo,Consolas,monospace">',
        *(f'<path fill="{colour}" d="{path}"/>' for colour, path in [*grounds.items(), *fills.items()]),
        *(f'<path fill="none" stroke="{colour}" d="{path}"/>' for colour, path in rules.items()),
        *(
            f'<path stroke="{c}" stroke-width="3.6" stroke-linecap="round" d="{path}"/>'
            for c, path in dots.items()
        ),
        *words,
        "</g></svg>\n",
    ]
    return "\n".join(parts)
