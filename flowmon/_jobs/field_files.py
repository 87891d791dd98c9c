"""Makes one map of a job's boundary and prescription, and notes what was done to them."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import shapely

from flowmon._field.field_map import FieldMap, Shapes
from flowmon._field.plane import Plane
from flowmon._jobs.job_keys import plain
from flowmon._jobs.maps import polygons
from flowmon._jobs.maps.files import read_layer
from flowmon._jobs.maps.layer import Layer, MapError
from flowmon._jobs.maps.rates import Rates, read_rates
from flowmon._model import formats
from flowmon._model.errors import UserError
from flowmon._model.sensor import Floats
from flowmon._model.units import Unit

_NOTED_SHARE = 0.005  # of the zones' area, outside the boundary


@dataclass(frozen=True)
class MapFile:
    """A map as a job names it."""

    path: Path
    layer: str | None
    crs: str | None
    key_prefix: str  # of those two keys in the job file


@dataclass
class FieldReader:
    """Reads a boundary, then a prescription; either may be left out."""

    notes: list[str] = field(default_factory=list)
    rates: Rates | None = None
    _plane: Plane | None = None
    _boundary: shapely.Geometry | None = None
    _zones: Shapes = field(default_factory=lambda: np.empty(0, object))
    _rates_kg_ha: Floats = field(default_factory=lambda: np.empty(0))

    def read_boundary(self, file: MapFile) -> None:
        with _naming(file):
            self._boundary = polygons.outline(self._polygons(file, _read(file))[0])
        if (parts := shapely.get_num_geometries(self._boundary)) > 1:
            self.notes.append(
                f"{file.path.name} has {parts:,} separate pieces, and all are part of the field."
            )

    def read_prescription(self, file: MapFile, column: str | None, unit: Unit | None) -> None:
        with _naming(file):
            layer = _read(file)
            if layer.rings:  # before the slow work, so that a question comes at once
                self.rates = read_rates(layer, column, unit)
            zones, owners = self._polygons(file, layer)
            assert self.rates is not None
            rates_kg_ha = np.array([self.rates.kg_ha.get(owner, np.nan) for owner in owners.tolist()])
            rated = ~np.isnan(rates_kg_ha)
            if not rated.any():
                raise MapError("has no zone with both a rate and an area. Export it with its rates.")
            if unrated := len(set(owners[~rated].tolist())):
                self.notes.append(
                    f"Left out of {file.path.name}: {formats.counted(unrated, 'shape')} with no rate."
                )
            self._lay_out(zones[rated], rates_kg_ha[rated], file.path.name)

    def field_map(self) -> FieldMap | None:
        if self._plane is None:
            return None
        return FieldMap(self._plane, self._boundary, self._zones, self._rates_kg_ha)

    def _polygons(self, file: MapFile, layer: Layer) -> tuple[Shapes, polygons.Indices]:
        self._plane, points_m = polygons.place(layer, f"{file.key_prefix}crs", self._plane)
        shapes, owners, mended = polygons.build_polygons(layer, points_m)
        if layer.crs is None:
            self.notes.append(f"{file.path.name} has no .prj. Its coordinates were read as WGS 84 degrees.")
        if mended:
            self.notes.append(f"Mended in {file.path.name}: {formats.counted(mended, 'invalid polygon')}.")
        return shapes, owners

    def _lay_out(self, drawn: Shapes, rates_kg_ha: Floats, name: str) -> None:
        zones, losers, winners = polygons.without_overlaps(drawn)
        if clashes := int((rates_kg_ha[losers] != rates_kg_ha[winners]).sum()):
            self.notes.append(
                f"Zones of different rates overlap in {formats.counted(clashes, 'place')} in {name}. "
                "The smaller zone's rate holds there."
            )
        if self._boundary is None:
            self._boundary = polygons.outline(drawn)
        else:
            whole_m2 = shapely.area(zones).sum()
            zones = polygons.clipped(zones, self._boundary)
            outside = 1 - shapely.area(zones).sum() / whole_m2
            if outside > 1 - 1e-9:
                raise MapError("lies wholly outside the boundary. Check that both are of this field.")
            if outside > _NOTED_SHARE:
                self.notes.append(f"{outside:.1%} of {name} lies outside the boundary, and is left out.")
        self._zones, of = polygons.polygons_in(zones)
        self._rates_kg_ha = rates_kg_ha[of]


def _read(file: MapFile) -> Layer:
    layer = read_layer(file.path, file.layer, f"{file.key_prefix}layer")
    layer.crs = file.crs or layer.crs
    return layer


@contextlib.contextmanager
def _naming(file: MapFile) -> Iterator[None]:
    try:
        yield
    except MapError as error:
        raise UserError(plain(f"{file.path} {error}")) from error
    except shapely.errors.ShapelyError as error:
        raise UserError(
            f"{file.path} has shapes that cannot be mended ({error}). Export it again."
        ) from error
