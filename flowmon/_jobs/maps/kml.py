"""Reads KML. Prefixes are ignored, since exports often use some that they never declare."""

import contextlib
import re
from xml.parsers import expat

import numpy as np

from flowmon._decode.text_encoding import decode_text
from flowmon._jobs.maps.layer import (
    EXPORT,
    MAX_DEPTH,
    MAX_RINGS,
    MAX_VERTICES,
    Layer,
    MapError,
    is_closed,
    too_detailed,
)
from flowmon._model.sensor import Floats

_MAX_TAGS = 50 * MAX_RINGS
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding=["']([\w-]+)""")
# ArcGIS writes a feature's columns as a table in its description.
_TABLE_ROW = re.compile(r"<t[dh][^<>]*>([^<>]*)</t[dh]>\s*<td[^<>]*>([^<>]*)</td>", re.IGNORECASE)


def read_kml(data: bytes) -> Layer:
    if data.count(b"<") > _MAX_TAGS or data.count(b",") > 2 * MAX_VERTICES + 5 * MAX_RINGS:
        raise too_detailed()
    reader = _Reader()
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
    parser.CharacterDataHandler = reader.text.append
    parser.EntityDeclHandler = _refuse_entities
    try:
        parser.Parse(_decode(data).strip("\ufeff\x1a\0 \t\r\n").encode(errors="replace"), True)
    except expat.ExpatError as error:
        raise MapError(f"is not valid KML: {error}. Copy or export it again.") from error
    if not reader.polygons.rings and not reader.lines.rings and reader.has_link:
        raise MapError("only links to a map elsewhere. Open it in Google Earth, and save the field itself.")
    return reader.polygons if reader.polygons.rings else reader.lines


def _decode(data: bytes) -> str:
    if (declared := _DECLARED_ENCODING.match(data)) and not declared[1].lower().startswith(b"utf"):
        with contextlib.suppress(LookupError, ValueError):
            return data.decode(declared[1].decode())
    return decode_text(data)


def _refuse_entities(*declaration: object) -> None:
    raise MapError(f"declares XML entities, which no map needs. {EXPORT}")


class _Reader:
    """Gathers placemarks as the parser meets them. Closed lines count only if there is no polygon."""

    def __init__(self) -> None:
        self.polygons = Layer(shells=[], crs="OGC:CRS84")
        self.lines = Layer(shells=[], crs="OGC:CRS84", columns=self.polygons.columns)
        self.text: list[str] = []
        self.has_link = False
        self._open: list[str] = []
        self._column = ""
        self._outsides: list[Floats] = []
        self._holes: list[Floats] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._open.append(tag.rpartition(":")[2])
        if len(self._open) > MAX_DEPTH:
            raise MapError(f"is nested more than {MAX_DEPTH} deep, which no map is. {EXPORT}")
        if self._open[-1] in ("Data", "SimpleData"):
            self._column = attributes.get("name", "")
        self.has_link |= self._open[-1] == "NetworkLink"
        self.text.clear()

    def end(self, _: str) -> None:
        tag, text = self._open.pop(), "".join(self.text)
        self.text.clear()
        if tag == "coordinates":
            self._add_ring(text)
        elif tag == "Polygon":
            for outside in self._outsides:
                self.polygons.add_polygon([outside, *self._holes])
            self._outsides, self._holes = [], []
        elif tag == "Placemark":
            self.lines.features = self.polygons.features = self.polygons.features + 1
        elif "Placemark" not in self._open:
            return
        elif tag in ("value", "SimpleData", "name"):
            self.polygons.add_cell("name" if tag == "name" else self._column, text)
        elif tag == "description":
            for column, cell in _TABLE_ROW.findall(text):
                self.polygons.add_cell(column.strip(), cell)

    def _add_ring(self, text: str) -> None:
        if "Polygon" in self._open:
            (self._holes if "innerBoundaryIs" in self._open else self._outsides).append(_points(text))
        elif {"LineString", "LinearRing"} & {*self._open} and is_closed(line := _points(text)):
            self.lines.add_polygon([line])


def _points(text: str) -> Floats:
    if text.count(",") > 2 * MAX_VERTICES:
        raise too_detailed()
    points = [
        point.split(",") for point in " ".join(text.split()).replace(" ,", ",").replace(", ", ",").split()
    ]
    try:
        if any(len(point) not in (2, 3) for point in points):
            raise ValueError
        return np.array([point[:2] for point in points], float).reshape(-1, 2)
    except ValueError as error:
        raise MapError(
            f"has coordinates that are not longitude,latitude: {text.strip()[:60]!r}. Export it again."
        ) from error
