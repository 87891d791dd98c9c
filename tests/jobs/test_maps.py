import contextlib
import json
import random
import struct

import numpy as np
import pytest
import shapely
from shapely import box

from flowmon._field.cells import cells_of
from flowmon._jobs.job_file import load_job
from flowmon._jobs.maps import files, layer
from flowmon._model.errors import UserError
from tests.support.maps import UTM, geojson, in_degrees, in_utm, kml, shapefile_parts, write_job, zipped

# 3 ha with an island of 0.25 ha in its hole, 2 ha, and 1 ha that gets nothing.
RING = box(0, 0, 200, 200).difference(box(50, 50, 150, 150)).union(box(75, 75, 125, 125))
ZONES = [
    (RING, {"Rate": 100}),
    (box(200, 0, 300, 200), {"Rate": 150.5}),
    (box(300, 0, 350, 200), {"Rate": 0}),
]
AREA_HA, NEEDED_KG = 6.25, 626
KG = 'unit = "kg/ha"\n'
PARTS = shapefile_parts(ZONES)
PROJECTED = shapefile_parts(ZONES, in_utm, UTM.to_wkt("WKT1_ESRI"))
NO_PRJ = shapefile_parts(ZONES, in_utm, None)


def with_cells(*rows):
    return [(shape, cells) for (shape, _), cells in zip(ZONES, rows, strict=True)]


def column(name, *cells, **others):
    return {"rx.json": geojson(with_cells(*({name: cell, **others} for cell in cells)))}


def load(folder, map_files, keys=KG, top=""):
    text = f"{top}\n[prescription]\nfile = '{next(iter(map_files))}'\n{keys}"
    return load_job(write_job(folder, text, map_files))


def rate_at(field, east_m, north_m):
    point = in_degrees(shapely.Point(east_m, north_m))
    return field.rates_at(*field.plane.to_metres(np.array([point.y]), np.array([point.x])))[0]


def legacy(name, encoding):
    return shapefile_parts(with_cells({name: 100}, {name: 150.5}, {name: 0}), encoding=encoding)


def edited(name, old, new):
    assert old in PARTS[name]
    return PARTS | {name: PARTS[name].replace(old, new)}


FORMS = {
    "loose": (PARTS, KG),
    "named by its table": ({"rx.dbf": PARTS["rx.dbf"], **PARTS}, KG),
    "zipped": ({"a.zip": zipped(PARTS)}, KG),
    "capitals in a subfolder": (
        {
            "a.zip": zipped(
                {f"Rx\\{name.upper()}": data for name, data in PARTS.items()} | {"__MACOSX/._RX.SHP": b"x"}
            )
        },
        KG + 'column = "RATE"',
    ),
    "no index or prj": ({name: PARTS[name] for name in ("rx.shp", "rx.dbf")}, KG),
    "projected": (PROJECTED, KG),
    "projected, with its system in the job": (NO_PRJ, KG + 'crs = "EPSG:32614"'),
    "z values": (shapefile_parts(ZONES, z=True), KG),
    "wound backwards": (shapefile_parts(ZONES, winding="reversed"), KG),
    "holes wound as shells": (shapefile_parts(ZONES, winding="all alike"), KG),
    "a code page": (legacy("норма", "cp1251") | {"rx.cpg": b"ANSI 1251"}, KG + 'column = "Норма"'),
    "an unnamed code page": (legacy("dünger", "cp1252"), KG + 'column = "DÜNGER"'),
    "a name cut short": (legacy("Tgt_Rate_l", "ascii"), KG + 'column = "Tgt_Rate_lbs"'),
    "a comma in a number": (edited("rx.dbf", b"150.500", b"150,5  "), KG),
    "one of two": ({"a.zip": zipped(PARTS | {"b.kml": b""})}, KG + 'layer = "RX"'),
    "geojson": ({"a.json": geojson(ZONES)}, KG),
    "geojson in utf-16": ({"a.txt": geojson(ZONES).decode().encode("utf-16")}, KG),
    "projected geojson": ({"a.json": geojson(ZONES, in_utm, crs={"properties": {"name": "EPSG:32614"}})}, KG),
    "kml": ({"a.kml": b"\n" + kml(ZONES).replace(b",", b", ")}, KG),
    "kmz": ({"a.kmz": zipped({"doc.kml": kml(ZONES)})}, KG),
    "rates as text": (column("r", " 100 ", "150,5", "0"), KG),
    "a border with no rate": ({"a.json": geojson([*ZONES, (box(-9, -9, 400, 300), {"Rate": "N/A"})])}, KG),
    "zones twice": ({"a.json": geojson(ZONES * 2)}, KG),
    "the unit in the cells": (column("r", "100 kg/ha", "0.1505 t/ha", "0 kg/ha"), ""),
    "the unit in the name": (column("Rate (kg/ha)", 100, 150.5, 0), ""),
    "the unit in a column": (column("Rate2", 100, 150.5, 0, Unit2="KG/HA", Unit1="l/ha", area_unit="ha"), ""),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_field(tmp_path, form):
    field = load(tmp_path, *FORMS[form]).field
    assert (field.area_ha, field.needed_kg(None)) == pytest.approx((AREA_HA, NEEDED_KG), rel=2e-4)
    found = [rate_at(field, east_m, 100) for east_m in (49, 51, 100, 201, 349, 351)]
    assert found == pytest.approx([100, np.nan, 100, 150.5, 0, np.nan], nan_ok=True)


POINTS = {"a.json": geojson([(shapely.Point(0, 0), {"r": 1})])}
ENTITIES = b'<!DOCTYPE kml [<!ENTITY a "aaaa">]><kml>&a;</kml>'
SCRIBBLE = shapely.Polygon(np.random.default_rng(0).uniform(0, 500, (3000, 2)))
REFUSALS = {
    "no unit": (PARTS, "", r"unit.*Rate \(0 to 150.5\).*unit = "),
    "two columns": (column("a", 1, 2, 3, b=7), KG, r"a \(1 to 3\), b \(7\).*column = "),
    "two columns and no unit": (column("a", 1, 2, 3, b=7), "", "column = .*unit = "),
    "only an id": (column("OBJECTID", 1, 2, 3), KG, r"OBJECTID \(1 to 3\)"),
    "another column": (PARTS, KG + 'column = "dose"', r"no column 'dose'.*Rate \(0 to 150.5\)"),
    "litres": (column("r", 1, 2, 3, unit="l/ha"), KG, "l/ha, which is litres"),
    "gallons in the name": (column("gal_ac", 1, 2, 3), KG, "gallons"),
    "litres in the job": (PARTS, 'unit = "L/ha"', "litres"),
    "seeds": (column("r", 1, 2, 3, unit="seeds/ac"), KG, "seeds/ac"),
    "two units": (column("r", 1, 2, 3, unit="lb/ac"), KG, "is in lb/ac, but the job says kg/ha"),
    "thousands or decimals": (column("r", "1,200", "2", "3"), KG, "decimals or thousands"),
    "a word": (column("r", "high", "2", "3"), KG, "'high'"),
    "a mark for no data": (column("r", -9999, 2, 3), KG, "-9999"),
    "no table": ({"rx.shp": PARTS["rx.shp"]}, KG, r"\.dbf"),
    "a cut table": (PARTS | {"rx.dbf": PARTS["rx.dbf"][:-20]}, KG, r"unfinished \.dbf"),
    "another's table": (PARTS | {"rx.dbf": shapefile_parts(ZONES[:2])["rx.dbf"]}, KG, "3 shapes.*2 rows"),
    "cut outlines": (PARTS | {"rx.shp": PARTS["rx.shp"][:-200]}, KG, r"unfinished \.shp"),
    "a cut zip": ({"a.zip": zipped(PARTS)[:-30]}, KG, "damaged or unfinished zip"),
    "projected with no prj": (NO_PRJ, KG, r"no \.prj.*crs = "),
    "a wrong prj": (PROJECTED | {"rx.prj": PARTS["rx.prj"]}, KG, "do not fit"),
    "an unknown system": (PROJECTED | {"rx.prj": b"LOCAL"}, KG, "not known"),
    "latitude first": (
        {"a.json": geojson(ZONES, lambda shape: shapely.transform(in_degrees(shape), np.fliplr))},
        KG,
        "latitude before longitude",
    ),
    "metres as degrees": (
        {"a.json": geojson([(box(0, 0, 50, 50), {"r": 1})], lambda shape: shape)},
        KG,
        "100 km",
    ),
    "two maps": ({"a.zip": zipped(PARTS | {"b.kml": b""})}, KG, r"b\.kml, rx\.shp.*layer = "),
    "a zip in a zip": ({"a.zip": zipped({"b.zip": zipped(PARTS)})}, KG, "another zip"),
    "isoxml": ({"a.zip": zipped({"TASKDATA/TASKDATA.XML": b""})}, KG, "ISOXML.*Export"),
    "loose isoxml": ({"a.xml": b'<?xml version="1.0"?><ISO11783_TaskData/>'}, KG, "ISOXML"),
    "geopackage": ({"a.gpkg": b"SQLite format 3\0"}, KG, "GeoPackage.*Export"),
    "points": (POINTS, KG, "no polygons"),
    "empty": ({"a.kml": b""}, KG, "is empty"),
    "a mistyped shape": ({"a.json": geojson(ZONES).replace(b"Polygon", b"Polygone", 1)}, KG, "Polygone"),
    "other json": ({"a.json": b'{"a": 1}'}, KG, "not sound GeoJSON"),
    "deep json": ({"a.json": b"[" * 100_000}, KG, "nested"),
    "deep kml": ({"a.kml": b"<kml>" * 100}, KG, "nested"),
    "entities": ({"a.kml": ENTITIES}, KG, "entities"),
    "many vertices": ({"a.json": b"[" + b"[]," * 3_000_001}, KG, "2,000,000 vertices"),
    "a scribble": ({"a.json": geojson([(SCRIBBLE, {"r": 1})])}, KG, "beyond mending"),
}


@pytest.mark.parametrize("fault", REFUSALS)
def test_a_refusal_names_the_cause(tmp_path, fault):
    map_files, keys, words = REFUSALS[fault]
    with pytest.raises(UserError, match=words):
        load(tmp_path, map_files, keys)


def test_sizes_are_refused_before_anything_is_read(tmp_path, monkeypatch):
    claims_much = bytearray(zipped(PARTS))
    struct.pack_into("<I", claims_much, claims_much.index(b"PK\1\2") + 24, 300_000_000)
    with pytest.raises(UserError, match="unpacks to over 250 MB"):
        load(tmp_path, {"a.zip": claims_much})
    monkeypatch.setattr(layer, "MAX_VERTICES", 20)
    with pytest.raises(UserError, match="vertices"):
        load(tmp_path, PARTS)
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 100)
    with pytest.raises(UserError, match="too large for a map"):
        load(tmp_path, PARTS)


@pytest.mark.parametrize("name", ["rx.shp", "rx.dbf", "a.kml", "a.json", "a.zip"])
def test_damage_never_gives_a_traceback(tmp_path, name):
    whole = PARTS | {"a.kml": kml(ZONES), "a.json": geojson(ZONES), "a.zip": zipped(PARTS)}
    chance, refused = random.Random(0), 25
    for _ in range(25):
        data = bytearray(whole[name])
        data[chance.randrange(len(data))] = chance.randrange(256)
        with contextlib.suppress(UserError):
            refused -= load(tmp_path, {name: b""} | whole | {name: data}).field.boundary.is_valid
    assert 0 < refused < 25


@pytest.mark.parametrize("order", [1, -1])
def test_the_smaller_of_two_overlapping_zones_holds(tmp_path, order):
    zones = [(box(0, 0, 200, 200), {"r": 100}), (box(150, 50, 250, 150), {"r": 0})][::order]
    job = load(tmp_path, {"a.json": geojson(zones)})
    assert (job.field.area_ha, job.field.needed_kg(None)) == pytest.approx((4.5, 350), rel=2e-4)
    assert rate_at(job.field, 175, 100) == 0
    assert "overlap in 1 place" in job.notes[0]


def test_a_bow_tie_keeps_both_halves(tmp_path):
    bow_tie = shapely.Polygon([(0, 0), (200, 200), (200, 0), (0, 200)])
    job = load(tmp_path, {"a.json": geojson([(bow_tie, {"r": 10})])})
    assert job.field.area_ha == pytest.approx(2, rel=2e-4)
    assert "1 invalid polygon" in job.notes[0]


def test_zones_are_cut_to_the_boundary_and_the_target_fills_the_rest(tmp_path):
    (tmp_path / "b.kml").write_bytes(kml([(box(250, 0, 450, 100), {})]))
    field = load(tmp_path, PARTS, top='boundary = "b.kml"').field
    assert (field.area_ha, field.needed_kg(10)) == pytest.approx((2, 0.5 * 150.5 + 10), rel=2e-4)
    (tmp_path / "b.kml").write_bytes(kml([(box(950, 0, 1450, 100), {})]))
    with pytest.raises(UserError, match="wholly outside the boundary"):
        load(tmp_path, PARTS, top='boundary = "b.kml"')


def test_a_boundary_may_be_a_driven_line_and_cross_the_date_line(tmp_path):
    line = {
        "type": "LineString",
        "coordinates": [[179.999, 0], [-179.999, 0], [-179.999, 0.001], [179.999, 0.001], [179.999, 1e-6]],
    }
    job = load_job(write_job(tmp_path, 'boundary = "a.json"', {"a.json": json.dumps(line).encode()}))
    assert job.field.area_ha == pytest.approx(222.64 * 110.574 / 1e4, rel=1e-4)


def test_the_cells_agree_with_the_shapes(tmp_path):
    field = load(tmp_path, PARTS).field
    cells = cells_of(field)
    cell_ha = cells.grid.cell_m**2 / 1e4
    assert np.nansum(cells.rates_kg_ha) * cell_ha == pytest.approx(NEEDED_KG, rel=0.003)
    ends = [
        ((-300, 7), (300, 7)),
        ((20, 150), (20, -70)),
        *np.random.default_rng(0).uniform(-190, 190, (12, 2, 2)),
    ]
    for start, end in ends:
        swath = shapely.LineString([start, end]).buffer(9, cap_style="flat")
        true_ha = swath.intersection(field.boundary).area / 1e4
        assert len(cells.under(start, end, 18)) * cell_ha == pytest.approx(true_ha, rel=0.01, abs=0.002)


@pytest.mark.parametrize(
    ("name", "keys", "area_ha", "needed_kg", "spot"),
    [
        ("zones_kg_ha.zip", 'column = "rate"', 3.8439, 788.8, (45.5722426, 126.5792189, 250)),
        ("zones_no_unit.zip", KG + 'column = "value"', 36.8014, 5160.3, (46.648446, 132.7521127, 125)),
        ("zones_with_border.geojson", KG, 1.7151, 28.7, None),
        ("zones_large.zip", KG + 'column = "rate"', 534.8, 2112.1, None),
        ("boundary_mga54.zip", None, 2.6022, None, None),
        ("boundary_hole.kml", None, 369.178, None, None),
    ],
)
def test_real_maps_give_what_gdal_gives(tmp_path, public_data, name, keys, area_ha, needed_kg, spot):
    path = public_data / "maps" / name
    text = f"boundary = '{path}'" if keys is None else f"[prescription]\nfile = '{path}'\n{keys}"
    field = load_job(write_job(tmp_path, text)).field
    assert (field.area_ha, field.needed_kg(None)) == pytest.approx((area_ha, needed_kg), rel=5e-4)
    if spot:
        assert field.rates_at(*field.plane.to_metres(*np.array([spot[:2]]).T)) == [spot[2]]


@pytest.mark.parametrize(
    ("name", "words"),
    [("zones_l_ha.zip", "litres"), ("isoxml.zip", "ISOXML"), ("as_applied.zip", "gallons")],
)
def test_real_maps_that_are_not_for_granules_are_refused(tmp_path, public_data, name, words):
    with pytest.raises(UserError, match=words):
        load_job(write_job(tmp_path, f"[prescription]\nfile = '{public_data / 'maps' / name}'\n{KG}"))
