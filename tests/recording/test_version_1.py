"""Recordings of version 1, whole, damaged and rewritten. The files here are synthetic."""

import json
import random
from pathlib import Path

import pytest
from mcap.opcode import Opcode
from mcap.writer import CompressionType

from flowmon._cli.main import main
from flowmon._model.inputs import SensorBytes, Tick
from tests.support.recordings import opened, records_in, rewritten

HERE = Path(__file__).parent
CLEAN = (HERE / "recording_clean.mcap").read_bytes()
LIVE = (HERE.parent / "captures/resumed-flight.mcap").read_bytes()
LOG_TIME_AT, PUBLISH_TIME_AT = 15, 23


def analysis(capsys, path, *flags):
    assert main(["analyze", str(path), "--json", *flags]) == 0
    printed = capsys.readouterr()
    return json.loads(printed.out), printed.err


def flipped(content, at, bit):
    at, bit = at + bit // 8, bit % 8
    return content[:at] + bytes([content[at] ^ 1 << bit]) + content[at + 1 :]


def message_starts(content):
    return [start for opcode, start, _ in records_in(content) if opcode == Opcode.MESSAGE]


def test_a_filtered_copy_needs_only_the_diameter(capsys):
    clean, _ = analysis(capsys, HERE / "recording_clean.mcap")
    filtered, messages = analysis(capsys, HERE / "no_metadata.mcap", "--diameter-mm", "2.8")
    assert filtered["a1"] == clean["a1"] == pytest.approx(1311, rel=0.003)
    assert "lost its settings" in messages
    assert main(["analyze", str(HERE / "no_metadata.mcap")]) == 1
    assert "--diameter-mm" in capsys.readouterr().err


def test_a_compressed_copy_with_a_bad_chunk_gives_all_that_is_whole(capsys):
    found, messages = analysis(capsys, HERE / "zstd_damaged.mcap")
    assert found["a1"] == pytest.approx(1311 * 3.2 / 4, rel=0.02)  # the last chunk begins at 3.2 s of 4
    assert "damaged in 1 place" in messages


@pytest.mark.parametrize(
    "options",
    [{"metadata": "last"}, {"compression": CompressionType.LZ4}, {"compression": CompressionType.NONE}],
    ids=str,
)
def test_a_rewritten_copy_opens_whole(options, tmp_path):
    original = opened(tmp_path, LIVE)
    expected, settings = list(original.inputs()), original.stored_settings
    copy = opened(tmp_path, rewritten(LIVE, chunk_size=5000, **options))
    assert (list(copy.inputs()), copy.stored_settings, copy.warnings()) == (expected, settings, [])


@pytest.mark.parametrize("content", [CLEAN, LIVE], ids=["simulated", "live"])
def test_a_flipped_bit_in_a_time_moves_nothing_by_more_than_a_reading_or_two(content, tmp_path):
    expected, starts, rng = (
        list(opened(tmp_path, content).inputs()),
        message_starts(content),
        random.Random(4),
    )
    for bit in range(24, 64, 3):
        for start, field in (
            (starts[0], LOG_TIME_AT),
            (starts[-1], LOG_TIME_AT),
            (rng.choice(starts), LOG_TIME_AT),
            (rng.choice(starts), PUBLISH_TIME_AT),
        ):
            capture = opened(tmp_path, flipped(content, start + field, bit))
            found = list(capture.inputs())
            assert [type(one) for one in found] == [type(one) for one in expected]
            assert [one.elapsed_s for one in found] == pytest.approx(
                [one.elapsed_s for one in expected], abs=0.2
            )
            walls_s = [
                [one.unix_time_s for one in each if isinstance(one, Tick)] for each in (found, expected)
            ]
            assert walls_s[0] == pytest.approx(walls_s[1], abs=0.02)
            assert capture.length_s == pytest.approx(expected[-1].elapsed_s, abs=0.2)
            if bit > 30 and field == LOG_TIME_AT and start != starts[-1]:
                assert "damaged in 1 place" in capture.warnings()[0]


def test_a_flipped_bit_in_a_messages_head_costs_at_most_that_message_and_is_told(tmp_path):
    expected = [one for one in opened(tmp_path, CLEAN).inputs() if isinstance(one, SensorBytes)]
    start = next(start for start in message_starts(CLEAN)[10:] if CLEAN[start + 9] == 1)
    for bit in range(72):
        capture = opened(tmp_path, flipped(CLEAN, start, bit))
        found = list(capture.inputs())
        assert len([one for one in expected if one not in found]) == 1, bit
        assert ["damaged" in warning for warning in capture.warnings()] == [True], bit


def test_cut_at_any_offset_of_a_message_all_before_it_is_read(tmp_path):
    start, end = message_starts(CLEAN)[4:6]
    expected = list(opened(tmp_path, CLEAN[:start]).inputs())
    assert len(expected) >= 4
    for size in [*range(start, start + 70), *range(start + 70, end, 17)]:
        capture = opened(tmp_path, CLEAN[:size])
        assert list(capture.inputs()) == expected
        assert ["power cut" in warning for warning in capture.warnings()] == [True]
