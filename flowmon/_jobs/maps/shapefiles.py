"""Reads a shapefile's parts."""

import codecs
import contextlib
import io
import itertools
import json
import re
import struct
import warnings

import numpy as np

from flowmon._decode.text_encoding import OR_WINDOWS_1252, decode_text
from flowmon._jobs.maps.layer import (
    MAX_COLUMNS,
    MAX_RINGS,
    MAX_VERTICES,
    Layer,
    MapError,
    is_closed,
    too_detailed,
)

SHP_MAGIC = b"\0\0\x27\x0a"

_HEADER_BYTES = 100
_LINE_TYPES, _POLYGON_TYPES = (3, 13, 23), (5, 15, 25)  # plain, with Z, with M
_VERTEX_BYTES = (16, 32, 24)
_SHAPE_BYTES = 90  # what a shape takes besides its vertices, at most
_DBF_ENTRY_BYTES = 32
_MAX_CELLS = 10_000_000
# A table with no .cpg beside it may name its code page in this byte.
_LANGUAGE_BYTE = 29
_LANGUAGES = {
    0x01: 437,
    0x02: 850,
    0x13: 932,
    0x26: 866,
    0x4D: 936,
    0x4E: 949,
    0x4F: 950,
    0x64: 852,
    0x65: 866,
    0x78: 950,
    0x79: 949,
    0x7A: 936,
    0x7B: 932,
    0xC8: 1250,
    0xC9: 1251,
    0xCA: 1254,
    0xCB: 1253,
}


def read_shapefile(
    shp: bytes | None, dbf: bytes | None, prj: bytes | None, cpg: bytes | None, metadata: bytes | None
) -> Layer:
    """`metadata` is the JSON file in which John Deere's exports give their units."""
    if not shp or not shp.startswith(SHP_MAGIC) or len(shp) < _HEADER_BYTES:
        raise MapError(
            "has no sound .shp part, which holds a shapefile's outlines. Copy all its parts again."
        )
    layer = Layer(crs=decode_text(prj or b"").strip("\ufeff\0 \r\n") or None)
    rows, deleted = None, set[int]()
    if dbf:
        try:
            rows, deleted = _read_table(dbf, _encoding(dbf, cpg), layer)
        except (struct.error, ValueError, IndexError) as error:
            raise MapError("has a damaged or unfinished .dbf part. Copy all its parts again.") from error
    _read_shapes(shp, deleted, layer)
    if rows not in (None, layer.features):
        raise MapError(
            f"has {layer.features:,} shapes in its .shp but {rows:,} rows in its .dbf, so the two are "
            "unfinished or do not belong together. Copy all its parts again."
        )
    with contextlib.suppress(ValueError, TypeError, KeyError, RecursionError):
        listed = json.loads(decode_text(metadata or b""))["DataAttributes"]
        layer.units = {str(one["Name"]): str(one["Unit"]) for one in listed if "Unit" in one}
    return layer


def _read_shapes(shp: bytes, deleted: set[int], layer: Layer) -> None:
    import shapefile

    (kind,) = struct.unpack_from("<i", shp, 32)
    if kind not in (*_LINE_TYPES, *_POLYGON_TYPES):
        raise MapError("holds points or no shapes, not outlines. Export the field or its zones as polygons.")
    if len(shp) > MAX_VERTICES * _VERTEX_BYTES[kind // 10] + MAX_RINGS * _SHAPE_BYTES:
        raise too_detailed()
    if len(shp) < 2 * struct.unpack_from(">i", shp, 24)[0] - _HEADER_BYTES:
        raise MapError("has an unfinished .shp part. Copy all its parts again.")
    try:
        with warnings.catch_warnings(action="ignore"):
            for shape in shapefile.Reader(shp=io.BytesIO(shp)).iterShapes():
                if shape is not None and shape.points and layer.features not in deleted:
                    points = np.array(shape.points, float)[:, :2]
                    rings = [points[a:b] for a, b in itertools.pairwise([*shape.parts, len(points)])]
                    layer.add_polygon(rings if kind in _POLYGON_TYPES else list(filter(is_closed, rings)))
                layer.features += 1
                if layer.features > MAX_RINGS:
                    raise too_detailed()
    except (shapefile.ShapefileException, struct.error, ValueError, LookupError, MemoryError) as error:
        raise MapError("has a damaged .shp part. Copy all its parts again.") from error


def _read_table(dbf: bytes, encoding: str, layer: Layer) -> tuple[int, set[int]]:
    """The number of rows, and those that are marked as deleted.

    Cells are kept as written. pyshp would read "12,5" as no number, and 12.5 as 12 where the header
    promises no decimals; farm software writes both.
    """
    rows, header_bytes, row_bytes = struct.unpack_from("<IHH", dbf, 4)
    if rows > MAX_RINGS:
        raise too_detailed()
    table = np.frombuffer(dbf, np.uint8, rows * row_bytes, header_bytes).reshape(rows, row_bytes)
    at = 1  # after the mark of a deleted row
    for entry in range(_DBF_ENTRY_BYTES, header_bytes - _DBF_ENTRY_BYTES, _DBF_ENTRY_BYTES):
        if dbf[entry] == 0x0D:
            break
        if len(layer.columns) == MAX_COLUMNS or len(layer.columns) * rows > _MAX_CELLS:
            raise MapError(f"has over {MAX_COLUMNS} columns or {_MAX_CELLS:,} cells. Export it with fewer.")
        name = dbf[entry : entry + 11].partition(b"\0")[0].decode(encoding, OR_WINDOWS_1252).strip()
        while name in layer.columns:  # names are cut to ten characters, and may then be the same
            name += "_2"
        width = dbf[entry + 16]
        cells = table[:, at : at + width].copy().view(f"S{width}").ravel().tolist() if width and rows else []
        texts = {cell: cell.strip(b" \0").decode(encoding, OR_WINDOWS_1252) for cell in set(cells)}
        is_date = dbf[entry + 11] == ord("D")
        layer.columns[name] = {
            row: texts[cell] for row, cell in enumerate(cells) if texts[cell] and not is_date
        }
        at += width
    return rows, set(np.flatnonzero(table[:, 0] == ord("*")).tolist())


def _encoding(dbf: bytes, cpg: bytes | None) -> str:
    named = decode_text(cpg or b"").strip().lower() or str(_LANGUAGES.get(dbf[_LANGUAGE_BYTE], ""))
    if number := re.fullmatch(r"(?:ansi|oem)?\s*(\d+)", named):
        named = f"iso8859-{number[1][4:]}" if number[1].startswith("8859") else f"cp{number[1]}"
    with contextlib.suppress(LookupError, ValueError):
        if b"rate 1".decode(named) == "rate 1":
            return codecs.lookup(named).name
    return "utf-8"
