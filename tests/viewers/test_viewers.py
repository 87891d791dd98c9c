"""What other programs see in a recording. Run `npm install` in this folder for the TypeScript reader."""

import base64
import json
import shutil
import subprocess
from pathlib import Path

import jsonschema
import pytest

from flowmon._model.commands import Refill
from flowmon._model.inputs import PilotAction
from flowmon._model.settings import merge_settings
from tests.support.recordings import messages_in, recorded, stored
from tests.support.report import SETTINGS, simulate, with_extra

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def content():
    inputs, _ = simulate(((0, 0), (0.3, 30), (2.5, 0)), shares=(1,), duration_s=4)
    inputs = with_extra(inputs, PilotAction(1.0, Refill(400.0, 0.0)))
    return recorded(inputs, merge_settings(("test", SETTINGS)), uses_gps=True)


def read_in_node(content, way, tmp_path):
    if not shutil.which("node") or not (HERE / "node_modules/@mcap/core").is_dir():
        pytest.skip("needs Node.js, and `npm install` in tests/viewers")
    (path := tmp_path / "flight.mcap").write_bytes(content)
    return json.loads(
        subprocess.run(["node", HERE / "read.js", path, way], stdout=subprocess.PIPE, check=True).stdout
    )


def listed(content, in_time_order):
    return [
        [channel.topic, str(message.log_time), base64.b64encode(message.data).decode()]
        for _, channel, message in messages_in(content, in_time_order)
    ]


@pytest.mark.parametrize("way", ["indexed", "streaming"])
def test_the_typescript_reader_gives_every_message(way, content, tmp_path):
    assert read_in_node(content, way, tmp_path) == {
        "isWhole": True,
        "messages": listed(content, way == "indexed"),
    }


def test_the_typescript_reader_streams_a_cut_file(content, tmp_path):
    found = read_in_node(content[: len(content) * 2 // 3], "streaming", tmp_path)
    assert (found["isWhole"], len(found["messages"]) > 40) == (False, True)
    assert found["messages"] == listed(content, False)[: len(found["messages"])]


def assert_plain(schema):
    """Lichtblick's parser takes no more than this."""
    assert set(schema) == {"type", *{"object": ["properties"], "array": ["items"]}.get(schema["type"], [])}
    assert schema["type"] in ("object", "array", "string", "number", "integer", "boolean")
    assert schema.get("items", {}).get("type") != "array"
    for part in [*schema.get("properties", {}).values(), *filter(None, [schema.get("items")])]:
        assert_plain(part)


def known(value):
    if isinstance(value, dict):
        return {name: known(field) for name, field in value.items() if field is not None}
    return [known(item) for item in value] if isinstance(value, list) else value


def names_in(value, path=""):
    if isinstance(value, list):
        return {name for item in value for name in names_in(item, path)}
    fields = value.items() if isinstance(value, dict) else ()
    return {path, *(inner for name, field in fields for inner in names_in(field, f"{path}/{name}"))}


def outline(schema):
    if "items" in schema:
        return outline(schema["items"])
    return {name: outline(field) for name, field in schema.get("properties", {}).items()}


def test_every_json_topic_has_a_plain_schema_that_fits_its_messages(content):
    latest = {channel.topic: (schema, message) for schema, channel, message in messages_in(content)}
    assert {topic for topic, (schema, _) in latest.items() if schema is None} == {"/sensor", "/gps"}
    for topic in ("/input", "/reading", "/event", "/position", "/recorder", "/state"):
        schema, value = json.loads(latest[topic][0].data), json.loads(latest[topic][1].data)
        assert_plain(schema)
        jsonschema.validate(known(value), schema)
        if topic in ("/reading", "/event", "/position"):
            assert names_in(value) <= names_in(outline(schema))


def test_each_new_position_is_a_location_fix(content):
    [name] = {schema.name for schema, channel, _ in messages_in(content) if channel.topic == "/position"}
    places = [(one["latitude"], one["longitude"]) for one in stored(content, "/reading") if one["latitude"]]
    fixes = [(one["latitude"], one["longitude"]) for one in stored(content, "/position")]
    assert (name, fixes) == ("foxglove.LocationFix", list(dict.fromkeys(places)))
    assert len(fixes) > 10
