"""Format 2: what it holds, and what is left of it after a cut or damage."""

import io
import json
import random
import zlib

import pytest
from mcap.opcode import Opcode
from mcap.reader import SeekingReader

from flowmon._cli.main import main
from flowmon._model.commands import Refill, SetTarget
from flowmon._model.errors import UserError
from flowmon._model.inputs import JobMap, Learned, PilotAction, SensorBytes, Tick, Trouble
from flowmon._model.reading import Update
from flowmon._model.settings import merge_settings
from flowmon._recording import files, mcap_writer, messages
from flowmon._recording.encoder import RecordingEncoder, RecordingHeader, write_recording
from flowmon._simulator.particles import Stream
from tests.support.aircraft import reading
from tests.support.flights import inputs, sense, settings
from tests.support.recordings import (
    chunks_in,
    lines,
    messages_in,
    opened,
    player,
    recorded,
    recorded_short_of_room,
    records_in,
    rewritten,
)
from tests.support.schemas import READING

OTHERS = [
    Learned(0.0, {"urea": [1, 2]}),
    PilotAction(0.12, SetTarget(80.0)),
    PilotAction(0.8, Refill(412.5, 0.0)),  # in the microsecond of a tick
    Trouble(0.93, "serial", "It was unplugged."),
]
INPUTS = inputs(sense(Stream(load=0.004), 1.6)[0], others=OTHERS)
SETTINGS = settings(id="N802AT", mqtt={"url": "mqtt://pilot:hunter2@127.0.0.1"})


@pytest.fixture(scope="module")
def content():
    return recorded(INPUTS, SETTINGS)


def untimed(items):
    """A recording gives a tick with no wall clock the time 0."""
    return [Tick(item.elapsed_s) if isinstance(item, Tick) else item for item in items]


def sensor_bytes(items):
    return [item for item in items if isinstance(item, SensorBytes)]


def test_it_gives_back_the_inputs_in_order_and_the_settings_but_no_password(content, tmp_path):
    capture = opened(tmp_path, content)
    assert untimed(capture.inputs()) == untimed(INPUTS)
    assert (capture.warnings(), capture.length_s, capture.run_id) == ([], 1.6, "run")
    assert merge_settings(("", capture.stored_settings)) == settings(id="N802AT")
    assert b"hunter2" not in content + b"".join(message.data for *_, message in messages_in(content))


@pytest.mark.parametrize("in_memory_bytes", [1 << 19, 100], ids=["a short index", "a long one"])
def test_the_mcap_library_reads_it_by_its_index(in_memory_bytes, monkeypatch):
    monkeypatch.setattr(mcap_writer, "_INDEX_IN_MEMORY_BYTES", in_memory_bytes)
    content = recorded(INPUTS, SETTINGS)
    reader = SeekingReader(io.BytesIO(content), validate_crcs=True)
    summary = reader.get_summary()
    assert [(one.chunk_start_offset, one.compression) for one in summary.chunk_indexes] == [
        (start, "zstd") for start, _ in chunks_in(content)
    ]
    assert summary.statistics.message_count == len(list(reader.iter_messages())) == len(messages_in(content))
    summary_start = int.from_bytes(content[-28:-20], "little")
    assert zlib.crc32(content[summary_start:-12]) == int.from_bytes(content[-12:-8], "little")
    readings = list(reader.iter_messages("/reading"))
    assert len(readings) == 16
    for schema, channel, message in readings:
        assert (schema.encoding, channel.message_encoding) == ("jsonschema", "json")
        READING.validate(json.loads(message.data))


@pytest.mark.parametrize(
    ("padding", "step"), [(b"", 1), (bytes(4096), 13)], ids=["bare", "padded with zeros"]
)
def test_a_cut_at_any_offset_costs_only_the_chunk_that_it_goes_through(padding, step, tmp_path):
    short = [item for item in INPUTS if item.elapsed_s <= 0.3]
    content = recorded(short, SETTINGS)
    chunks = chunks_in(content)
    ends_s = [int.from_bytes(content[start + 17 : start + 25], "little") / 1e9 - 1.8e9 for start, _ in chunks]
    # Every offset in and near a record's head. Deep in a chunk's compressed body, one cut is like the next.
    edges = [start for _, start, _ in records_in(content)]
    sizes = range(chunks[0][1], chunks[-1][1] + 150, step)
    sizes = [size for size in sizes if size % 11 == 0 or any(-12 < size - edge < 70 for edge in edges)]
    for size in [*sizes, *range(chunks[-1][1], len(content), 331)]:
        capture = opened(tmp_path, content[:size] + padding)
        found = list(capture.inputs())
        raw_s, read_s = (
            max(
                [
                    -1,
                    *(
                        at_s
                        for at_s, (_, end) in zip(ends_s[kind::2], chunks[kind::2], strict=True)
                        if end <= size
                    ),
                ]
            )
            for kind in (0, 1)
        )
        kept = [
            one for one in short if one.elapsed_s <= (raw_s if type(one) is SensorBytes else read_s) + 1e-6
        ]
        assert (untimed(found)[: len(kept)], found[-1].final) == (untimed(kept), True)
        assert ["power cut" in warning for warning in capture.warnings()] == [True]


def test_no_input_waits_in_memory_for_more_than_five_readings():
    encoder, written_s = RecordingEncoder(RecordingHeader(SETTINGS, "run", "live", False, 0)), [0.0]
    blank = Update(reading())
    for item in INPUTS:
        if encoder.encode([(item, blank if isinstance(item, Tick) else None)]):
            written_s.append(item.elapsed_s)
    assert written_s == [0.0, 0.1, 0.6, 1.1, 1.6]


def test_cut_before_any_data_it_is_refused_or_empty(content, tmp_path):
    for size in range(5, chunks_in(content)[0][1], 97):
        try:
            found = list(opened(tmp_path, content[:size]).inputs())
        except UserError:
            found = []
        assert sensor_bytes(found) == []


@pytest.mark.parametrize("harm", ["a bit", "zeros", "a piece missing"])
def test_a_damaged_chunk_costs_only_itself(harm, content, tmp_path):
    rng, (raw, logged) = random.Random(1), chunks_in(content)[2:4]
    for (start, end), kinds in ((raw, SensorBytes), (logged, Tick | PilotAction)):
        whole = [one for one in INPUTS if not (0.1 < one.elapsed_s <= 0.6 and isinstance(one, kinds))]
        for at in [
            *range(start, start + 60, 1 if harm == "a bit" else 9),
            *rng.sample(range(start, end - 20), 10),
        ]:
            piece = {"a bit": bytes([content[at] ^ 1 << rng.randrange(8)]), "zeros": bytes(12)}.get(harm, b"")
            capture = opened(tmp_path, content[:at] + piece + content[at + (len(piece) or 12) :])
            found = untimed(capture.inputs())
            if found != untimed(INPUTS):  # some bytes, such as a chunk's own times, are not needed
                assert found == untimed(whole)
                assert ["damaged in" in warning for warning in capture.warnings()] == [True]


def test_no_flipped_bit_outside_the_chunks_changes_a_setting_or_an_input(content, tmp_path):
    rng = random.Random(2)
    for opcode, start, end in records_in(content):
        for at in rng.sample(
            range(start, end), {Opcode.METADATA: 40, Opcode.CHANNEL: 12, Opcode.CHUNK: 0}.get(opcode, 3)
        ):
            capture = opened(
                tmp_path, content[:at] + bytes([content[at] ^ 1 << rng.randrange(8)]) + content[at + 1 :]
            )
            assert merge_settings(("", capture.stored_settings)) == settings(id="N802AT"), (
                opcode,
                at - start,
            )
            assert untimed(capture.inputs()) == untimed(INPUTS), (opcode, at - start)


def test_a_large_input_is_stored_once_and_given_back_each_time(tmp_path):
    data = random.Random(3).randbytes(50_000)
    items = sorted(
        [*INPUTS, *(JobMap(at_s, "digest", data) for at_s in (0.05, 0.75, 1.25))],
        key=lambda one: one.elapsed_s,
    )
    encoder = RecordingEncoder(RecordingHeader(SETTINGS, "run", "live", False, 0))
    content = encoder.encode((item, None) for item in items) + encoder.finish()
    assert len(content) < 2 * len(data)
    assert untimed(opened(tmp_path, content).inputs()) == untimed(items)


@pytest.mark.parametrize(
    "options",
    [
        {"chunk_size": 500},
        {"use_chunking": False},
        {"in_time_order": False, "chunk_size": 3000},
        {"by_topic": True},
        {"by_topic": True, "chunk_size": 3000},
        {"metadata": "last"},
        {"metadata": None},
        {"repeat_channels": False, "chunk_size": 500},
        {"without": ("/position", "/recorder", "/state")},
    ],
    ids=str,
)
def test_a_rewritten_copy_plays_the_same(options, content, tmp_path):
    expected = lines(player(opened(tmp_path, content)).play())
    capture = opened(tmp_path, rewritten(content, **options))
    assert (lines(player(capture).play()), capture.warnings()) == (expected, [])


def test_a_copy_of_the_sensor_bytes_alone_plays_and_one_without_them_says_so(content, tmp_path):
    last = json.loads(lines(player(opened(tmp_path, content)).play())[-1][0])
    for topic, warnings in (("/reading", []), ("/sensor", [True])):
        capture = opened(tmp_path, rewritten(content, without=(topic,)))
        played = lines(player(capture).updates())
        assert (len(played), json.loads(played[-1][0])["a1"]) == (16, last["a1"])
        assert ["no sensor bytes" in warning for warning in capture.warnings()] == warnings


def test_two_runs_merged_into_one_file_are_refused(content, tmp_path):
    write_recording(later := io.BytesIO(), RecordingHeader(SETTINGS, "later", "live", False, 1.9e9), INPUTS)
    with pytest.raises(UserError, match="more than one run"):
        opened(tmp_path, rewritten(content, then=later.getvalue()))


@pytest.mark.parametrize("lacking", ["the start", "the middle", "the end", "room"])
def test_a_count_that_no_counter_makes_up_is_a_lower_bound_and_calibrates_nothing(lacking, tmp_path, capfd):
    if lacking == "room":
        content = recorded_short_of_room(INPUTS, SETTINGS, (0.8, 99))
    else:
        content = recorded(INPUTS, SETTINGS)
        _, end = chunks_in(content)[{"the start": 0, "the middle": 2, "the end": 6}[lacking]]
        content = content[: end - 20] + bytes(10) + content[end - 10 :]
    path, is_short = str(opened(tmp_path, content).path), lacking != "the middle"
    assert main(["analyze", path, "--json"]) == 0
    assert json.loads(capfd.readouterr().out)["uncounted"] == is_short
    main(["calibrate", path, "--mass-kg", "1"])
    assert ("lacks the sensor's bytes" in capfd.readouterr().err) == is_short


def test_a_later_version_is_refused_by_name(content, tmp_path):
    later = content.replace(b"version\1\0\0\0002", b"version\1\0\0\0009").replace(b"crc32", b"sha42")
    with pytest.raises(UserError, match="version 9"):
        opened(tmp_path, later)


def test_no_name_is_used_twice_whatever_the_clock_says(tmp_path):
    made = []
    for unix_s in (1.8e9, 1.8e9, 1.8e9 - 3600, None, None):
        new = files.create(files.next_in(tmp_path, unix_s) if unix_s else tmp_path / "named.mcap")
        with new.file:
            new.file.write(b"x")
        made.append(new.path)
    assert [path.read_bytes() for path in set(made)] == [b"x"] * 5
    assert files.recordings_in(tmp_path) == made[:3]


def test_a_file_that_ends_before_its_run_does_not_call_its_last_pass_complete(monkeypatch, tmp_path):
    monkeypatch.setattr(messages, "STATE_PERIOD_S", 0.5)
    content = recorded(inputs(sense(Stream(load=0.05), 2.4)[0]), SETTINGS)
    cut = content[: chunks_in(content)[-2][0]]
    repaired = rewritten(content, until_s=2.15)
    for file, is_complete in ((content, True), (content[:-100], True), (cut, False), (repaired, False)):
        for prefer_stored in (False, True):
            playing = player(opened(tmp_path, file))
            *_, last = playing.play(prefer_stored)
            [event] = (last if isinstance(last, Update) else playing.update_of(last)).events
            assert (event.summary.number, event.summary.complete) == (1, is_complete)
