"""The swaths as GeoJSON (RFC 7946)."""

from collections.abc import Iterable
from typing import IO, Any

import msgspec

from flowmon._report.exports.swaths import Ring, Swath


def write_geojson(file: IO[bytes], swaths: Iterable[Swath]) -> None:
    file.write(b'{"type":"FeatureCollection","features":[')
    for index, swath in enumerate(swaths):
        feature = {"type": "Feature", "geometry": geometry_of(swath.rings), "properties": swath.properties}
        file.write((b",\n" if index else b"\n") + msgspec.json.encode(feature))
    file.write(b"\n]}\n")


def geometry_of(rings: list[Ring]) -> dict[str, Any]:
    if len(rings) == 1:
        return {"type": "Polygon", "coordinates": rings}
    return {"type": "MultiPolygon", "coordinates": [[ring] for ring in rings]}
