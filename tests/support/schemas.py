"""Validators for the JSON Schemas that ship in the package."""

import json
from importlib.resources import files

from jsonschema import Draft202012Validator

READING, EVENT, SUMMARY = (
    Draft202012Validator(json.loads((files("flowmon") / f"schemas/{name}.schema.json").read_text("utf-8")))
    for name in ("reading", "event", "summary")
)
