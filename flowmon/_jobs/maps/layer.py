"""What every reader of a map gives, and the limits that they share."""

from dataclasses import dataclass, field

import numpy as np

from flowmon._model.sensor import Floats

MAX_FILE_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 250_000_000
MAX_FILES = 10_000
MAX_VERTICES = 2_000_000
MAX_RINGS = 200_000
MAX_COLUMNS = 255  # as in a shapefile's table
MAX_DEPTH = 64

EXPORT = "Export the field from your farm software as a shapefile, GeoJSON or KML."


class MapError(Exception):
    """A fault of a map. The message follows the file's name, as in "north.zip is empty"."""


def too_detailed() -> MapError:
    return MapError(
        f"has over {MAX_VERTICES:,} vertices or {MAX_RINGS:,} outlines, more than a job may have. "
        "Simplify it, or merge its zones, in your farm software."
    )


@dataclass
class Layer:
    """A map as its file has it. A feature is a row of the table, and owns any number of rings."""

    rings: list[Floats] = field(default_factory=list)  # x and y of each vertex
    owners: list[int] = field(default_factory=list)  # the feature of each ring
    # The first ring of each ring's polygon, which is its outside. None if the format does not tell.
    shells: list[int] | None = None
    features: int = 0
    columns: dict[str, dict[int, str]] = field(default_factory=dict)  # the cells that are not empty
    units: dict[str, str] = field(default_factory=dict)  # by column, if the file lists them apart
    crs: str | None = None  # None if the file does not say
    vertices: int = 0

    def add_polygon(self, rings: list[Floats]) -> None:
        """To the feature that is being read. A ring of under three vertices encloses nothing."""
        shell = len(self.rings)
        for ring in rings:
            if len(ring) >= 3:
                self.rings.append(ring)
                self.owners.append(self.features)
                self.vertices += len(ring)
                if self.shells is not None:
                    self.shells.append(shell)
            elif self.shells is not None and len(self.rings) == shell:
                break
        if self.vertices > MAX_VERTICES or len(self.rings) > MAX_RINGS:
            raise too_detailed()

    def add_cell(self, column: str, text: str) -> None:
        if column not in self.columns and len(self.columns) == MAX_COLUMNS:
            raise MapError(f"has over {MAX_COLUMNS} columns. Export it with fewer.")
        cells = self.columns.setdefault(column, {})
        if text := text.strip():
            cells[self.features] = text


def is_closed(line: Floats) -> bool:
    """A boundary that was driven or drawn as a line counts if it ends about where it began."""
    return len(line) > 3 and bool(np.hypot(*(line[0] - line[-1])) <= 0.02 * np.hypot(*np.ptp(line, axis=0)))
