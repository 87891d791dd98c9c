"""The swaths as KMZ, for Google Earth: coloured as on the page, with the field's boundary."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from typing import IO
from xml.sax.saxutils import escape

import shapely

from flowmon._report.exports.swaths import Swath
from flowmon._report.grades import COLOURS
from flowmon._report.records.record import Record

_FIELDS = ("rate_kg_ha", "target_kg_ha", "mass_kg", "area_ha", "pass", "status", "time", "product", "source")
_OPACITY = "cc"
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def write_kmz(file: IO[bytes], swaths: Iterable[Swath], record: Record) -> None:
    with (
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive,
        io.TextIOWrapper(archive.open("doc.kml", "w"), "utf-8", "replace") as text,
    ):
        text.writelines(_document(swaths, record))


def _document(swaths: Iterable[Swath], record: Record) -> Iterator[str]:
    name = ("Simulated: " if record.is_simulated else "") + record.title
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2"><Document>\n'
    yield f"<name>{_text(name)}</name>\n"
    for grade, colour in COLOURS.items():
        blue_first = _OPACITY + colour[5:7] + colour[3:5] + colour[1:3]
        fill = f"<PolyStyle><color>{blue_first}</color><outline>0</outline></PolyStyle>"
        yield f'<Style id="{grade}">{fill}</Style>\n'
    yield '<Style id="boundary"><LineStyle><color>ffffffff</color><width>2</width></LineStyle></Style>\n'
    yield "<Folder><name>Swaths</name>\n"
    product = record.product and _text(record.product)
    yield from (_placemark(swath, product) for swath in swaths)
    yield "</Folder>\n"
    yield from _boundary(record)
    yield "</Document></kml>\n"


def _placemark(swath: Swath, product: str | None) -> str:
    """Its figures are untyped, since GDAL does not find a KMZ's schema."""
    one = swath.properties
    values = (one.rate_kg_ha, one.target_kg_ha, one.mass_kg, one.area_ha, one.pass_number, one.status)
    data = "".join(
        f'<Data name="{name}"><value>{value}</value></Data>'
        for name, value in zip(_FIELDS, (*values, one.time, product, one.source), strict=True)
        if value is not None
    )
    polygons = "".join(
        f"<Polygon><outerBoundaryIs><LinearRing>{_coordinates(ring)}</LinearRing></outerBoundaryIs></Polygon>"
        for ring in swath.rings
    )
    shape = polygons if len(swath.rings) == 1 else f"<MultiGeometry>{polygons}</MultiGeometry>"
    style = f"<styleUrl>#{one.status}</styleUrl>"
    return f"<Placemark>{style}<ExtendedData>{data}</ExtendedData>{shape}</Placemark>\n"


def _boundary(record: Record) -> Iterator[str]:
    if (field := record.field_map) is None:
        return
    yield "<Folder><name>Boundary</name><Placemark><styleUrl>#boundary</styleUrl><MultiGeometry>\n"
    for ring in shapely.get_rings(shapely.get_parts(field.boundary)):
        latitudes, longitudes = field.plane.to_degrees(*shapely.get_coordinates(ring).T)
        points = zip(longitudes.round(7).tolist(), latitudes.round(7).tolist(), strict=True)
        yield f"<LineString><tessellate>1</tessellate>{_coordinates(points)}</LineString>\n"
    yield "</MultiGeometry></Placemark></Folder>\n"


def _coordinates(points: Iterable[tuple[float, float]]) -> str:
    return f"<coordinates>{' '.join([f'{x:.8f},{y:.8f}' for x, y in points])}</coordinates>"


def _text(text: str) -> str:
    return escape(_NOT_IN_XML.sub("\ufffd", text))
