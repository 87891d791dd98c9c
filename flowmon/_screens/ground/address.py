"""The ground page's address, and its QR code for a phone to scan."""

from rich.text import Text

from flowmon._ground.web.site import qr_lines
from flowmon._screens.theme import Palette, on_linux_console, plain


def address_lines(urls: list[str], palette: Palette, width: int, height: int) -> list[Text]:
    """The code is of the first address. Part of one would not scan, so it is whole or absent."""
    lines = [plain(url, "bold" if url == urls[0] else palette.muted) for url in urls]
    code = qr_lines(urls[0], half_blocks=not on_linux_console())
    if len(code) >= height or len(code[0]) > width:
        needed = f"The QR code needs {len(code[0]) + 2} columns and {len(code) + 5} lines."
        lines.append(Text(needed, palette.muted))
    else:
        lines = [Text(row, "#000000 on #ffffff") for row in code] + lines
    return [Text.assemble(" " * ((width - line.cell_len) // 2), line) for line in lines]
