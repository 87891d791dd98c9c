"""A job's map: a boundary and zones in metres, and the bytes in which a recording carries them."""

import math
import zlib
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import msgspec
import numpy as np
import shapely
from numpy.typing import NDArray

from flowmon._field.plane import Plane
from flowmon._model.errors import UserError
from flowmon._model.job import NO_ZONE, OUTSIDE
from flowmon._model.sensor import Floats
from flowmon._model.units import M2_PER_HA

Shapes = NDArray[Any]  # of shapely geometries

_MAX_UNPACKED_BYTES = 128 << 20
_QUICKLY_INDEXED_VERTICES = 500
_BATCH_SHAPES = 1000


class _Packed(msgspec.Struct):
    """MessagePack under zlib. Shapes are WKB, in the metres of the plane around `origin`."""

    origin: tuple[float, float]
    boundary: bytes
    zones: list[bytes]
    rates_kg_ha: list[float]


@dataclass(frozen=True, eq=False)
class FieldMap:
    """Valid shapes. The zones are polygons inside the boundary, and no two overlap."""

    plane: Plane
    boundary: shapely.Geometry
    zones: Shapes
    rates_kg_ha: Floats  # of each zone

    @cached_property
    def area_ha(self) -> float:
        return float(self.boundary.area) / M2_PER_HA

    @cached_property
    def zone_areas_ha(self) -> Floats:
        return np.asarray(shapely.area(self.zones) / M2_PER_HA, float)

    @cached_property
    def zoned_kg(self) -> float:
        return float((self.zone_areas_ha * self.rates_kg_ha).sum())

    @cached_property
    def least_kg_ha(self) -> float | None:
        """Of the zones that get any."""
        wanted = self.rates_kg_ha[self.rates_kg_ha > 0]
        return float(wanted.min()) if len(wanted) else None

    @cached_property
    def unzoned_ha(self) -> float:
        """The ground with no zone, unless it is only slivers between outlines."""
        rest_ha = self.area_ha - float(self.zone_areas_ha.sum())
        return rest_ha if rest_ha > 1e-3 * self.area_ha else 0.0

    def needed_kg(self, target_kg_ha: float | None) -> float | None:
        """For the whole field, with this target where there is no zone. None if no rate is known."""
        if not len(self.zones) and target_kg_ha is None:
            return None
        return self.zoned_kg + self.unzoned_ha * (target_kg_ha or 0.0)

    def contains(self, east_m: Floats, north_m: Floats) -> NDArray[np.bool_]:
        shapely.prepare(self.boundary)
        return np.asarray(shapely.intersects_xy(self.boundary, east_m, north_m))

    def rates_at(self, east_m: Floats, north_m: Floats) -> Floats:
        """kg/ha at each point; NaN where there is no zone."""
        rates = np.full(len(east_m), math.nan)
        points, zones = self._index.query(shapely.points(east_m, north_m))
        hit = shapely.intersects_xy(self.zones[zones], east_m[points], north_m[points])
        rates[points[hit]] = self.rates_kg_ha[zones[hit]]
        return rates

    def wanted_at(self, east_m: Floats, north_m: Floats) -> Floats:
        """kg/ha at each point, or OUTSIDE or NO_ZONE."""
        rates = self.rates_at(east_m, north_m) if len(self.zones) else np.full(len(east_m), math.nan)
        if len(bare := np.flatnonzero(np.isnan(rates))):
            rates[bare] = np.where(self.contains(east_m[bare], north_m[bare]), NO_ZONE, OUTSIDE)
        return rates

    def build_indexes(self) -> None:
        """GEOS indexes a shape's edges only when it is asked about a second point."""
        detailed = self.zones[shapely.get_num_coordinates(self.zones) > _QUICKLY_INDEXED_VERTICES]
        shapes = np.append(detailed, self.boundary)
        shapely.prepare(shapes)
        west, south, east, north = shapely.bounds(shapes).T
        for _ in range(2):
            shapely.intersects_xy(shapes, (west + east) / 2, (south + north) / 2)
        self.wanted_at(np.zeros(1), np.zeros(1))
        self.needed_kg(None)

    @cached_property
    def _index(self) -> shapely.STRtree:
        shapely.prepare(self.zones)
        return shapely.STRtree(self.zones)

    def pack(self) -> bytes:
        packed = _Packed(
            (self.plane.latitude, self.plane.longitude),
            shapely.to_wkb(self.boundary, byte_order=1),
            shapely.to_wkb(self.zones, byte_order=1).tolist(),
            self.rates_kg_ha.tolist(),
        )
        return zlib.compress(msgspec.msgpack.encode(packed), 3)


def batches(shapes: Shapes) -> list[Shapes]:
    """Shapely holds up every other thread during some of its calls, and so the readings too."""
    return np.array_split(shapes, len(shapes) // _BATCH_SHAPES + 1)


@lru_cache(maxsize=2)
def unpack_map(data: bytes) -> FieldMap:
    """The map that `FieldMap.pack` gave these bytes for. It is slow only the first time."""
    try:
        content = zlib.decompressobj().decompress(data, _MAX_UNPACKED_BYTES)
        packed = msgspec.msgpack.decode(content, type=_Packed)
        zones = np.concatenate([shapely.from_wkb(some) for some in batches(np.array(packed.zones, object))])
        boundary = shapely.from_wkb(packed.boundary)
        return FieldMap(Plane(*packed.origin), boundary, zones, np.array(packed.rates_kg_ha, float))
    except (zlib.error, msgspec.DecodeError, shapely.errors.ShapelyError) as error:
        raise UserError("The job's map is damaged. Give the job again with --job.") from error
