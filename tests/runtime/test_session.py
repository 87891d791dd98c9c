"""A live session in this process, driven as the cockpit drives it."""

import json
import sys

import pytest

from flowmon._cli.main import main
from flowmon._flight.monitor import Monitor
from flowmon._model.commands import Acknowledge, Refill, SetTarget
from flowmon._model.inputs import Learned, PilotAction
from flowmon._recording.saved_totals import read_json
from flowmon._runtime import live
from flowmon._runtime.live import LiveSession
from flowmon._sources.capture import open_capture
from flowmon._supervision import supervisor
from flowmon._supervision.log import LOG_NAME, logging_to
from tests.support.bench_rig import FRAMES, TRUTH
from tests.support.flights import records_in, settings
from tests.support.sessions import drive

TABLES = {"material": {"diameter_mm": 2.8, "grain_mg": 15}, "spreader": {"sampled_fraction": 0.04}}
POISON = b"\0poison\0"


@pytest.fixture
def session(cable, tmp_path, monkeypatch):
    monkeypatch.setattr(live, "READING_PERIOD_S", 0.02)
    monkeypatch.setattr(supervisor, "_FIRST_DELAY_S", 0.001)
    made = LiveSession(settings(sensor={"port": str(cable.path)}, **TABLES), headless=False)
    made.record_to(tmp_path / "flights", is_folder=True)
    return made


def has_seen(frames):
    return lambda one: one.clumps + sum(one.rejected.values()) + one.lost_clumps == records_in(frames)


def keys_in(path):
    return [item.command for item in open_capture(path).inputs() if isinstance(item, PilotAction)]


def test_every_key_reaches_the_readings_the_recording_and_the_saved_totals(session, tmp_path):
    keys = [SetTarget(80.0), Refill(400.0), Acknowledge(), SetTarget(85.0)]
    session.save_totals_to(saved := tmp_path / "saved.json")

    def pilot(screen):
        for key in keys:
            session.act(key)
        screen.wait_for(lambda reading: (reading.target_kg_ha, reading.hopper_kg) == (85, 400))

    drive(session, pilot)
    assert keys_in(session.recorders[0].path) == keys
    assert "85.0" in json.dumps(json.loads(saved.read_text())["checkpoint"])


def test_what_loads_have_taught_is_fed_first_and_saved_when_it_changes(session, monkeypatch, tmp_path):
    (path := tmp_path / "learned.json").write_text('{"urea": 1}')
    monkeypatch.setattr(Monitor, "learned", lambda _: {"urea": 2})
    session.keep_learned_in(path)
    drive(session, lambda screen: screen.wait_for(lambda reading: reading.seq > 0))
    first = next(open_capture(session.recorders[0].path).inputs())
    assert (type(first), first.products, read_json(path)) == (Learned, {"urea": 1}, {"urea": 2})


@pytest.fixture
def fragile_monitor(monkeypatch):
    feed = Monitor.feed

    def feed_or_fail(monitor, item):
        if item == PilotAction(item.elapsed_s, SetTarget(13.0)) or POISON in getattr(item, "data", b""):
            raise IndexError("the true cause")
        return feed(monitor, item)

    monkeypatch.setattr(Monitor, "feed", feed_or_fail)


def test_a_crash_can_be_replayed_and_a_new_run_resumes_the_totals(fragile_monitor, session, cable, tmp_path):
    def pilot(screen):
        cable.send(FRAMES[:200])
        before = screen.wait_for(has_seen(FRAMES[:200]))
        screen.wait_for(lambda reading: reading.seq > before.seq + 3)
        session.act(SetTarget(80.0))
        cable.write(POISON)
        after = screen.wait_for(lambda reading: reading.run != before.run)
        assert (after.a1, after.target_kg_ha, session.status().jumps) == (before.a1, 80, 1)
        assert "(IndexError: the true cause)" in session.status().monitor.detail
        cable.send(FRAMES[200:])
        assert screen.wait_for(has_seen(FRAMES)).a1 == pytest.approx(TRUTH, rel=0.015)

    with logging_to(tmp_path):
        drive(session, pilot)
    crashed, resumed = (recorder.path for recorder in session.recorders)
    assert "feed_or_fail" in (tmp_path / LOG_NAME).read_text()
    with pytest.raises(IndexError, match="the true cause"):
        main(["replay", str(crashed), "--speed", "max", "--headless"])
    assert main(["replay", str(resumed), "--speed", "max", "--headless"]) == 0


def test_a_key_that_crashes_the_monitor_is_tried_only_twice(fragile_monitor, session):
    def pilot(screen):
        session.act(SetTarget(13.0))
        screen.wait_for(lambda reading: len(session.recorders) == 3 and reading.run == session.run_id)

    drive(session, pilot)
    assert [keys_in(recorder.path) for recorder in session.recorders] == [[SetTarget(13.0)]] * 2 + [[]]


def test_a_monitor_that_cannot_be_started_again_ends_the_run_with_its_cause(session, monkeypatch):
    monkeypatch.setattr(Monitor, "feed", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        drive(session, lambda screen: screen.wait_until_stopped())
    assert len(session.recorders) == 6


@pytest.mark.parametrize("words", [["--config", "missing.toml"], ["--baud", "missing"], ["--missing"]])
def test_a_service_that_cannot_start_says_why_on_its_screen(words, capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.delenv("JOURNAL_STREAM", raising=False)
    with pytest.raises(SystemExit, match=r"[12]"):
        sys.exit(main(["run", *words, "--resume"]))
    printed = capsys.readouterr()
    assert ("missing" in printed.out, printed.out) == (True, printed.err)
