import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flowmon._ground import fleet
from flowmon._ground.aircraft import STALE_S
from flowmon._ground.fleet import Counts
from flowmon._ground.payloads import MAX_PAYLOAD_BYTES
from flowmon._model.units import UNITS
from flowmon._screens.ground.detail import detail_lines
from flowmon._screens.ground.log import log_lines
from flowmon._screens.ground.table import table_lines
from flowmon._screens.ground.words import Look
from flowmon._screens.theme import ThemedApp
from tests.support.aircraft import DUCT_LOW, alert_event, event, reading
from tests.support.fleet import FakeStation

READING_TOPIC = "flowmon/N802AT/reading"
GOOD = json.loads(reading(alerts=(DUCT_LOW,)).json)
LOOK = Look(ThemedApp("night").palette, UNITS["us"])


def only(station):
    [aircraft] = station.view().aircraft
    return aircraft


def changed(**changes):
    return json.dumps(GOOD | changes).encode()


def test_a_silent_aircraft_turns_stale_and_gives_no_figures_until_it_speaks(station):
    assert station.hear(reading(1)) == reading(1).json
    station.now_s = STALE_S - 0.1
    assert (only(station).contact, only(station).report.a1) == ("live", reading(1).a1)
    station.now_s = STALE_S + 1
    assert (only(station).contact, only(station).report, only(station).age_s) == ("stale", None, STALE_S + 1)
    station.hear(reading(2))
    assert only(station).contact == "live"


def test_a_status_alone_does_not_make_an_aircraft_live_and_a_late_will_does_not_keep_it_offline(station):
    station.hear_status("N802AT", "online")
    assert (only(station).contact, only(station).age_s) == ("stale", None)
    station.hear(reading(1))
    station.hear_status("N802AT", "offline")
    assert (only(station).contact, only(station).report) == ("offline", None)
    station.hear(reading(2))
    assert only(station).contact == "live"


def test_gaps_and_repeats_are_counted_and_a_new_run_is_neither(station):
    station.hear(reading(5), reading(6), reading(10))
    assert station.hear(reading(10)) is None
    station.hear(reading(40, run="next"))
    assert station.view().counts == Counts(readings=4, missed=3, duplicates=1)
    assert only(station).report.run == "next"


def test_two_monitors_under_one_name_give_no_figures(station):
    station.hear(reading(1, run="a"), reading(1, run="b"), reading(2, run="a"))
    assert (only(station).name_is_shared, only(station).report) == (True, None)
    station.now_s = STALE_S
    station.hear(reading(3, run="a"))
    assert only(station).report.seq == 3


def test_an_event_is_logged_once_and_no_aircraft_can_hide_anothers(station):
    station.hear(event(1), alert_event(2), event(1, "N910TH"))
    assert station.hear(event(1)) is None
    logged = [(entry.aircraft, entry.id) for entry in station.view().log]
    assert logged == [("N910TH", "event-1"), ("N802AT", "event-2"), ("N802AT", "event-1")]


BAD_READINGS = {
    "empty": b"",
    "not UTF-8": b"\xff\xfe",
    "a list": b"[1]",
    "no fields": b"{}",
    "deep": b"[" * 50_000,
    "cut": changed()[:-9],
    "NaN": changed(later_field=float("nan")),
    "infinite": changed(a1="X").replace(b'"X"', b"1e999"),
    "huge": changed(a1=10**400),
    "text for a number": changed(rate_kg_ha="72"),
    "another's name": changed(id="N910TH"),
    "a later schema": changed(schema=2),
    "no such state": changed(state=["flowing"]),
    "half an interval": changed(a1_ci95=[1]),
    "a bad duct": changed(channels=[7]),
    "a bad alert": changed(alerts=[{}]),
}


@pytest.mark.parametrize("payload", BAD_READINGS.values(), ids=BAD_READINGS)
def test_a_malformed_reading_is_counted_and_changes_nothing(station, payload):
    station.hear(reading(1))
    before = station.view().aircraft
    assert station.fleet.receive(READING_TOPIC, payload, 1) is None
    assert (station.view().aircraft, station.view().counts) == (before, Counts(readings=1, malformed=1))


def test_other_bad_messages_are_counted_and_admit_no_aircraft(station):
    station.fleet.receive(READING_TOPIC, changed(padding=" " * MAX_PAYLOAD_BYTES), 0)
    station.fleet.receive("flowmon/N802AT/event", b'{"kind": "pass_finished"}', 0)
    for name, status in (("N802AT", "asleep"), ("x" * 65, "online"), ("", "online"), ("N802AT", "")):
        station.hear_status(name, status)
    assert (station.view().aircraft, station.view().counts) == ((), Counts(malformed=4, oversized=1))


def test_a_payload_comes_out_as_one_harmless_line_with_its_later_fields(station):
    fields = GOOD | {"later": "λ\x9b\x1b[2J"}
    line = station.fleet.receive(READING_TOPIC, json.dumps(fields, indent=1, ensure_ascii=False).encode(), 0)
    assert (line.isascii(), line.isprintable(), json.loads(line)) == (True, True, fields)


def test_the_fleet_is_bounded_and_strangers_cannot_push_out_a_live_aircraft(station, monkeypatch):
    monkeypatch.setattr(fleet, "MAX_AIRCRAFT", 3)
    station.hear(reading(id="a"), reading(id="b"))
    for number in range(10):
        station.hear_status(f"stranger-{number}", "online")
    station.hear(reading(id="c"), reading(id="d"))
    assert {one.name for one in station.view().aircraft} == {"a", "b", "c"}
    assert station.view().counts.turned_away == 1
    station.now_s = STALE_S
    station.hear(reading(1, id="a"), reading(id="d"))
    assert {one.name for one in station.view().aircraft} == {"a", "c", "d"}


def test_the_log_and_its_memory_of_ids_are_bounded(monkeypatch):
    monkeypatch.setattr(fleet, "MAX_LOG_ENTRIES", 2)
    monkeypatch.setattr(fleet, "MAX_EVENTS", 4)
    station = FakeStation()
    station.hear(*map(event, range(5)))
    assert [entry.id for entry in station.view().log] == ["event-4", "event-3"]
    assert station.hear(event(1)) is None
    assert station.hear(event(0)) == event(0).json


ODD_VALUES = st.recursive(
    st.none()
    | st.integers()
    | st.floats()
    | st.text()
    | st.sampled_from(["\x1b[2J[/", "\ud800", "0001-01-01T00+01"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=3,
)


def places(value):
    """Each (container, key) inside the value."""
    if not value or not isinstance(value, dict | list):
        return
    for key in value if isinstance(value, dict) else [0]:
        yield value, key
        yield from places(value[key])


@given(odd=ODD_VALUES, data=st.data())
def test_no_value_in_any_field_harms_the_fleet_or_reaches_the_terminal(odd, data):
    station = FakeStation()
    for kind, value in (
        ("reading", reading(alerts=(DUCT_LOW,))),
        ("event", event()),
        ("event", alert_event(2)),
    ):
        fields = json.loads(value.json)
        parent, key = data.draw(st.sampled_from(list(places(fields))))
        parent[key] = odd
        station.fleet.receive(f"flowmon/N802AT/{kind}", json.dumps(fields).encode(), 0)
    view = station.view()
    assert view.counts.readings + view.counts.events + view.counts.malformed + view.counts.duplicates == 3
    lines = log_lines(view.log, LOOK)
    for aircraft in view.aircraft:
        lines += detail_lines(aircraft, LOOK, 76) + table_lines([aircraft], slice(1), None, LOOK, 140)
    assert all(line.plain.isprintable() for line in lines)
