import json

import pytest
from mcap.reader import make_reader

from flowmon._flight.monitor import Monitor
from flowmon._model.commands import SetTarget
from flowmon._model.errors import UserError
from flowmon._model.inputs import PilotAction, SensorBytes, Tick
from flowmon._model.settings import merge_settings
from flowmon._recording import files
from flowmon._recording.encoder import RecordingEncoder, RecordingHeader
from flowmon._simulator.particles import Stream
from flowmon._sources.capture import open_capture
from tests.support.flights import inputs, sense, settings
from tests.support.schemas import READING

INPUTS = inputs(sense(Stream(load=0.02), 0.3)[0], others=[PilotAction(0.12, SetTarget(80.0))])
SETTINGS = settings(id="N802AT", mqtt={"url": "mqtt://pilot:hunter2@127.0.0.1"})


@pytest.fixture(scope="module")
def pieces():
    """The bytes of a recording, a piece for each input and one to close it."""
    monitor = Monitor(SETTINGS, "run", "live")
    encoder = RecordingEncoder(RecordingHeader(SETTINGS, "run", "live", False, 1.8e9))
    return [*(encoder.encode([(item, monitor.feed(item))]) for item in INPUTS), encoder.finish()]


def opened(tmp_path, content):
    (path := tmp_path / "recording").write_bytes(content)
    return open_capture(path)


def sensor_bytes(items):
    return [item for item in items if isinstance(item, SensorBytes)]


def test_it_gives_back_the_inputs_and_the_settings_but_no_password(pieces, tmp_path):
    capture = opened(tmp_path, b"".join(pieces))
    found = list(capture.inputs())
    assert [one for one in found if type(one) is not Tick] == [one for one in INPUTS if type(one) is not Tick]
    assert [one.elapsed_s for one in found] == [one.elapsed_s for one in INPUTS]
    assert merge_settings(("", capture.stored_settings)) == settings(id="N802AT")
    assert b"hunter2" not in b"".join(pieces) + repr(SETTINGS).encode()


def test_the_mcap_library_reads_its_readings(pieces, tmp_path):
    with opened(tmp_path, b"".join(pieces)).path.open("rb") as file:
        messages = list(make_reader(file).iter_messages(topics="/reading"))
    assert len(messages) == 3
    for schema, channel, message in messages:
        assert (schema.encoding, channel.message_encoding) == ("jsonschema", "json")
        READING.validate(json.loads(message.data))


@pytest.mark.parametrize(("padding", "step"), [(b"", 1), (bytes(4096), 7)], ids=["bare", "padded with zeros"])
def test_cut_at_any_offset_all_that_is_whole_replays(padding, step, pieces, tmp_path):
    for whole in range(1, len(pieces) - 1):
        kept = sensor_bytes(INPUTS[:whole])
        for part in range(0, len(pieces[whole]), step):
            capture = opened(tmp_path, b"".join(pieces[:whole]) + pieces[whole][:part] + padding)
            found = list(capture.inputs())
            assert (sensor_bytes(found)[: len(kept)], found[-1].final) == (kept, True)
            assert "power cut" in capture.warnings()[-1]


def test_cut_in_the_header_it_is_refused_or_empty(pieces, tmp_path):
    for size in range(8, len(pieces[0]) - 200, 37):
        try:
            found = list(opened(tmp_path, pieces[0][:size]).inputs())
        except UserError:
            found = []
        assert sensor_bytes(found) == []


def test_damage_in_the_middle_costs_only_its_message(pieces, tmp_path):
    capture = opened(tmp_path, b"".join([pieces[0], b"\xff" * len(pieces[1]), *pieces[2:]]))
    assert sensor_bytes(capture.inputs()) == sensor_bytes([INPUTS[0], *INPUTS[2:]])
    assert "damaged in 1 place" in capture.warnings()[0]


def test_a_later_version_is_refused_by_name(pieces, tmp_path):
    with pytest.raises(UserError, match="version 2"):
        opened(tmp_path, b"".join(pieces).replace(b"version\1\0\0\0001", b"version\1\0\0\0002"))


def test_no_name_is_used_twice_whatever_the_clock_says(tmp_path):
    made = []
    for unix_s in (1.8e9, 1.8e9, 1.8e9 - 3600, None, None):
        wanted = files.next_in(tmp_path, unix_s) if unix_s else tmp_path / "named.mcap"
        path, file = files.create(wanted)
        with file:
            file.write(b"x")
        made.append(path)
    assert [path.read_bytes() for path in set(made)] == [b"x"] * 5
    assert files.recordings_in(tmp_path) == made[:3]
