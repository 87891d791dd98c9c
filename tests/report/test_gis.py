"""The map files, as GDAL reads them."""

import json
import shutil
import subprocess

import pytest
from shapely.geometry import shape

from tests.support.field_work import Work, job_file, to_and_fro, write_runs
from tests.support.report import page_of, report_json
from tests.support.working_day import NORTH

pytestmark = pytest.mark.skipif(not shutil.which("ogrinfo"), reason="GDAL's programs were not found")


def gdal(*words):
    result = subprocess.run(words, capture_output=True, text=True, check=True)
    assert not result.stderr
    return result.stdout


def file_of(summary, ending):
    (path,) = (path for path in summary["files"] if path.endswith(ending))
    return f"/vsizip/{path}" if ending == ".zip" else path


@pytest.mark.parametrize(
    ("ending", "layer", "columns"),
    [
        (".zip", "as_applied", ("MASS_KG", "PRODUCT", "SOURCE", "TIME")),
        (".kmz", "Swaths", ("mass_kg", "product", "source", "time")),
    ],
)
def test_it_holds_the_same_swaths_as_the_geojson(records, ending, layer, columns):
    path, swaths = file_of(records["north"], ending), page_of(records["north"]).swaths
    said = gdal("ogrinfo", "-ro", "-so", path, layer)
    assert f"Feature Count: {len(swaths)}" in said
    assert 'ID["EPSG",4326]' in said
    features = json.loads(gdal("ogr2ogr", "-f", "GeoJSON", "/vsistdout/", path, layer))["features"]
    for feature, swath in zip(features, swaths, strict=True):
        assert shape(feature["geometry"]).is_valid
        assert shape(feature["geometry"]).hausdorff_distance(shape(swath["geometry"])) < 1e-7
    masses_kg, products, sources, times = ([one["properties"][name] for one in features] for name in columns)
    assert sum(map(float, masses_kg)) == pytest.approx(records["north"]["mass_kg"], rel=0.002)
    assert (set(products), set(sources)) == ({"Urea 46-0-0"}, {"live"})
    assert times[0].startswith("2026-05-28T20:26:42")


def test_a_jobs_words_stay_text_in_every_file(tmp_path):
    words = '=Ærø <b>&amp; "尿素" ]]>'
    work = Work(to_and_fro(8j, 100 + 8j, []))
    job = job_file(tmp_path, "job", NORTH, product=words, customer=words, field=words, name=f"../{words}")
    found = report_json(*write_runs(tmp_path / "day", [*work.inputs, *work.start(job, 0)]), "-o", tmp_path)
    for ending in (".zip", ".kmz", ".geojson"):
        assert f"(String) = {words}\n" in gdal("ogrinfo", "-ro", "-al", file_of(found, ending))
    assert f"Customer {words}" in page_of(found).text["particulars"]
