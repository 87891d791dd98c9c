import random
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flowmon._decode.lines import LineDecoder


def decode(chunks, time_unit=None):
    decoder = LineDecoder(time_unit)
    clumps = [
        (channel, round(blocked_s * 1e6, 6), round(transit_s * 1e6, 6))
        for rows in map(decoder.feed, chunks)
        if rows is not None
        for channel, blocked_s, transit_s in zip(rows.channel, rows.blocked_s, rows.transit_s, strict=True)
    ]
    return clumps, decoder.good_lines, decoder.bad_lines, decoder.problem


def decode_both_ways(data, time_unit=None):
    whole = decode([data], time_unit)
    assert decode([bytes([byte]) for byte in data], time_unit) == whole
    return whole


@pytest.mark.parametrize(
    "data",
    [
        b"2000,350.5\n3100,-12\n",
        b"2000, 350.5\r\n3100, -12\r\n",
        b"2000 350.5\r3100 -12\r",
        b"2000;350,5\n3100;-12\n",
        b"2000\t350.5\t\n\n3100\t-12\t\n",
        b"10:41:07.114 -> 2000,350.5\n10:41:07.150 -> 3100,-12\n",
        b"\xff\x00\x13ets Jun  8 2016\r\nrst:0x1,boot:0x13\r\n2000,350.5\n# half way\n3100,-12\n",
        b"50\n2000,350.5\n3100,-12\n41",
        b"00,350\n2000,350.5\n3100,-12\n",
        "\ufeffΔt_f (µs),DT_B [ms]\n350.5,2\n-12,3.1\n".encode(),
        "n;dt_b (µs);dt_f (µs)\n1;2000;350,5\n2;3100;-12\n".encode("cp1252"),
    ],
)
def test_each_form_gives_the_same_clumps(data):
    assert decode_both_ways(data) == ([(0, 2000, 350.5), (0, 3100, -12)], 2, 0, None)


def test_a_header_names_the_channel():
    data = b"channel,dt_b_us,dt_f_us\n12,2000,350\n64,2000,350\n"
    assert decode_both_ways(data) == ([(12, 2000, 350)], 1, 1, None)


def test_a_header_may_name_lengths():
    assert LineDecoder(None).feed(b"length_cm\n0.5\n").length_mm.tolist() == [5]


def test_damaged_lines_are_counted_and_cost_nothing_else():
    damaged = [b"20x0,350", b"2000", b"nan,350", b"2000,3502000,350", b"20\x010,350", b"1" * 999 + b",350"]
    data = b"".join(b"2000,350\n" + line + b"\n" for line in damaged)
    assert decode_both_ways(data) == ([(0, 2000, 350)] * 6, 6, 6, None)


@pytest.mark.parametrize(
    ("data", "unit"),
    [
        (b"2,0.35\n", "ms"),
        (b"2000000,350000\n", "ns"),
        (b"0.002,0.00035\n", "s"),
        (b"dt_b,dt_f\n2000,350\n", "us"),
    ],
)
def test_a_doubtful_unit_gives_no_rows_until_the_flag_settles_it(data, unit):
    clumps, _, _, problem = decode_both_ways(data * 3)
    assert clumps == []
    assert "--time-unit" in problem
    assert decode_both_ways(data * 3, unit) == ([(0, 2000, 350)] * 3, 3, 0, None)


def test_one_odd_speed_is_passed_on_for_the_monitor_to_count():
    clumps, _, _, problem = decode_both_ways(b"2000,350\n2000,350\n2000,1\n")
    assert (clumps[-1], problem) == ((0, 2000, 1), None)


def test_three_bare_columns_wait_for_a_header():
    data = b"5100,2000,350\n" * 20
    clumps, _, _, problem = decode_both_ways(data, "us")
    assert clumps == []
    assert "3 columns" in problem
    data += b"millis,dt_b_us,dt_f_us\n5,2000,350\n"
    assert decode_both_ways(data) == ([(0, 2000, 350)], 1, 20, None)


PIECES = [
    b"2000",
    b"350",
    b"0.3",
    b"1e999",
    b",",
    b";",
    b"\n",
    b"\r",
    b"\0",
    b"-",
    b"dt_b_ms",
    b"dt_f",
    b"ch",
    b"9" * 200,
]


@given(st.lists(st.sampled_from(PIECES) | st.binary(max_size=3), max_size=60).map(b"".join))
def test_any_bytes_in_any_chunks_give_one_result(data):
    clumps, good_lines, _, _ = decode_both_ways(data)
    assert len(clumps) == good_lines


def test_binary_junk_gives_no_clumps():
    assert decode([random.Random(1).randbytes(1_000_000)]) == ([], 0, 0, None)


def test_an_endless_line_takes_no_memory():
    decoder, chunk = LineDecoder(None), b"7" * 10_000
    tracemalloc.start()
    for _ in range(200):
        decoder.feed(chunk)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100_000
    assert len(decoder.feed(b",350\n2000,350\n").channel) == 1
