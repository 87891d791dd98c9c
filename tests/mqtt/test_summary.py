import json
from dataclasses import replace

import pytest

from flowmon._model.job import JobReading
from flowmon._model.loads import Load
from flowmon._model.reading import Alert, Reading
from flowmon._mqtt.summary import Summarizer
from tests.support.aircraft import DUCT_LOW, reading
from tests.support.schemas import READING, SUMMARY

JOB = JobReading(id="j", name="north-field", done_percent=45.9, needed_kg=1230.2)
WEIGHED = {"mass_margin_percent": 2.0, "mass_ci95_kg": (890.0, 931.0), "rate_ci95_kg_ha": (70.0, 75.0)}
BUSY = reading(
    250_000,
    run="5da8a60e17f789b9",
    job=replace(JOB, name="Example Farms, the north field by the river", uncounted=True, state="paused"),
    alerts=(
        Alert(code="blocked", level="warning", text="", channel=2),
        DUCT_LOW,
        Alert(code="diameter_mismatch", level="caution", text=""),
    ),
    last_load=Load(number=3, outcome="learned", refilled_kg=1500.0),
    uncounted=True,
    latitude=-41.123456789,
    longitude=-96.895201167,
    target_kg_ha=112.08511562,
    **WEIGHED,
)
READINGS = {
    "bare": Reading(id="a", run="r", seq=0, source="replay", elapsed_s=0, rejected={}),
    "usual": reading(job=JOB, **WEIGHED),
    "short": reading(allowance_kg=50.0),
    "busy": BUSY,
    "long id": replace(BUSY, id="N" * 64),
    "64 ducts": reading(channels=tuple(replace(reading().channels[0], channel=n) for n in range(64))),
}


def summaries(value, count=1):
    summarizer = Summarizer()
    return [summarizer.summarize(value) for _ in range(count)]


def summary(value):
    return json.loads(summaries(value)[0])


@pytest.mark.parametrize("value", READINGS.values(), ids=READINGS)
def test_it_is_small_and_valid_and_has_the_readings_values(value):
    whole = json.loads(value.json)
    for payload in summaries(value, 6):
        fields = json.loads(payload)
        SUMMARY.validate(fields)
        assert len(payload) < 500
        assert set(fields) <= set(SUMMARY.schema["properties"])
        assert all(fields[name] == whole[name] for name in fields.keys() & whole.keys())


def test_the_schema_is_valid_and_gives_a_readings_field_the_same_rules():
    SUMMARY.check_schema(SUMMARY.schema)
    theirs = READING.schema["properties"] | READING.schema["$defs"]["measurement"]["properties"]
    for name in SUMMARY.schema["properties"].keys() & theirs.keys():
        assert SUMMARY.schema["properties"][name] | {"description": ""} == theirs[name] | {"description": ""}


def test_what_is_rounded_claims_no_more_than_the_reading():
    fields = summary(READINGS["usual"])
    assert (fields["done_percent"], fields["needed_kg"]) == (45, 1231)
    assert fields["margins_percent"] == [2.5, 3.8]  # 22.4 of 912.4, and 2.7 of 72.7
    assert summary(reading(mass_margin_percent=2.0))["margins_percent"][0] is None
    assert (summary(reading())["margins_percent"], summary(READINGS["short"])["short"]) == (None, True)


def test_on_a_busy_day_the_loaders_figures_are_in_every_one_and_the_rest_take_turns():
    sent = [json.loads(payload) for payload in summaries(BUSY, 12)]
    for fields in sent:
        assert {"uncounted", "warnings", "margins_percent", "needed_kg"} <= set(fields)
    for first in range(8):
        seen = set().union(*sent[first : first + 5])
        assert {"target_kg_ha", "advice", "latitude", "ducts", "job_name", "passes", "load_kg"} <= seen


def test_an_id_too_long_to_fit_is_cut_and_marked():
    [payload] = summaries(replace(BUSY, id="🛩" * 64))
    assert (len(payload) < 500, json.loads(payload)["id"][-2:]) == (True, "🛩~")
