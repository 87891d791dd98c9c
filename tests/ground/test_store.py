import contextlib
import json
import sqlite3
from pathlib import Path

import pytest

from flowmon._ground import store as store_module
from flowmon._ground.store import KEPT_S, Store, open_store_in
from flowmon._ground.web.cards import page_state as state_of
from flowmon._model.errors import UserError
from flowmon._mqtt.summary import Summarizer
from tests.support.aircraft import event
from tests.support.brokers import Client, mosquitto, url_of
from tests.support.fleet import FakeStation, morning, weighed
from tests.support.ground_page import page_state
from tests.support.processes import FLOWMON, running, wait_for

NOON_S = 1_777_896_000.0


def save(station, path, unix_s=NOON_S):
    with contextlib.closing(Store(path)) as store:
        for entry in reversed(station.view().log):
            store.save_event(entry, unix_s)
        store.save(station.fleet.take_changed(), station.now_s, unix_s)


def restarted(path, unix_s):
    station = FakeStation()
    with contextlib.closing(Store(path)) as store:
        store.load(station.fleet, station.now_s, unix_s)
    return station


def rows_in(path, table):
    with contextlib.closing(sqlite3.connect(path)) as database:
        return database.execute(f"SELECT count(*) FROM {table}").fetchone()[0]


@pytest.fixture
def day(tmp_path):
    save(morning(), path := tmp_path / "ground.sqlite")
    return path


@pytest.mark.parametrize("opened", [None, "N802AT"])
def test_a_restart_shows_what_a_station_that_ran_on_would(day, opened):
    ran_on = morning()
    ran_on.now_s += 300
    assert state_of(restarted(day, NOON_S + 300), "metric", opened) == state_of(ran_on, "metric", opened)


def test_the_first_format_still_opens(tmp_path):
    with contextlib.closing(sqlite3.connect(path := tmp_path / "ground.sqlite")) as database:
        database.executescript(Path(__file__).with_name("store-version-1.sql").read_text())
    state = state_of(restarted(path, NOON_S + 300), "metric", "N802AT")
    assert (state["cards"][0]["totals"]["hopper"], state["cards"][0]["heard"]) == ("1,360", "heard 5 min ago")
    assert (len(state["detail"]["passes"]), bool(state["detail"]["track"]["spread"])) == (1, True)


def test_after_the_clock_is_set_back_no_age_is_claimed(day):
    assert {one.age_s for one in restarted(day, NOON_S - 3600).view().aircraft} == {None}


def test_it_keeps_a_day_and_so_many_events(day, monkeypatch):
    monkeypatch.setattr(store_module, "MAX_EVENTS", 3)
    save(FakeStation(), day)
    assert [rows_in(day, table) for table in ("aircraft", "events")] == [7, 3]
    assert restarted(day, NOON_S + KEPT_S + 1).view().aircraft == ()
    save(FakeStation(), day, NOON_S + KEPT_S + 1)
    assert [rows_in(day, table) for table in ("aircraft", "events", "track")] == [0, 0, 0]


def test_a_write_that_fails_is_shown_and_made_up_for(tmp_path):
    path, station = tmp_path / "ground.sqlite", morning()
    with contextlib.closing(Store(path)) as store:
        with contextlib.closing(sqlite3.connect(path)) as other_program:
            other_program.execute("BEGIN EXCLUSIVE")
            store.save_event(station.view().log[0], NOON_S)
            store.save(station.fleet.take_changed(), 0, NOON_S)
            assert "not being saved" in store.failure
        store.save({}, 1, NOON_S)
        assert (store.failure, rows_in(path, "aircraft"), rows_in(path, "events")) == (None, 7, 1)


def test_a_damaged_day_is_put_aside_and_a_second_station_gets_a_file_of_its_own(day):
    day.write_bytes(damaged := day.read_bytes()[:5000])
    (first, remark), (second, second_remark) = open_store_in(day.parent), open_store_in(day.parent)
    with contextlib.closing(first), contextlib.closing(second):
        assert (first.path, day.with_suffix(".damaged").read_bytes()) == (day, damaged)
        assert "damaged" in remark
        assert (second.path.name, "another station" in second_remark) == ("ground-2.sqlite", True)


@pytest.mark.parametrize(
    ("change", "words"), [("application_id = 7", "other program"), ("user_version = 2", "later flowmon")]
)
def test_a_file_that_is_not_its_own_is_refused_and_left_alone(day, change, words):
    with contextlib.closing(sqlite3.connect(day)) as database:
        database.execute(f"PRAGMA {change}")
    before = day.read_bytes()
    with pytest.raises(UserError, match=words):
        Store(day)
    assert day.read_bytes() == before


def test_a_killed_station_loses_nothing_not_even_the_events_of_its_absence(tmp_path):
    path = tmp_path / "day.sqlite"
    with mosquitto(tmp_path) as port, Client(port) as sky:
        command = *FLOWMON, "ground", "--mqtt", url_of(port), "--store", path, "--web", "127.0.0.1:0"
        with running(*command) as ground:
            ground.wait_for_message("listening")
            sky.publish("flowmon/N802AT/event", event(1).json)
            sky.publish("flowmon/N802AT/summary", Summarizer().summarize(weighed(1, "N802AT")))
            wait_for(lambda: rows_in(path, "aircraft"))
        sky.publish("flowmon/N802AT/event", event(2).json)
        with running(*command) as ground:
            url = ground.wait_for_message("ground page").split()[-1]
            wait_for(lambda: event(2).json in ground.lines)
            state = page_state(url, open="N802AT")
    assert (state["cards"][0]["totals"]["hopper"], state["cards"][0]["live"]) == ("590", None)
    assert [row[0] for row in state["detail"]["passes"]] == ["2", "1"]
    assert [line["id"] for line in map(json.loads, ground.lines) if "id" in line] == ["event-2"]
