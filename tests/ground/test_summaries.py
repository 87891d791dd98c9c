"""A station that hears only summaries, and one that hears release 1.0."""

import json
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import pytest
from mcap.reader import make_reader

from flowmon._ground.track import MAX_TRACK_POINTS
from flowmon._ground.web.cards import page_state
from tests.support.aircraft import DUCT_LOW, alert_event, event, reading
from tests.support.fleet import FakeStation, fly_passes, job, weighed, weighed_pass

MADE_AT_S = datetime.fromisoformat(reading().time).timestamp()


def card(station, units="metric"):
    [only] = page_state(station, units, None)["cards"]
    return only


def detail(station):
    return page_state(station, "metric", card(station)["name"])["detail"]


@pytest.mark.parametrize("units", ["metric", "us"])
@pytest.mark.parametrize(
    "value",
    [
        weighed(1, "N802AT", job=job(), alerts=(DUCT_LOW,), advice="open"),
        weighed(1, "N802AT", uncounted=True, job=job(uncounted=True)),
        reading(1),
    ],
    ids=["weighed", "uncounted", "not weighed"],
)
def test_summaries_alone_give_the_card_that_whole_readings_give(station, value, units):
    with_readings = FakeStation()
    with_readings.hear(alert_event(), value)
    station.hear(alert_event())
    for seq in range(4):  # the fields that take turns have all had one
        station.hear_summary(replace(value, seq=seq))
    assert card(station, units) == card(with_readings, units)


def test_figures_have_their_margin_and_no_more_digits_than_it_supports(station):
    station.hear_summary(weighed(1, "N802AT", 1413.7, 123.4, hopper_kg=86.3))
    shown = card(station)
    assert (shown["totals"]["spread"], shown["totals"]["hopper"]) == ("Spread 1,410 kg ±2.3%", "90")
    assert (shown["live"]["rate"], shown["live"]["rate_margin"]) == ("123", "±2.8%")


def test_bounds_are_named_and_rounded_to_their_safe_side(station):
    station.hear_summary(
        weighed(1, "N802AT", 1418.0, hopper_kg=82.0, uncounted=True, job=job(uncounted=True))
    )
    totals = card(station)["totals"]
    assert totals["spread"] == "Spread at least 1,410 kg ±2.3%"
    assert (totals["hopper_label"], totals["hopper"]) == ("Hopper, at most", "90")
    assert (totals["job"]["done_label"], totals["job"]["needed_label"]) == (
        "Done, at least",
        "Needed, at most",
    )
    assert detail(station)["count_label"] == "Â1, at least"


def test_a_scale_that_was_never_weighed_is_marked_on_the_card_and_on_its_passes(station):
    station.hear_summary(reading())
    station.hear(event(1), weighed_pass(2, "N802AT"))
    assert card(station)["totals"]["spread"] == "Spread 910 kg, not weighed"
    assert [row[4] for row in detail(station)["passes"]] == ["±2.3%", "not weighed"]


def test_a_silent_aircraft_keeps_its_hopper_and_totals_with_their_age_and_nothing_else(station):
    station.hear_summary(weighed(1, "N802AT", alerts=(DUCT_LOW,), job=job()))
    live = card(station)
    station.now_s = 600
    silent = card(station)
    assert (silent["totals"], silent["heard"]) == (live["totals"], "heard 10 min ago")
    assert (silent["live"], silent["alerts"], detail(station)["ducts"]) == (None, [], [])


@pytest.mark.parametrize(
    ("source", "later_s", "heard"),
    [
        ("live", 0, "<1 s old by its own clock"),
        ("live", 7200, "2 h old by its own clock"),
        ("live", -60, "age unknown"),
        ("replay", 60, "age unknown"),
    ],
)
def test_a_retained_summary_is_never_live(station, source, later_s, heard):
    station.hear_summary(reading(source=source), retained=True, unix_s=MADE_AT_S + later_s)
    shown = card(station)
    assert (shown["live"], shown["heard"], shown["totals"]["hopper"]) == (None, heard, "590")


def test_a_summary_is_printed_only_if_no_reading_has_said_it(station):
    station.hear(reading(9), reading(10))
    assert station.hear_summary(reading(9)) is None
    assert json.loads(station.hear_summary(reading(19)))["kind"] == "summary"


def test_a_job_named_after_a_file_that_is_not_utf_8_costs_no_reading(station):
    payload = json.dumps(json.loads(reading().json) | {"job": {"name": "caf\udce9"}})
    station.fleet.receive("flowmon/N802AT/reading", payload.encode(), 0)
    assert card(station)["totals"]["job"]["name"] == "caf?"


def test_an_alert_whose_event_was_missed_is_still_named(station):
    station.hear_summary(reading(alerts=(DUCT_LOW,)))
    assert card(station)["alerts"] == [{"tone": "caution", "text": "A duct is running low"}]


@pytest.mark.parametrize("seconds", range(85, 420, 28))
def test_the_time_to_empty_counts_the_turns(station, seconds):
    passes, last_pass_s = divmod(1500 / 7.2, 18)
    true_s = 40 * passes + last_pass_s - seconds
    fly_passes(station, "N802AT", seconds)
    [aircraft] = station.view().aircraft
    assert aircraft.forecast.empty_in_s == pytest.approx(true_s, abs=2)


def test_before_a_turn_is_seen_only_the_time_of_spreading_is_given(station):
    fly_passes(station, "N802AT", 10)
    live = card(station)["live"]
    assert (live["empty_label"], live["empty"], live["empty_unit"]) == ("Spreading left", "3", "min")


def test_the_track_keeps_each_pass_as_one_stretch_and_is_bounded(station):
    fly_passes(station, "N802AT", 120)
    assert sum(point.spreading for point in station.history("N802AT").track) == 3
    for seq in range(MAX_TRACK_POINTS + 50):
        station.now_s += 1
        station.hear_summary(reading(2000 + seq, channels=(), latitude=40 + seq % 2 / 1000))
    assert len(station.history("N802AT").track) == MAX_TRACK_POINTS


def test_an_aircraft_with_release_1_0_is_shown_and_no_margin_is_claimed_for_it(station):
    with (Path(__file__).parents[1] / "formats/release-1.0/resumed.mcap").open("rb") as file:
        for _, channel, message in make_reader(file).iter_messages(topics=["/reading", "/event"]):
            fields = json.loads(message.data)
            station.fleet.receive(
                f"flowmon/{fields.get('aircraft', fields['id'])}{channel.topic}", message.data, 0
            )
    assert station.view().counts.malformed == 0
    assert card(station)["totals"]["spread"].endswith("kg, margin unknown")
    assert [row[4] for row in detail(station)["passes"]] == ["---"]
