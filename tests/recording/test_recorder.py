"""The recorder on a disk that is full, stalls or fails."""

import errno
import json
import os
import shutil
import threading
from dataclasses import replace
from types import SimpleNamespace

import pytest

from flowmon._model.commands import SetTarget
from flowmon._model.inputs import PilotAction, SensorBytes, Tick
from flowmon._recording import files, messages, recorder, room
from flowmon._recording.entries import RawGap
from flowmon._recording.mcap_writer import McapWriter
from flowmon._recording.saved_totals import JsonSaver, read_learned
from flowmon._runtime.live_run import LiveRun
from flowmon._simulator.particles import Stream
from flowmon._sources.capture import open_capture
from tests.support.flights import inputs, sense, settings
from tests.support.processes import wait_for
from tests.support.recordings import chunks_in, lines, player, recorded, recorded_short_of_room, stored

KEYS = [PilotAction(at_s, SetTarget(at_s * 10)) for at_s in (0.25, 1.25, 2.25, 3.25)]
INPUTS = inputs(sense(Stream(), 4)[0], others=KEYS)  # 43 kB of sensor bytes a second


class Flying:
    """A run that a test steps through the inputs."""

    def __init__(self, target, is_folder=False, **recording):
        self._run = LiveRun(settings(recording=recording), "live")
        self._run.record_to(target, is_folder)
        self.recorder, self.readings, self._inputs = self._run.recorder, [], iter(INPUTS)
        self.recorder.start()

    def until(self, elapsed_s):
        batch = []
        for item in self._inputs:
            batch.append(item)
            if isinstance(item, Tick):
                self.readings.append(json.loads(self._run.read(batch).reading.json))
                if item.elapsed_s >= elapsed_s:
                    break
                batch = []
        return self

    def written_until(self, elapsed_s):
        """A chunk ends at 0.1 s, and each half second from there."""
        self.until(elapsed_s).wait_for_disk(elapsed_s)
        return self

    def wait_for_disk(self, elapsed_s):
        wait_for(lambda: self.recorder.path and open_capture(self.recorder.path).length_s >= elapsed_s)

    def land(self):
        self.until(4).recorder.wait_until_closed()
        return self.recorder.path and open_capture(self.recorder.path)

    def assert_it_replays(self, capture):
        replayed = [json.loads(reading) for reading, *_ in lines(player(capture).updates())]
        assert replayed == [one | {"run": "again", "source": "replay"} for one in self.readings]
        assert [one for one in capture.inputs() if isinstance(one, PilotAction)] == KEYS


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(recorder, "_PATIENCE_S", 0.02)
    monkeypatch.setattr(recorder, "_RETRY_S", 0.03)


@pytest.fixture
def synced(monkeypatch):
    """The inode and size of whatever is synced."""
    found, fsync = [], os.fsync

    def note(descriptor):
        fsync(descriptor)
        found.append((os.fstat(descriptor).st_ino, os.fstat(descriptor).st_size))

    monkeypatch.setattr(os, "fsync", note)
    return found


def test_all_that_is_written_is_synced_while_the_run_goes_on_and_so_is_its_name(synced, tmp_path):
    flying = Flying(tmp_path, is_folder=True)
    for elapsed_s in (0.1, 0.6, 1.1):
        path = flying.written_until(elapsed_s).recorder.path
        wait_for(lambda path=path: (path.stat().st_ino, path.stat().st_size) in synced, 5)
    assert tmp_path.stat().st_ino in dict(synced)
    flying.assert_it_replays(flying.land())
    assert synced[-1] == (path.stat().st_ino, path.stat().st_size)
    assert flying.recorder.outcome() == f"The recording is {path}"


def test_saved_totals_are_synced_before_their_rename_and_the_folder_after(synced, tmp_path):
    with JsonSaver(path := tmp_path / "totals.json", "the totals") as saver:
        saver.offer({"a1": 5})
    assert [inode for inode, _ in synced] == [path.stat().st_ino, tmp_path.stat().st_ino]
    assert (synced[0][1], read_learned(path)) == (path.stat().st_size, {"a1": 5})


def fail(*_):
    raise OSError(errno.EIO, "Input/output error")


def test_totals_that_cannot_be_saved_leave_the_earlier_ones_and_no_draft(monkeypatch, tmp_path):
    (path := tmp_path / "totals.json").write_text("{}")
    monkeypatch.setattr(os, "fsync", fail)
    with JsonSaver(path, "the totals") as saver:
        saver.offer({"a1": 5})
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "{}")
    assert "Input/output error" in saver.failure


def test_a_stalled_disk_costs_counted_raw_bytes_and_never_a_key(monkeypatch, tmp_path):
    monkeypatch.setattr(recorder, "_MAX_WAITING_RAW_BYTES", 60_000)
    flying, goes_on = Flying(tmp_path / "a.mcap").written_until(0.1), threading.Event()
    has_stalled = threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: has_stalled.set() or goes_on.wait())
    flying.until(0.6)
    wait_for(has_stalled.is_set)
    assert "stalled" in flying.until(3.1).recorder.health().detail
    goes_on.set()
    flying.wait_for_disk(3.1)
    monkeypatch.setattr(recorder, "_MAX_WAITING_RAW_BYTES", 10**7)  # the snapshot after the gap is large
    capture = flying.land()
    [gap] = capture.raw_gaps()
    kept = {one.elapsed_s for one in capture.inputs() if isinstance(one, SensorBytes)}
    assert kept == {
        one.elapsed_s for one in INPUTS if type(one) is SensorBytes and not gap.covers(one.elapsed_s)
    }
    assert (
        gap.dropped_batches == flying.recorder.dropped_batches == round(10 * (gap.end_s - gap.start_s)) > 10
    )
    for text in (flying.recorder.outcome(), flying.recorder.health().detail, *capture.warnings()):
        assert str(gap.dropped_batches) in text
    flying.assert_it_replays(capture)


def test_a_disk_that_stalls_for_good_costs_readings_but_still_no_key(monkeypatch, tmp_path):
    monkeypatch.setattr(recorder, "_MAX_WAITING_RAW_BYTES", 0)
    monkeypatch.setattr(recorder, "_MAX_WAITING_BYTES", 5000)
    goes_on = threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: goes_on.wait())
    flying = Flying(tmp_path / "a.mcap").until(3.9)
    goes_on.set()
    capture = flying.land()
    assert [one for one in capture.inputs() if isinstance(one, PilotAction)] == KEYS
    assert len(lines(player(capture).updates())) < 20


def test_near_the_cap_only_the_raw_bytes_stop(tmp_path):
    (tmp_path / "flight-0001-earlier.mcap").write_bytes(earlier := bytes(60_000))
    flying = Flying(tmp_path, is_folder=True, max_mb=0.3)
    for tenths in range(1, 37, 5):
        flying.written_until(tenths / 10)
    assert "readings only: the size limit is near" in flying.recorder.health().detail
    capture = flying.land()
    [gap] = capture.raw_gaps()
    assert (0.5 < gap.start_s < 3, gap.end_s, gap.cause) == (True, None, "full")
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) <= 300_000
    assert (tmp_path / "flight-0001-earlier.mcap").read_bytes() == earlier
    flying.assert_it_replays(capture)


def test_at_the_cap_itself_the_file_is_closed_whole_and_says_that_the_run_went_on(tmp_path):
    room_bytes = len(recorded([], settings())) + 6500  # for a few readings
    (tmp_path / "flight-0001-earlier.mcap").write_bytes(bytes(100_000 - room_bytes))
    flying = Flying(tmp_path, is_folder=True, max_mb=0.1)
    capture = flying.written_until(0.1).land()
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) <= 100_000
    assert ["The run went on" in text for text in capture.warnings()] == [False, True]
    assert "incomplete: the size limit is reached" in flying.recorder.outcome()


def test_a_nearly_full_card_keeps_a_days_reserve_until_there_is_room_again(monkeypatch, tmp_path):
    card = SimpleNamespace(total=32e9, free=1e9)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: card)
    flying = Flying(tmp_path / "a.mcap").written_until(0.6)
    card.free = room.day_bytes(1000)
    flying.written_until(1.1).written_until(1.6).written_until(2.1)
    assert "readings only: the disk is nearly full" in flying.recorder.health().detail
    card.free = 1e9
    capture = flying.written_until(2.6).written_until(3.1).land()
    [gap] = capture.raw_gaps()
    assert replace(gap, start_s=0, end_s=0, dropped_batches=0) == RawGap(0, 0, "full")
    assert 0.6 <= gap.start_s <= 1.6 < 2.1 <= gap.end_s <= 3.1
    flying.assert_it_replays(capture)


def test_however_often_a_state_is_due_a_day_without_raw_bytes_fits_the_reserve(monkeypatch):
    monkeypatch.setattr(messages, "STATE_PERIOD_S", 0.1)
    content = recorded_short_of_room(INPUTS, settings(), (0, 99))
    chunks = chunks_in(content)
    bytes_per_s = (chunks[-2][0] - chunks[2][0]) / 3.5
    reading_bytes = len(json.dumps(stored(content, "/reading")[-1], separators=(",", ":")))
    assert bytes_per_s * 14 * 3600 < room.day_bytes(reading_bytes)


class Cramped:
    """A file that takes only so many more bytes."""

    def __init__(self, file, room_bytes):
        self._file, self._room_bytes = file, room_bytes

    def write(self, data):
        if not self._room_bytes[0]:
            raise OSError(errno.ENOSPC, "No space left on device")
        written = self._file.write(data[: self._room_bytes[0]])
        self._room_bytes[0] -= written
        return written

    def __getattr__(self, name):
        return getattr(self._file, name)


@pytest.fixture
def room_bytes(monkeypatch):
    left, create = [0], files.create
    monkeypatch.setattr(
        files, "create", lambda path: replace(new := create(path), file=Cramped(new.file, left))
    )
    return left


@pytest.mark.parametrize("room_at_first", [0, 3000])
def test_a_write_that_fails_at_once_leaves_no_file_and_claims_none(room_at_first, room_bytes, tmp_path):
    room_bytes[0] = room_at_first
    flying = Flying(tmp_path, is_folder=True)
    assert (flying.land(), list(tmp_path.iterdir())) == (None, [])
    assert flying.recorder.outcome().startswith("Nothing was recorded: No space left")


def test_a_write_that_fails_later_goes_on_at_the_very_byte(room_bytes, tmp_path):
    room_bytes[0] = 40_000
    flying = Flying(tmp_path / "a.mcap").until(3)
    wait_for(lambda: "No space left" in flying.recorder.health().detail)
    assert "incomplete" in flying.recorder.outcome()
    room_bytes[0] = 10**9
    capture = flying.land()
    flying.assert_it_replays(capture)
    assert (capture.warnings(), flying.recorder.outcome()) == ([], f"The recording is {capture.path}")


@pytest.mark.parametrize("faults", [1, 2])
def test_a_fault_in_the_recorder_shows_its_cause_and_costs_data_only_if_it_comes_again(
    faults, monkeypatch, tmp_path
):
    flying, left, pack = Flying(tmp_path / "a.mcap").written_until(0.1), [0] * faults, McapWriter.pack
    monkeypatch.setattr(McapWriter, "pack", lambda *given: 1 / left.pop() if left else pack(*given))
    flying.until(0.6)
    wait_for(lambda: "ZeroDivisionError" in flying.recorder.health().detail and not left)
    capture = flying.written_until(1.1).land()
    assert (capture.length_s, flying.recorder.health().status) == (4, "ok")
    assert ("incomplete: the recorder failed" in flying.recorder.outcome()) == (faults == 2)
    if faults == 1:
        flying.assert_it_replays(capture)
