"""A Markdown table that lines up as plain text too, though each row is printed as it comes."""

_NAME_WIDTH, _MIN_WIDTH = 36, 6


class Table:
    """The first column is a name, and the others are set to the right."""

    def __init__(self, *titles: str) -> None:
        self._titles = titles

    def heading(self) -> tuple[str, str]:
        return self.row(*self._titles), self.row("---", *["---:"] * (len(self._titles) - 1))

    def row(self, name: str, *cells: str) -> str:
        widths = (max(len(title), _MIN_WIDTH) for title in self._titles[1:])
        return f"| {name:{_NAME_WIDTH}} | " + " | ".join(map(str.rjust, cells, widths)) + " |"
