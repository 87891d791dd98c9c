import struct
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flowmon._decode.frames import A_DARK, B_DARK, FrameDecoder
from flowmon._simulator.particles import Stream
from flowmon._simulator.wire import stuff
from tests.support.flights import joined, metered, sense

TWO_CLUMPS = bytes.fromhex(
    "02 01 01 06 02 d4 c3 b2 a1 04 6c dc 02 04 38 9c 1c 01 01 01 03 e8 03 01 01 01 01 01 05 80 d1 f0 08"
    "01 01 01 04 80 1a 06 01 03 77 01 03 95 41 01 04 50 34 03 01 03 a3 02 03 96 41 01 05 1a d8 52 0c 00"
)
BOTH_DARK = bytes.fromhex(
    "02 01 02 03 05 d4 c3 b2 a1 04 6c dc 02 04 d7 c0 1c 01 01 01 03 ea 03 01 01 01 01 01 05 80 eb f4 08"
    "01 01 01 05 12 3d 95 61 00"
)
FRAMES = sense([Stream(load=0.3), Stream(load=0)], 0.3)[0]
STREAM = joined(FRAMES)


def decode(*chunks):
    decoder = FrameDecoder()
    return [payload for chunk in chunks for payload in decoder.feed_payloads(chunk)], decoder.bad_frames


def test_the_example_frames_decode_to_the_stated_values():
    frames = FrameDecoder().feed(TWO_CLUMPS + BOTH_DARK)[0]
    assert frames.headers.tolist() == [
        (1, 0, 0, 2, 0xA1B2C3D4, 48_000_000, 480_000_000, 1000, 150_000_000),
        (1, 0, A_DARK | B_DARK, 0, 0xA1B2C3D4, 48_000_000, 482_400_000, 1002, 150_268_800),
    ]
    assert frames.records.tolist() == [(400_000, 96_000, 16_789), (210_000, 172_800, 16_790)]


def test_their_clumps_have_the_stated_lengths():
    lengths_mm = []
    meter = metered(material={"diameter_mm": 4.45})
    meter.on_lengths = lambda channel, lengths: lengths_mm.extend(lengths)
    meter.add_bytes(TWO_CLUMPS + BOTH_DARK)
    assert meter.totals()[0].lost_clumps == 0
    assert lengths_mm == pytest.approx([4.460, 8.028], abs=5e-4)


@given(
    st.lists(st.tuples(st.integers(0, len(STREAM)), st.binary(max_size=5), st.integers(1, 900)), max_size=4),
    st.lists(st.integers(0, len(STREAM)), max_size=30),
)
def test_any_split_gives_the_same_result_even_with_damage(damage, cuts):
    data = STREAM
    for at, junk, times in damage:
        data = data[:at] + junk * times + data[at + 1 :]
    chunks = [data[start:stop] for start, stop in pairwise([0, *sorted(cuts), len(data) + len(STREAM)])]
    assert decode(*chunks) == decode(data)


def test_byte_by_byte():
    assert decode(*(bytes([byte]) for byte in STREAM)) == decode(STREAM)
    assert len(decode(STREAM)[0]) == len(FRAMES)


@given(st.integers(0, len(STREAM) - 2), st.integers(1, 255))
def test_a_damaged_byte_costs_at_most_its_frame_and_is_counted(at, flip):
    payloads, bad_frames = decode(STREAM[:at] + bytes([STREAM[at] ^ flip]) + STREAM[at + 1 :])
    assert set(payloads) <= set(decode(STREAM)[0])
    assert len(payloads) >= len(FRAMES) - 1
    assert bad_frames >= 1


def test_a_damaged_delimiter_costs_no_frame():
    assert decode(TWO_CLUMPS[:-1] + b"x" + BOTH_DARK) == (decode(TWO_CLUMPS + BOTH_DARK)[0], 1)


def test_boot_text_in_mid_frame_spares_the_next_frame():
    data = TWO_CLUMPS[:20] + b"\xff\xfeets Jan  8 2013,rst cause:2\r\n" + BOTH_DARK
    assert decode(data) == (decode(BOTH_DARK)[0], 1)


@pytest.mark.parametrize(
    ("channel", "count", "tick_hz", "records"),
    [(0, 0, 0, 0), (64, 0, 10**6, 0), (0, 2, 10**6, 1), (0, 0, 10**6, 1), (0, 65, 10**6, 65)],
)
def test_a_good_crc_does_not_save_an_absurd_frame(channel, count, tick_hz, records):
    header = struct.pack("<BBBBIIQQQ", 1, channel, 0, count, 7, tick_hz, 5, 0, 0)
    assert decode(stuff(header + bytes(12 * records))) == ([], 1)


def test_an_unknown_version_is_named():
    decoder = FrameDecoder()
    assert not decoder.feed(stuff(b"\x02anything"))
    assert decoder.unknown_version == 2


def test_endless_bytes_without_a_delimiter_are_one_bad_frame_and_are_not_kept():
    decoder = FrameDecoder()
    for _ in range(100):
        assert not decoder.feed(b"x" * 10_000)
    assert (decoder.bad_frames, len(decoder._pending) < 2000) == (1, True)
    assert len(decoder.feed(b"\0" + TWO_CLUMPS)[0].records) == 2
    assert decoder.bad_frames == 1
