import json
from dataclasses import fields
from typing import get_args

import pytest

from flowmon._model.job import JobReading
from flowmon._model.reading import Alert, ChannelReading, Event, Level, Pass, Reading, Source, State
from tests.support.aircraft import DUCT_LOW, alert_event, event, reading
from tests.support.schemas import EVENT, READING

PARTS = READING.schema["$defs"]


@pytest.mark.parametrize("validator", [READING, EVENT])
def test_it_is_a_valid_schema(validator):
    validator.check_schema(validator.schema)


@pytest.mark.parametrize(
    ("model", "parts"),
    [
        (Reading, [READING.schema, PARTS["measurement"]]),
        (ChannelReading, [PARTS["channel"], PARTS["measurement"]]),
        (JobReading, [PARTS["job"]]),
        (Alert, [PARTS["alert"]]),
        (Event, [EVENT.schema]),
        (Pass, [EVENT.schema["$defs"]["pass"]]),
    ],
)
def test_it_describes_every_field_and_no_other(model, parts):
    described = {name for part in parts for name, rule in part["properties"].items() if rule["description"]}
    assert described - {"schema"} == {field.name for field in fields(model)}


def test_the_choices_are_the_models_and_both_schemas_agree_on_an_alert():
    assert PARTS["measurement"]["properties"]["state"]["enum"] == list(get_args(State))
    assert PARTS["alert"]["properties"]["level"]["enum"] == list(get_args(Level))
    assert READING.schema["properties"]["source"]["enum"] == list(get_args(Source))
    assert EVENT.schema["$defs"]["alert"] == PARTS["alert"]


def test_full_bare_and_extended_payloads_are_valid():
    bare = Reading(id="a", run="r", seq=0, source="replay", elapsed_s=0, rejected={}, lost_clumps=None)
    for value in (bare, reading(alerts=(DUCT_LOW, Alert(code="c", level="caution", text="t")))):
        READING.validate(json.loads(value.json) | {"added_later": 1})
    for value in (event(), alert_event()):
        EVENT.validate(json.loads(value.json) | {"added_later": 1})


@pytest.mark.parametrize(
    "change",
    [{"schema": 2}, {"a1": None}, {"state": "fine"}, {"lambda_ci95": [1]}, {"channels": [{"channel": 0}]}],
)
def test_a_wrong_reading_is_invalid(change):
    assert not READING.is_valid(json.loads(reading().json) | change)


def test_an_event_must_carry_what_its_kind_promises():
    assert not EVENT.is_valid(json.loads(event(summary=None).json))
    assert not EVENT.is_valid(json.loads(alert_event(alert=None).json))
