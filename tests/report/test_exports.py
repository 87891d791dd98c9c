import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely.geometry import shape

from flowmon._field.plane import Plane
from flowmon._report.earth import wrapped
from flowmon._report.exports.geojson import geometry_of
from flowmon._report.exports.swaths import rings_of
from tests.support.processes import flowmon_here, json_lines
from tests.support.report import SETTINGS, DueEast, simulate, without


def assert_rfc_7946(geometry):
    polygons = geometry["coordinates"] if geometry["type"] == "MultiPolygon" else [geometry["coordinates"]]
    assert shape(geometry).is_valid
    for (ring,) in polygons:
        polygon = shape({"type": "Polygon", "coordinates": [ring]})
        west, _, east, _ = polygon.bounds
        assert ring[0] == ring[-1]
        assert polygon.exterior.is_ccw
        assert -180 <= west < east <= min(west + 1, 180)


def test_the_readings_are_those_of_a_replay(clean):
    replay = flowmon_here("replay", clean.page.with_name("flight.mcap"), "--speed", "max", "--headless")
    for row, reading in zip(clean.table("readings"), json_lines(replay.stdout), strict=True):
        for name in row.keys() & reading.keys() - {"alerts", "source"}:
            assert row[name] == ("" if reading[name] is None else str(reading[name]))
        assert row["source"] == "live"
        assert [float(row["a1_low"]), float(row["a1_high"])] == reading["a1_ci95"]


@pytest.mark.parametrize(
    "name", ["=1*2", " @SUM(A1)", "-2", 'a;=HYPERLINK("x")', '"><script>alert(1) {{7*7}}']
)
def test_an_aircraft_id_stays_text(report_of, inputs, name):
    found = report_of(without(inputs, object, 2.5), settings={**SETTINGS, "id": name})
    for row in (found.table("readings")[0], found.table("passes")[0]):
        assert row["id"].replace("'", "") == name
        assert not any(re.match(r"\s*[=+@-]", cell) for cell in row["id"].split(";"))
    assert found.swaths[0]["properties"]["id"] == name
    assert name.strip() in found.text["top"]
    assert "script" not in {tag for tag, _ in found.tags}


def test_a_flight_across_the_antimeridian(report_of, clean):
    found = report_of(simulate(track=DueEast(longitude=179.9975))[0])
    for feature in found.swaths:
        assert_rfc_7946(feature["geometry"])
    assert [feature["geometry"]["type"] for feature in found.swaths].count("MultiPolygon") == 1
    here, there = ([shape(one["geometry"]).area for one in each.swaths] for each in (found, clean))
    assert here == pytest.approx(there, rel=0.01)
    assert found.painted_ha("on_target") == pytest.approx(clean.painted_ha("on_target"), rel=0.02)


@settings(max_examples=300)
@given(
    latitude=st.floats(-80, 80),
    longitude=st.floats(-0.0005, 0.0005).map(lambda near: wrapped(180 + near)) | st.floats(-180, 180),
    step_m=st.tuples(st.floats(-40, 40), st.floats(-40, 40)).filter(lambda step: abs(complex(*step)) > 0.1),
    width_m=st.floats(0.1, 200),
)
def test_every_swath_is_a_valid_polygon(latitude, longitude, step_m, width_m):
    path = (latitude, longitude), Plane(latitude, longitude).to_degrees(*step_m)
    assert_rfc_7946(geometry_of(rings_of(path, width_m)))
