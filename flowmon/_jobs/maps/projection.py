"""Brings a map's coordinates to WGS 84 degrees."""

import re

import numpy as np

from flowmon._jobs.maps.layer import MapError
from flowmon._model.sensor import Floats

_MAX_CRS_CHARS = 20_000
_WGS_84 = re.compile(r'GEOG(CS|CRS)\["(GCS_)?WGS[ _]?(19)?84"|.*CRS84$|.*EPSG:+4326$', re.IGNORECASE)


def in_degrees(points: Floats, crs: str | None, crs_key: str) -> tuple[Floats, Floats]:
    """Latitudes and longitudes. With no `crs`, numbers that can be degrees are taken as such."""
    if not np.isfinite(points).all():
        raise MapError("has coordinates that are not numbers. Export it again.")
    x, y = points.T
    name_it = f'name its system, as in {crs_key} = "EPSG:32614".'
    cure = f"Export it in WGS 84, or {name_it}"
    if crs is not None and not _WGS_84.match(crs[:200]):
        x, y = _unproject(x, y, crs[:_MAX_CRS_CHARS], cure)
    if not ((np.abs(y) <= 90) & (x >= -180) & (x <= 360)).all():
        first = "{:.10g}, {:.10g}".format(*points[0])
        if (np.abs(points) <= (90, 180)).all():
            raise MapError(f"has latitude before longitude ({first}). Export it with longitude first.")
        if crs is None:
            raise MapError(
                f"has no .prj, and its coordinates ({first}) are not degrees, so it is projected. "
                f"Put its .prj beside it, or {name_it}"
            )
        raise MapError(f"has coordinates ({first}) that do not fit the system that it names. {cure}")
    return y, x


def _unproject(x: Floats, y: Floats, crs: str, cure: str) -> tuple[Floats, Floats]:
    import pyproj  # large, and most maps are in degrees already

    try:
        transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
        longitudes, latitudes = transformer.transform(x, y)
    except (pyproj.exceptions.ProjError, ValueError) as error:
        raise MapError(f"is in a coordinate system that is not known: {crs[:60]!r}. {cure}") from error
    return np.asarray(longitudes), np.asarray(latitudes)
