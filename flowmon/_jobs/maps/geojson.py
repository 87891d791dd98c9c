"""Reads GeoJSON."""

import json
from collections.abc import Iterator
from typing import Any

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

_SHAPES = ("Point", "LineString", "Polygon")
_KINDS = {
    kind.lower(): kind
    for kind in ("Feature", "GeometryCollection", *_SHAPES, *(f"Multi{shape}" for shape in _SHAPES))
}


def read_geojson(data: bytes) -> Layer:
    # Counted before parsing, which takes some twenty times the file's size in memory.
    if (
        data.count(b"[") + data.count(b"{") > MAX_VERTICES + 5 * MAX_RINGS
        or data.count(b",") > 5 * MAX_VERTICES
    ):
        raise too_detailed()
    try:
        root = json.loads(decode_text(data).strip("\ufeff\x1a\0"), strict=False)
    except RecursionError as error:
        raise _too_deep() from error
    except ValueError as error:
        raise MapError(f"is not valid JSON: {error}. Copy or export it again.") from error
    try:
        return _read(root)
    except (TypeError, ValueError, LookupError, AttributeError, OverflowError) as error:
        raise MapError(f"is JSON, but not sound GeoJSON. {EXPORT}") from error


def _read(root: Any) -> Layer:
    layer = Layer(shells=[], crs="OGC:CRS84")
    if isinstance(root, dict) and root.get("crs"):  # the first specification allowed other systems
        named = root["crs"]["properties"]
        layer.crs = str(named.get("name") or f"EPSG:{named['code']}")
    features = root if isinstance(root, list) else root.get("features", [root])
    shapes = [one["geometry"] if _kind(one) == "Feature" else one for one in features]
    # Lines beside polygons are tracks or roads.
    lines_count = not any(True for shape in shapes for _ in _polygons(shape, False))
    for feature, shape in zip(features, shapes, strict=True):
        for rings in _polygons(shape, lines_count):
            layer.add_polygon(rings)
        for column, value in (feature.get("properties") or {}).items():
            layer.add_cell(column, str(value) if isinstance(value, str | int | float) else "")
        layer.features += 1
    return layer


def _polygons(shape: Any, lines_count: bool, depth: int = 0) -> Iterator[list[Floats]]:
    if depth > MAX_DEPTH:
        raise _too_deep()
    kind = _kind(shape) if shape else ""
    if kind == "GeometryCollection":
        for part in shape["geometries"]:
            yield from _polygons(part, lines_count, depth + 1)
    elif kind.endswith("Polygon") or (lines_count and kind.endswith("LineString")):
        for part in shape["coordinates"] if kind.startswith("Multi") else [shape["coordinates"]]:
            if kind.endswith("Polygon"):
                yield [_points(ring) for ring in part]
            elif is_closed(line := _points(part)):
                yield [line]


def _kind(item: Any) -> str:
    """Passing over a type that is not known would lose its ground in silence."""
    if kind := _KINDS.get(item["type"].strip().lower()):
        return kind
    raise MapError(f"has a shape of the type {item['type'][:40]!r}, which GeoJSON does not have. {EXPORT}")


def _points(ring: Any) -> Floats:
    if len(ring) > MAX_VERTICES:
        raise too_detailed()
    return np.array([(point[0], point[1]) for point in ring], float).reshape(len(ring), 2)


def _too_deep() -> MapError:
    return MapError(f"is nested more than {MAX_DEPTH} deep, which no map is. {EXPORT}")
