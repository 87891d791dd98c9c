"""Lost, repeated and absurd frames, and a sensor that resets."""

import gc
import json
import random
import struct
import tracemalloc
from dataclasses import astuple, replace
from itertools import pairwise

import pytest
from cobs import cobs
from hypothesis import example, given
from hypothesis import strategies as st

from flowmon._flight.monitor import Monitor
from flowmon._meter.meter import Meter
from flowmon._model.inputs import Resume, SensorBytes, Tick
from flowmon._simulator.particles import Stream
from flowmon._simulator.sensor import Optics
from flowmon._simulator.wire import encode_frame, stuff
from flowmon._studies.accuracy.scenarios import steps
from tests.support.flights import Flown, inputs, joined, later, metered, sense, settings, without

FRAMES, TRUTH = sense(Stream(), 12)
CLEAN = metered(joined(FRAMES)).totals()[0]
HEADER = struct.Struct("<BBBBIIQQQ")
FIELDS = ("version", "channel", "flags", "count", "boot", "tick_hz", "now", "clumps_before", "blocked_before")


def altered(frame, **changes):
    """With a good CRC. Each change is a function of the old value."""
    content = cobs.decode(frame[:-1])[:-4]
    values = (
        changes.get(name, int)(old) for name, old in zip(FIELDS, HEADER.unpack_from(content), strict=True)
    )
    return stuff(HEADER.pack(*values) + content[HEADER.size :])


def totals(frames):
    return metered(joined(frames)).totals()[0]


def width(found):
    return found.a1_ci95[1] - found.a1_ci95[0]


def test_a_dropout_is_made_up_from_the_counters_and_widens_the_interval():
    found = totals(without(FRAMES, 3, 8))
    assert found.a1 == pytest.approx(CLEAN.a1, rel=0.005)
    assert found.clumps + found.lost_clumps == CLEAN.clumps
    assert width(found) > 1.1 * width(CLEAN)


@pytest.mark.parametrize("dark_s", [1.5, 3, 4.8, 150])
def test_an_obstruction_hidden_in_a_dropout_is_not_made_up_as_flow(dark_s):
    frames, truth = sense(Stream(obstructions_s=((4.1, 4.1 + dark_s),)), 12 + dark_s)
    found = totals(without(frames, 4, 4.2 + max(dark_s, 4.8)))
    assert found.a1 == pytest.approx(truth, rel=0.01)
    assert found.a1_ci95[0] < truth < found.a1_ci95[1]


def test_a_channel_that_falls_silent_leaves_room_in_the_interval():
    frames, truth = sense([Stream()] * 2, 6)
    found = totals([(at_s, one) for at_s, one in frames if at_s < 3 or cobs.decode(one[:-1])[1] == 0])
    assert found.a1 == pytest.approx(0.75 * truth, rel=0.02)
    assert truth < found.a1_ci95[1] < 1.1 * truth


def test_totals_start_at_the_first_frame_that_the_host_sees():
    found = totals(without(FRAMES, -1, 6))
    assert (found.a1, found.lost_clumps) == (pytest.approx(TRUTH / 2, rel=0.02), 0)


def test_repeated_frames_add_nothing():
    twice = [frame for frame in FRAMES for _ in range(2)]
    again_later = FRAMES[:400] + FRAMES[300:]
    long_after = FRAMES[:700] + FRAMES[300:]
    two_old_ones = [*FRAMES[:700], FRAMES[200], FRAMES[600], *FRAMES[700:]]
    for frames in (twice, again_later, long_after, two_old_ones):
        meter = metered(joined(frames))
        found = meter.totals()[0]
        assert (replace(found, gaps=CLEAN.gaps), meter.bad_frames) == (CLEAN, 0)
        assert astuple(found.gaps) == pytest.approx(astuple(CLEAN.gaps), rel=1e-9)  # summed in other batches


def test_a_repeat_that_ends_with_the_gate_shut_adds_nothing():
    frames = sense(Stream(load=lambda time_s: 1.0 * (time_s < 2)), 2.5)[0]
    again = [(at_s, frame) for at_s, frame in frames if at_s > 1.5]
    assert metered(joined(frames + again)).totals()[0].a1 == metered(joined(frames)).totals()[0].a1


@pytest.mark.parametrize("same_boot", [False, True])
def test_a_reset_keeps_the_total_and_what_came_since_is_this_runs(same_boot):
    second, second_truth = sense(Stream(), 6, seed=1)
    if same_boot:
        boot = HEADER.unpack_from(cobs.decode(FRAMES[0][1][:-1]))[4]
        second = [(time_s, altered(frame, boot=lambda _: boot)) for time_s, frame in second]
    flown = Flown(inputs(FRAMES + later(without(second, -1, 1), 12)))
    assert flown.last.a1 == pytest.approx(TRUTH + second_truth, rel=0.01)
    assert flown.last.a1_ci95[1] < 1.02 * flown.last.a1
    assert flown.last.state == "flowing"


def test_frames_from_before_a_reset_that_come_again_after_it_add_nothing():
    second = sense(Stream(), 2, seed=1)[0]
    again = FRAMES[:300] + second[:100] + FRAMES[280:300] + second[100:]
    assert totals(again).a1 == totals(FRAMES[:300] + second).a1


@pytest.mark.parametrize("lasts", [False, True], ids=["once", "for good"])
@pytest.mark.parametrize(
    "change",
    [
        {"now": lambda old: old + 2**60},
        {"now": lambda old: old - 10**8},
        {"clumps_before": lambda old: old + 10**12},
        {"clumps_before": lambda old: old + 10**5},
        {"clumps_before": lambda old: old - 10**4},
        {"blocked_before": lambda old: old + 2**60},
        {"tick_hz": lambda old: old + 1},
        {"boot": lambda old: old ^ 1},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_field_that_leaps_invents_no_particles_and_deafens_nobody(change, lasts):
    stop = len(FRAMES) if lasts else 301
    frames = [(s, altered(one, **change) if 300 <= n < stop else one) for n, (s, one) in enumerate(FRAMES)]
    flown = Flown(inputs(frames))
    assert flown.last.a1 == pytest.approx(CLEAN.a1, rel=0.005)
    assert flown.last.state == "flowing"


def test_a_resumed_run_covers_the_time_that_the_computer_was_down():
    first = Flown(inputs(without(FRAMES, 4, 99)))
    saved = Resume(0, json.loads(json.dumps(first.monitor.checkpoint())))
    second = Flown(inputs(later(without(FRAMES, -1, 9), -9), others=[saved]))
    assert second.readings[0].a1 >= first.last.a1
    assert second.last.a1 == pytest.approx(CLEAN.a1, rel=0.005)


@pytest.mark.parametrize("seed", range(4))
def test_the_totals_do_not_depend_on_the_chunks(seed):
    rng = random.Random(seed)
    stream = Stream(load=steps(1, 0, 2, each_s=1.5), obstructions_s=((5, 5.8),))
    frames = without(sense([stream, Stream()], 9, Optics(0.05, 0.02, 0.02), seed)[0], 3.5, 4.2)
    data = joined(frame for frame in frames for _ in range(rng.choices((0, 1, 2), (1, 50, 1))[0]))
    cuts = [0, *sorted(rng.sample(range(len(data)), 300)), len(data)]
    whole = metered(data).totals()[0]
    pieces = metered(*(data[start:stop] for start, stop in pairwise(cuts))).totals()[0]
    assert (pieces.clumps, pieces.rejected) == (whole.clumps, whole.rejected)
    assert (pieces.a1, *pieces.a1_ci95) == pytest.approx((whole.a1, *whole.a1_ci95), abs=0.11)


def test_a_duct_that_is_first_heard_late_joins_the_others():
    frames, _ = sense([Stream(), Stream()], 3)
    heard = [(at_s, frame) for at_s, frame in frames if at_s > 1 or cobs.decode(frame[:-1])[1] == 0]
    first, second = Flown(inputs(heard)).last.channels
    assert second.lambda_per_mm == pytest.approx(first.lambda_per_mm, rel=0.1)


def _edgy(bits, usual):
    return st.sampled_from([0, 1, 2**bits - 1]) | st.integers(0, usual) | st.integers(0, 2**bits - 1)


ABSURD_FRAME = st.builds(
    encode_frame,
    st.lists(
        st.tuples(
            _edgy(32, 10**6), _edgy(32, 10**5), st.integers(-5, 5000) | st.integers(-(2**31), 2**31 - 1)
        ),
        max_size=64,
    ),
    channel=st.sampled_from([0, 0, 0, 1, 63]),
    flags=st.integers(0, 255),
    boot=st.integers(0, 1),
    tick_hz=st.sampled_from([48_000_000, 48_000_000, 1000, 2**32 - 1]),
    now=_edgy(64, 10**9),
    clumps_before=_edgy(64, 200),
    blocked_before=_edgy(64, 10**8),
)


@pytest.mark.filterwarnings("error")
@given(st.lists(ABSURD_FRAME | st.binary() | st.sampled_from([one for _, one in FRAMES[:9]]), max_size=40))
@example([b"1e308,1e-308\n" * 99, b"0,0\n" * 99, b"5,-1e308\n"])
def test_no_bytes_crash_the_monitor_or_take_back_a_total(pieces):
    job = {"spreader": {"swath_m": 18, "sampled_fraction": 0.1}, "material": {"grain_mg": 15}}
    frames = [(n / 20, piece) for n, piece in enumerate([b"\0", *pieces])]
    flown = Flown(inputs(frames, 2.5), job={"target_kg_ha": 9, "ground_speed_m_s": 50}, **job)
    totals = [json.loads(reading.json)["a1"] for reading in flown.readings]
    assert totals == sorted(totals)


def test_bytes_do_not_pile_up_while_nobody_asks_for_a_total():
    batches = []
    meter = Meter(settings(), on_records=batches.append)
    for _ in range(3):
        meter.add_bytes(joined(FRAMES))
    assert batches


def _new_boots(n):
    return encode_frame([(9, 9000, 900)], boot=n, tick_hz=10**7, now=n, clumps_before=0, blocked_before=0)


@pytest.mark.parametrize(
    "piece",
    [lambda n: b"x" * 3000, lambda n: random.Random(n).randbytes(300), lambda n: b"12,3\n", _new_boots],
    ids=["no delimiter", "noise", "text", "a new boot each time"],
)
def test_no_bytes_grow_its_memory(piece):
    monitor = Monitor(settings(), "run", "live")

    def held_after(ticks):
        for n in ticks:
            monitor.feed(SensorBytes(n / 10, b"".join(piece(5 * n + each) for each in range(5))))
            monitor.feed(Tick(n / 10))
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    # Tracing is slow. But clumps fill buffers, and one that replaces an untraced one would look like growth.
    first_traced = 30 if piece is _new_boots else 100
    held_after(range(first_traced))
    tracemalloc.start()
    try:
        before = held_after(range(first_traced, 130))
        assert held_after(range(130, 230)) - before < 10_000
    finally:
        tracemalloc.stop()
