"""After a seek, the readings are those of a replay from the start, whatever the file."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from flowmon._cli.main import main
from flowmon._flight.monitor import Monitor
from flowmon._model.commands import Refill, SetTarget
from flowmon._model.inputs import PilotAction, Tick
from flowmon._model.reading import Update
from flowmon._model.settings import merge_settings
from flowmon._recording import messages
from flowmon._runtime.replay import ReplaySession
from flowmon._simulator.particles import Stream
from flowmon._sources import bookmarks
from flowmon._sources.capture import open_capture
from tests.support.flights import inputs, joined, sense, settings, without
from tests.support.processes import json_lines, wait_for
from tests.support.recordings import (
    chunks_in,
    lines,
    opened,
    player,
    recorded,
    recorded_short_of_room,
    rewritten,
)
from tests.support.sessions import drive

TABLES = {
    "material": {"diameter_mm": 2.8, "grain_mg": 15},
    "spreader": {"sampled_fraction": 0.01, "swath_m": 18},
    "job": {"ground_speed_m_s": 55},
}
# Passes from 0.5 s and from 7.5 s, and between them a dropout that raises an alert.
GATE = Stream(load=lambda time_s: 0.05 * ((np.abs(time_s - 1.25) < 0.75) | (time_s > 7.5)))
FRAMES = without(sense([GATE, GATE], 9)[0], 3.5, 7)
INPUTS = inputs(FRAMES, others=[PilotAction(0.75, SetTarget(80.0)), PilotAction(4.25, Refill(400.0))])
VERSION_1 = (Path(__file__).parents[1] / "captures/resumed-flight.mcap").read_bytes()


@pytest.fixture(scope="module")
def content():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(messages, "STATE_PERIOD_S", 1.0)
        return recorded(INPUTS, settings(**TABLES))


@pytest.fixture(autouse=True)
def close_bookmarks(monkeypatch):
    monkeypatch.setattr(bookmarks, "_FIRST_PERIOD_S", 1.0)


@pytest.fixture
def ticks_fed(monkeypatch):
    times_s, feed = [], Monitor.feed

    def note(monitor, item):
        times_s.extend([item.elapsed_s] * isinstance(item, Tick))
        return feed(monitor, item)

    monkeypatch.setattr(Monitor, "feed", note)
    return times_s


def damaged(content):
    _, end = chunks_in(content)[4]
    return content[: end - 20] + bytes(10) + content[end - 10 :]


FILES = {
    "own": (lambda content: content, {}),
    "other settings": (lambda content: content, {"spreader": {"swath_m": 20}}),
    "cut": (lambda content: content[: chunks_in(content)[-3][0] + 50], {}),
    "damaged": (damaged, {}),
    "rewritten": (lambda content: rewritten(content, chunk_size=20_000), {}),
    "grouped by topic": (lambda content: rewritten(content, by_topic=True, chunk_size=20_000), {}),
    "without states": (lambda content: rewritten(content, without=("/state",)), {}),
    "version 1": (lambda _: VERSION_1, {}),
    "a dump": (lambda _: joined(FRAMES), TABLES),
}


def paused_session(capture, **tables):
    session = ReplaySession(capture, merge_settings(("", capture.stored_settings), ("", tables)), False, 1.0)
    session.set_playback(1.0, paused=True)
    return session


def unlabelled(reading):
    return json.loads(reading) | {"run": None}


@pytest.mark.parametrize("kind", FILES)
def test_to_and_fro_every_seek_lands_on_the_reading_of_a_plain_replay(kind, content, tmp_path):
    make, tables = FILES[kind]
    capture = opened(tmp_path, make(content))
    expected = [unlabelled(one[0]) for one in lines(player(capture, **tables).updates())]
    length_s, session = expected[-1]["elapsed_s"], paused_session(capture, **tables)

    def pilot(screen):
        for share in (0.55, 0.14, 0.16, 2, 0, 0.8):
            screen.seek(to_s := round(share * length_s, 2))
            ahead = [one for one in expected if one["elapsed_s"] >= min(to_s, length_s)]
            assert [unlabelled(one.json) for one in screen.readings] == ahead[:1]
        session.set_playback(math.inf, paused=False)
        wait_for(lambda: screen.look().playback.finished and screen.look())
        assert [unlabelled(one.json) for one in screen.readings] == ahead

    drive(session, pilot)


def test_with_a_state_at_the_very_end_of_a_gap_every_seek_gives_the_live_readings(
    content, monkeypatch, tmp_path
):
    expected = [json.loads(one[0]) for one in lines(player(opened(tmp_path, content)).updates())]
    monkeypatch.setattr(messages, "STATE_PERIOD_S", 0.05)
    monkeypatch.setattr(messages, "CHECKPOINT_BYTES_PER_S", math.inf)
    playing = player(
        opened(tmp_path, recorded_short_of_room(INPUTS, settings(**TABLES), (0.9, 1.5), (8, 99)))
    )
    for from_s in (0, 1.25, 1.55, 1.65, 8.5):
        found = [json.loads(one[0]) for one in lines(playing.updates(from_s))]
        assert (found, len(found) >= 10 * (9 - from_s)) == (expected[-len(found) :], True)


def test_a_seek_in_an_own_recording_computes_only_from_the_state_before_it(content, ticks_fed, tmp_path):
    playing = player(opened(tmp_path, content))
    expected = lines(playing.updates())
    ticks_fed.clear()
    found = lines(playing.updates(7.55))  # the events and their ids too
    assert (found, len(ticks_fed), 6.5 < ticks_fed[0] < 7.55) == (expected[-len(found) :], len(found), True)


def test_a_stored_state_holds_all_of_a_job_and_of_a_weighed_load(monkeypatch, tmp_path):
    monkeypatch.setattr(messages, "STATE_PERIOD_S", 3.0)
    flown = open_capture(Path(__file__).parents[1] / "formats/release-1.1/cut.mcap")
    content = recorded(flown.inputs(), merge_settings(("", flown.stored_settings)), uses_gps=True)
    playing = player(opened(tmp_path, content))
    expected = lines(playing.updates())
    for from_s in (7, 13):  # before the refill, and after it
        found = lines(playing.updates(from_s))
        assert (found, 10 * (17 - from_s) < len(found) < 10 * (21 - from_s)) == (
            expected[-len(found) :],
            True,
        )


def test_any_other_file_goes_back_to_a_bookmark_and_shows_its_progress(ticks_fed, tmp_path):
    session, shares = paused_session(opened(tmp_path, VERSION_1)), []
    session.on_seek_progress = shares.append

    def pilot(screen):
        screen.seek(3.5)
        assert (shares, shares[0] < 0.1, shares[-1]) == (sorted(shares), True, 1)
        ticks_fed.clear()
        screen.seek(2.5)
        assert 0 < len(ticks_fed) <= 12

    drive(session, pilot)


def test_bookmarks_thin_out_to_stay_within_their_memory(monkeypatch):
    monkeypatch.setattr(bookmarks, "_MAX_BYTES", 10_000)
    marks, snapshot = bookmarks.Bookmarks(), np.random.default_rng(1).bytes(1000)
    for elapsed_s in range(1000):
        if marks.is_due(elapsed_s):
            marks.add(elapsed_s, snapshot, ())
    kept_s = sorted({mark.elapsed_s for at_s in range(1001) if (mark := marks.before(at_s))})
    assert (4 <= len(kept_s) <= 10, max(np.diff([0, *kept_s, 1000])) <= 256) == (True, True)


@pytest.mark.parametrize("kind", ["own", "other settings", "cut"])
def test_the_next_pass_and_the_next_alert(kind, content, tmp_path):
    make, tables = FILES[kind]
    session = paused_session(opened(tmp_path, make(content)), **tables)

    def pilot(screen):
        starts_s = [screen.seek("next_pass").position_s for _ in range(2)]
        assert starts_s == pytest.approx([0.6, 7.6], abs=0.15)
        last = screen.seek("next_pass")
        assert (last.position_s, last.notice) == (starts_s[1], "No later pass")
        screen.seek(0)
        alerted = screen.seek("next_alert")
        assert (3.5 < alerted.position_s < 7, alerted.notice) == (True, "")
        assert [alert.code for alert in screen.readings[-1].alerts] == ["no_signal"]

    drive(session, pilot)


def test_a_dump_learns_its_length_while_it_plays(tmp_path):
    session = paused_session(opened(tmp_path, joined(FRAMES)), **TABLES)
    session.reopen = lambda: opened(tmp_path, joined(FRAMES))
    drive(session, lambda screen: wait_for(lambda: screen.look().playback.length_s))
    assert session.playback.length_s == pytest.approx(9, abs=0.1)


def test_start_prints_the_tail_of_a_whole_replay(content, tmp_path, capfd):
    words = ["replay", str(opened(tmp_path, content).path), "--speed", "max", "--headless"]
    printed = []
    for flags in ([], ["--start", "0:07.5"], ["--start", "0:00:08"], ["--start", "9"]):
        assert main(words + flags) == 0
        printed.append([one | {"run": None} for one in json_lines(capfd.readouterr().out)])
    assert printed[1:] == [printed[0][-count:] for count in (16, 11, 1)]
    assert (main([*words, "--start", "1:00"]), "past the end" in capfd.readouterr().err) == (1, True)
    with pytest.raises(SystemExit):
        main([*words, "--start", "1:75"])


@pytest.mark.parametrize("kind", ["own", "cut", "damaged"])
def test_the_stored_readings_are_the_computed_ones(kind, content, ticks_fed, tmp_path):
    playing = player(opened(tmp_path, FILES[kind][0](content)))
    stored = [one if isinstance(one, Update) else playing.update_of(one) for one in played_ticks(playing)]
    assert len(ticks_fed) <= (12 if kind == "cut" else 0)
    assert stored == list(playing.updates())


def played_ticks(playing):
    return (one for one in playing.play(prefer_stored=True) if isinstance(one, Tick | Update))


def test_readings_of_other_settings_or_other_code_are_not_used(content, monkeypatch, tmp_path):
    capture = opened(tmp_path, content)
    assert player(capture, display={"units": "us"}).can_use_stored
    assert not player(capture, spreader={"swath_m": 20}).can_use_stored
    monkeypatch.setattr("flowmon._sources.recording_capture.core_fingerprint", lambda: "1.1.0+another")
    assert not player(capture).can_use_stored
