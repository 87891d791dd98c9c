import json

import pytest
from shapely import box

from flowmon._cli.main import main
from flowmon._jobs.job_file import load_job
from flowmon._model.errors import UserError
from flowmon._model.settings import merge_settings
from flowmon._sources.settings_file import read_settings_file
from tests.support.maps import geojson, write_job

FILES = {
    "Maps/North.geojson": geojson([(box(0, 0, 600, 200), {})]),
    "rx.geojson": geojson([(box(0, 0, 200, 200), {"rate": 80}), (box(200, 0, 400, 200), {"rate": 0})]),
    "urea.toml": b'id = "other"\n[material]\npreset = "urea"\n[spreader]\nhopper_lb = 500\n[mqtt]\nurl = "x"',
}
JOB = """
customer = "Example\\u001b[31m Farms"
customer_address = '''1 Long Road,
Town'''
field = 12
settings = "urea.toml"
boundary = 'maps\\north.GEOJSON'
target_lb_ac = 100
[prescription]
file = "rx.geojson"
unit = "lb/ac"
"""


def test_the_figures_are_metric_in_json_and_as_typed_in_text(tmp_path, capsys):
    path = str(write_job(tmp_path, JOB, FILES, "north.toml"))
    assert main(["job", path, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    wanted = {
        "name": "north",
        "area_ha": 12,
        "needed_kg": 807,
        "min_kg_ha": 0,
        "max_kg_ha": 112.085,
        "loads": 4,
    }
    assert {name: found[name] for name in wanted} == pytest.approx(wanted, rel=3e-4)
    assert main(["job", path, "--plot", str(tmp_path / "a.png")]) == 0
    text = capsys.readouterr().out
    for words in (
        "0 to 100 lb/ac",
        "29.65 ac",
        "4 of up to 500 lb",
        "Farms, 1 Long Road, Town",
        "1  80 lb/ac",
    ):
        assert words in text
    assert "1111........................----" in text
    assert "\x1b" not in text
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_every_key_is_optional(tmp_path, capsys):
    assert main(["job", str(write_job(tmp_path, "")), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["name"], found["area_ha"], found["needed_kg"]) == ("job", None, None)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("target_kg_ha = 1\ntarget_lb_ac = 1", "both given"),
        ("target_lb_ac = -1", "target_lb_ac must be a number"),
        ("target_kg_ha = nan", "must be a number"),
        ("custmer = 'a'", "Did you mean customer"),
        ("column = 'a'", r"column under \[prescription\]"),
        ("[prescription]\nfile = 'a'\ntarget_kg_ha = 1", r"above \[prescription\]"),
        ("prescription = 'a.zip'", "is a table"),
        ("[prescription]\nunit = 'kg/ha'", "names no map"),
        ("boundary = 'gone.zip'", "gone.zip.*not there"),
        ("[material]\ndiameter_mm = 2", "belongs in a settings file"),
        (f"name = '{'a' * 200}'", "at most 120"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, words):
    with pytest.raises(UserError, match=words):
        load_job(write_job(tmp_path, text))


def test_a_job_brings_its_product_whole_and_nothing_of_the_links(tmp_path):
    files = {
        "p.toml": b'id = "x"\n[material]\ndiameter_mm = 4\n[spreader]\nswath_ft = 50\n[sensor]\nport = "p"'
    }
    plan = load_job(write_job(tmp_path, 'product = "Potash"\nsettings = "p.toml"', files)).plan
    aircraft = {
        "material": {"preset": "urea"},
        "calibration": {"margin_percent": 2},
        "spreader": {"hopper_kg": 9},
    }
    found = merge_settings(("", aircraft)).for_job(plan)
    assert (found.diameter_mm, found.material.grain_mg, found.calibration.margin_percent) == (4, None, None)
    assert (found.material.name, found.spreader.swath_m, found.spreader.hopper_kg) == ("Potash", 15.24, 9)
    assert (found.id, found.sensor.port) == ("aircraft", None)


def test_us_keys_are_converted_and_choose_the_units_shown():
    typed = {"spreader": {"swath_ft": 60, "hopper_lb": 1000}, "job": {"ground_speed_mph": 125}}
    found = merge_settings(("", typed))
    figures = found.spreader.swath_m, found.spreader.hopper_kg, found.job.ground_speed_m_s
    assert (*figures, found.display.units) == pytest.approx((18.288, 453.59237, 55.88, "us"))
    assert merge_settings(("", {"display": {"units": "metric"}, **typed})).display.units == "metric"
    assert merge_settings(("recorded", {"display": {"units": "metric"}}), ("", typed)).display.units == "us"
    assert merge_settings(("", typed), ("", {"spreader": {"swath_m": 9}})).spreader.swath_m == 9
    with pytest.raises(UserError, match=r"swath_m and spreader\.swath_ft are both given"):
        merge_settings(("", {"spreader": {"swath_ft": 60, "swath_m": 18}}))


def test_a_path_starts_beside_its_file_but_a_released_key_tries_the_current_folder_first(
    tmp_path, monkeypatch
):
    text = "[job]\nfolder = 'jobs'\n[mqtt]\nca_file = 'ca'\npassword_file = 'pw'\n[recording]\nfolder = 'new'"
    path = write_job(tmp_path, text, dict.fromkeys(("etc/ca", "etc/pw", "pw", "jobs/a"), b""), "etc/f.toml")
    monkeypatch.chdir(tmp_path)
    found = merge_settings(("", read_settings_file(path)))
    assert (found.job.folder, found.mqtt.ca_file) == (str(tmp_path / "etc/jobs"), str(tmp_path / "etc/ca"))
    assert (found.mqtt.password_file, found.recording.folder) == ("pw", "new")
