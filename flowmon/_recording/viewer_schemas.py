"""The schemas inside a recording, in the small part of JSON Schema that MCAP viewers accept.

Lichtblick refuses `$ref`, `const`, a bare `enum`, a list of types and an object with no `properties`.
So each field has one plain type here, and may be null all the same. PlotJuggler skips a channel that has
no schema.
"""

import json
from pathlib import Path
from typing import Any

from flowmon._model.reading import REJECT_REASONS
from flowmon._recording import names

Schema = dict[str, Any]

_TYPE_NAMES = {bool: "boolean", int: "integer", float: "number", str: "string"}


def viewer_schemas() -> dict[str, tuple[str, Schema]]:
    """By topic, with their names. Map panels know a position by its schema's name."""
    gap = _object(start_s="number", end_s="number", cause="string", dropped_batches="integer")
    position = _object(
        timestamp=_object(sec="integer", nsec="integer"),
        frame_id="string",
        latitude="number",
        longitude="number",
        position_covariance=_array("number"),
        position_covariance_type="integer",
    )
    return {
        names.INPUT: (
            "flowmon.input",
            _object(kind="string", value="number", left_kg="number", part="string", text="string"),
        ),
        names.READING: ("flowmon.reading", _published("reading")),
        names.EVENT: ("flowmon.event", _published("event")),
        names.POSITION: ("foxglove.LocationFix", position),
        names.RECORDER: ("flowmon.recorder", _object(kind="string", gaps=_array(gap))),
        names.STATE: ("flowmon.state", _object(elapsed_s="number", snapshot="string", gaps=_array(gap))),
    }


def _typed(kind: str | Schema) -> Schema:
    return {"type": kind} if isinstance(kind, str) else kind


def _object(**properties: str | Schema) -> Schema:
    return {"type": "object", "properties": {name: _typed(kind) for name, kind in properties.items()}}


def _array(items: str | Schema) -> Schema:
    return {"type": "array", "items": _typed(items)}


def _published(name: str) -> Schema:
    schema = json.loads((Path(__file__).parents[1] / "schemas" / f"{name}.schema.json").read_bytes())
    return _plain(schema, schema["$defs"])


def _plain(schema: Schema, definitions: dict[str, Schema], name: str = "") -> Schema:
    if choices := schema.get("anyOf") or schema.get("oneOf"):
        return _plain(next(one for one in choices if one.get("type") != "null"), definitions, name)
    if "$ref" in schema:
        own = {key: value for key, value in schema.items() if key != "$ref"}
        base = definitions[schema["$ref"].rpartition("/")[2]]
        properties = own.get("properties", {}) | base.get("properties", {})
        return _plain(base | own | {"properties": properties}, definitions, name)
    kind = _one_type(schema)
    if kind == "array":
        return _array(_plain(schema["items"], definitions))
    if name == "rejected":
        return _object(**dict.fromkeys(REJECT_REASONS, "integer"))
    if kind == "object":
        fields = schema.get("properties", {})
        return _object(**{key: _plain(field, definitions, key) for key, field in fields.items()})
    return _typed(kind)


def _one_type(schema: Schema) -> str:
    if kinds := schema.get("type"):
        return kinds if isinstance(kinds, str) else next(kind for kind in kinds if kind != "null")
    values = schema.get("enum") or [schema["const"]]
    return next(_TYPE_NAMES[type(value)] for value in values if value is not None)
