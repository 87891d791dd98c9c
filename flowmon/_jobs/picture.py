"""Pictures of a job's map: in text for a terminal, and as an image."""

import io
import math

import numpy as np
import shapely

from flowmon._field.cells import cells_of
from flowmon._field.field_map import FieldMap
from flowmon._model import formats
from flowmon._model.sensor import Floats
from flowmon._model.units import Units

_MARKS = "123456789"
_ZERO_MARK, _UNZONED_MARK, _PLAIN_MARK = ".", "-", "#"
_FILLED_SHARE = 0.4


def text_picture(field: FieldMap, units: Units, columns: int = 72, rows: int = 18) -> list[str]:
    """North is up. A square of ground is two characters wide, and shows the mark of most of it."""
    cells = cells_of(field)
    if not len(cells.keys):
        return []
    tops, legend = _classes(field, units)
    marks = np.array(
        [*_MARKS[: len(tops)], _ZERO_MARK, _UNZONED_MARK if len(field.zones) else _PLAIN_MARK, " "]
    )
    grid, chosen, squares = cells.squares(columns // 2, rows)
    rates = cells.rates_kg_ha[chosen]
    classes = np.select(
        [np.isnan(rates), rates == 0], [len(tops) + 1, len(tops)], np.searchsorted(tops, rates)
    )
    votes = np.zeros((grid.rows * grid.columns, len(marks)))
    np.add.at(votes, (squares, classes), 1)
    filled = votes.sum(axis=1) >= _FILLED_SHARE * votes.sum(axis=1).max()
    drawn = np.where(filled, marks[votes.argmax(axis=1)], " ").reshape(grid.rows, grid.columns)
    if len(field.zones) and field.unzoned_ha:
        legend.append(f"{_UNZONED_MARK}  no zone")
    width = f"{formats.figure(grid.columns * grid.cell_m, units.length)} {units.length.label}"
    lines = ["".join(mark * 2 for mark in row).rstrip() for row in drawn[::-1]]
    return [*lines, "", f"North is up, and the picture is {width} wide.", *legend]


def _classes(field: FieldMap, units: Units) -> tuple[Floats, list[str]]:
    """The highest rate under each mark, and the legend."""
    rates = np.unique(field.rates_kg_ha[field.rates_kg_ha > 0])
    groups = np.array_split(rates, min(len(rates), len(_MARKS))) if len(rates) else []
    rows = [(mark, group[0], group[-1]) for mark, group in zip(_MARKS, groups, strict=False)]
    legend = []
    for mark, low, high in [(_ZERO_MARK, 0.0, 0.0)] * bool((field.rates_kg_ha == 0).any()) + rows:
        area_ha = field.zone_areas_ha[(field.rates_kg_ha >= low) & (field.rates_kg_ha <= high)].sum()
        start = "" if low == high else f"{formats.setting(low, units.rate)} to "
        rate = start + formats.setting_with_unit(high, units.rate)
        legend.append(f"{mark}  {rate} on {formats.quantity(area_ha, units.area)}")
    return np.array([high for _, _, high in rows]), legend


def image(field: FieldMap, title: str, units: Units, kind: str) -> bytes:
    """`kind` is such as png or svg."""
    from matplotlib.collections import PathCollection
    from matplotlib.figure import Figure
    from matplotlib.path import Path

    def paths(shapes: object) -> list[Path]:
        polygons = shapely.orient_polygons(shapely.get_parts(shapes))  # holes are told by their winding
        scale = 1 / units.length.metric_per_unit
        return [
            Path.make_compound_path(
                *(Path(shapely.get_coordinates(ring) * scale, closed=True) for ring in rings)
            )
            for rings in map(shapely.get_rings, polygons)
        ]

    figure = Figure(figsize=(8, 7), layout="constrained")
    axes = figure.subplots()
    axes.add_collection(PathCollection(paths(field.boundary), facecolor="#e8e4d8", linewidth=0))
    if len(field.zones):
        rates = np.ma.masked_equal(field.rates_kg_ha / units.rate.metric_per_unit, 0)
        zones = PathCollection(
            paths(field.zones), array=rates, linewidth=0, antialiased=False, rasterized=True
        )
        zones.set_cmap(zones.get_cmap().with_extremes(bad="#9a9a9a"))
        axes.add_collection(zones)
        grey = "; grey is zero" if (field.rates_kg_ha == 0).any() else ""
        figure.colorbar(zones, label=f"Rate, {units.rate.label}{grey}", shrink=0.7)
    axes.add_collection(PathCollection(paths(field.boundary), facecolor="none", edgecolor="black"))
    axes.autoscale_view()
    axes.set_aspect("equal", adjustable="datalim")
    latitude, longitude = field.plane.latitude, field.plane.longitude
    axes.set_xlabel(f"{units.length.label} east of {math.fabs(longitude):.5f}° {'EW'[longitude < 0]}")
    axes.set_ylabel(f"{units.length.label} north of {math.fabs(latitude):.5f}° {'NS'[latitude < 0]}")
    axes.set_title(title, parse_math=False)
    content = io.BytesIO()
    figure.savefig(content, format=kind, dpi=130)
    return content.getvalue()
