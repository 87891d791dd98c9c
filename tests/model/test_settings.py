import argparse
import math

import pytest

from flowmon._cli.options import load_settings
from flowmon._model.errors import UserError
from flowmon._model.settings import Settings, merge_settings


def test_flags_win_over_the_file_and_the_file_over_the_recording(tmp_path):
    (config := tmp_path / "a.toml").write_text('id = "file"\n[material]\ndiameter_mm = 2\ngrain_mg = 2\n')
    stored = {"id": "stored", "material": {"diameter_mm": 1, "grain_mg": 1}, "spreader": {"swath_m": 1}}
    found = load_settings(argparse.Namespace(config=config, diameter_mm=3), stored)
    assert (found.diameter_mm, found.material.grain_mg, found.id, found.spreader.swath_m) == (3, 2, "file", 1)


def test_a_preset_gives_way_to_a_value_beside_it_but_not_to_one_beneath_it():
    beneath, beside = {"material": {"grain_mg": 1}}, {"material": {"preset": "bb", "diameter_mm": 4.5}}
    material = merge_settings(("", beneath), ("", beside)).material
    assert (material.diameter_mm, material.grain_mg) == (4.5, pytest.approx(362, abs=1))


def test_there_is_no_default_diameter():
    with pytest.raises(UserError, match="--diameter-mm"):
        assert Settings().diameter_mm


@pytest.mark.parametrize(
    ("layer", "words"),
    [
        ({"material": {"diametre_mm": 2}}, r"Did you mean diameter_mm under \[material\]"),
        ({"swath_m": 18}, r"swath_m under \[spreader\]"),
        ({"sprader": {}}, "Did you mean spreader"),
        ({"material": 2.8}, "is a table"),
        ({"material": {"diameter_mm": "2.8"}}, "must be a number"),
        ({"material": {"diameter_mm": math.nan}}, "must be a number"),
        ({"material": {"diameter_mm": True}}, "must be a number"),
        ({"material": {"preset": "sand"}}, "one of bb"),
        ({"spreader": {"sampled_fraction": 6}}, "to 1,"),
        ({"id": "a/#"}, "without /"),
        ({"mqtt": {"password": "x"}}, "FLOWMON_MQTT_PASSWORD"),
        ({"version": 2}, "version"),
    ],
)
def test_a_mistake_is_named(layer, words):
    with pytest.raises(UserError, match=words):
        merge_settings(("a.toml", layer))
