"""What the compiled firmware sends, against the edges that it was given. All of it runs under sanitizers."""

import numpy as np
import pytest

from flowmon._simulator.granules import Duct
from flowmon._simulator.particles import Stream
from flowmon._simulator.slit import Slit, draw_edges
from tests.support.firmware import EDGE, TICK_HZ, A, B, edges_of, flow, in_order, run_device, ticks

U32_MAX = 2**32 - 1


def assert_true_account(frames, dark, light):
    """Every record and counter is exactly right for A's shadows. Gives the clump number of each record."""
    headers, records = frames.headers, frames.records
    now, before, count = (headers[name].astype(np.int64) for name in ("now", "clumps_before", "count"))
    assert (np.diff(now) >= 0).all()
    assert (before[1:] >= (before + count)[:-1]).all()
    assert (headers["blocked_before"] == np.concatenate(([0], np.cumsum(light - dark)))[before]).all()
    empty = count == 0
    assert (before[empty] == np.searchsorted(light, now[empty], "right")).all()
    assert before[-1] + count[-1] == len(dark)

    numbers = np.concatenate([first + np.arange(size) for first, size in zip(before, count, strict=True)])
    closed = np.repeat(now, count)
    assert (closed >= light[numbers]).all()
    assert (records["age"] == np.minimum(closed - dark[numbers], U32_MAX)).all()
    assert (records["blocked"] == np.minimum(light - dark, U32_MAX)[numbers]).all()
    return numbers


def shadows_on_a(truth):
    return ticks(truth.clumps.a_dark_s), ticks(truth.clumps.a_light_s)


def longest_silence_s(frames):
    return np.diff(frames.headers["now"].astype(np.int64), prepend=0).max() / TICK_HZ


@pytest.mark.parametrize("seed", range(12))
def test_random_shadows_are_all_accounted_for(device, seed):
    """A and B have nothing to do with each other, and their times run from a tick to 20 ms."""
    rng = np.random.default_rng(seed)
    a, b = np.cumsum(np.exp(rng.uniform(0, rng.uniform(6, 14), (2, 8000))).astype(np.int64), axis=1)
    edges = in_order(edges_of(A, a[::2], a[1::2]), edges_of(B, b[::2], b[1::2]))
    sent = run_device(device, edges, bytes_per_s=(0, 960, 11_520)[seed % 3], loop_s=1e-3, tail_s=1)
    numbers = assert_true_account(sent.frames[0], a[::2], a[1::2])
    assert sent.dropped_records == [4000 - len(numbers)]
    assert np.abs(sent.frames[0].records["transit"]).max() <= TICK_HZ // 128


@pytest.mark.parametrize("seed", range(12))
def test_a_port_that_breaks_the_rules_still_gets_sound_frames(device, seed):
    """Edges come repeated and out of order, with timer values that are off by up to the whole range."""
    rng = np.random.default_rng(seed)
    edges = np.zeros(20_000, EDGE)
    edges["given_at"] = np.sort(rng.integers(2 * TICK_HZ, size=len(edges)))
    error = 2 ** (10 + 2 * seed)
    edges["captured_at"] = edges["given_at"].astype(np.int64) - rng.integers(error, size=len(edges))
    edges["array"], edges["is_dark"] = rng.choice([A, B], len(edges)), rng.integers(2, size=len(edges))
    sent = run_device(device, edges, bytes_per_s=(0, 11_520)[seed % 2])
    headers, records = sent.frames[0].headers, sent.frames[0].records
    for name in ("now", "clumps_before", "blocked_before"):
        assert (headers[name][1:] >= headers[name][:-1]).all()
    assert (records["age"] >= records["blocked"]).all()
    levels = [edges["is_dark"][edges["array"] == array].astype(int) for array in (A, B)]
    assert sent.repeated_edges == [sum((np.diff(level, prepend=0) == 0).sum() for level in levels)]


@pytest.mark.parametrize("pause_s", [1e-5, 1e-3, 0.1])
def test_edges_may_interrupt_the_taking_of_a_frame(device, pause_s):
    """The longest pause overruns the queue between one record and the next."""
    truth = flow(Stream(speed_spread=0.1), 20, seed=7, dust_share=0.02)
    sent = run_device(device, truth.edges, tail_s=20, loop_s=1e-3, pause_s=pause_s)
    numbers = assert_true_account(sent.frames[0], *shadows_on_a(truth))
    assert sent.dropped_records == [len(truth.clumps) - len(numbers)]


def test_shadows_of_minutes_are_counted_in_full_while_the_link_is_away(device):
    dark, light = ticks([1, 2, 200, 201, 400]), ticks([1.001, 190, 200.001, 390, 400.001])
    edges = in_order(edges_of(A, dark, light), edges_of(B, dark + 1500, light + 1500))
    for stall_s, kept in ((0, 0), [0, 1, 2, 3, 4]), ((0.5, 401), [3, 4]):
        frames = run_device(device, edges, loop_s=0.01, tail_s=2, stall_s=stall_s).frames[0]
        assert assert_true_account(frames, dark, light).tolist() == kept
        assert set(frames.records["transit"]) == {1500}


@pytest.mark.parametrize(
    ("diameter_mm", "load", "speed_spread", "most_wrong"),
    [(2.8, 3, 0, 0), (2.8, 1, 0.1, 0.001), (2.8, 3, 0.2, 0.002), (0.5, 1, 0, 0.001), (0.5, 1, 0.1, 0.03)],
)
def test_transits_are_true_or_zero(device, diameter_mm, load, speed_spread, most_wrong):
    truth = flow(Stream(diameter_mm, load, speed_spread=speed_spread), diameter_mm, seed=1)
    sent = run_device(device, truth.edges)
    transit = sent.frames[0].records["transit"]
    b_dark, b_light = ticks(truth.clumps.b_dark_s), ticks(truth.clumps.b_light_s)
    has_own_edge = b_dark > np.maximum.accumulate(np.concatenate(([0], b_light[:-1])))
    a_dark, a_light = shadows_on_a(truth)
    # A twin's light edge is B's next, which is not the clump's own if a speck has joined or left it.
    b_edges = truth.edges[(truth.edges["array"] == B) & (truth.edges["is_dark"] == 0)]["given_at"]
    next_light = b_edges[np.searchsorted(b_edges, b_dark, "right")].astype(np.int64)
    both_edges = (b_dark - a_dark + next_light - a_light) / 2
    is_true = (transit == b_dark - a_dark) | (np.abs(transit - both_edges) <= 0.5)
    assert np.mean((transit > 0) & ~is_true) <= most_wrong
    assert np.mean(is_true[has_own_edge]) >= 0.99 - most_wrong
    assert sent.unpaired_clumps == [np.sum(transit == 0)]


def test_a_drift_in_the_threshold_of_b_leaves_the_transits_alone(device):
    """By the dark edges alone, 0.06 mm would shorten them by 3.8%."""
    duct = Duct(flow_kg_s=1.0)
    means = []
    for extra_mm in (0, 0.06):
        seen = draw_edges(duct, Slit(b_extra_mm=extra_mm), 0.1, 1)
        on_a = edges_of(A, ticks(seen.a_dark_s), ticks(seen.a_light_s))
        edges = in_order(on_a, edges_of(B, ticks(seen.b_dark_s), ticks(seen.b_light_s)))
        transit = run_device(device, edges).frames[0].records["transit"]
        means.append(transit[transit > 0].mean())
    assert means[1] == pytest.approx(means[0], rel=0.006)


@pytest.mark.parametrize("diameter_mm", [0.5, 2.8])
@pytest.mark.parametrize(("before_m_s", "after_m_s"), [(12, 38), (38, 12), (1, 25)])
def test_pairing_finds_a_new_speed(device, diameter_mm, before_m_s, after_m_s):
    stream = Stream(diameter_mm, speed_m_s=lambda time_s: np.where(time_s < 1, before_m_s, after_m_s))
    truth = flow(stream, 1.5, seed=2)
    transit = run_device(device, truth.edges).frames[0].records["transit"]
    after = transit[truth.clumps.a_dark_s > 1][150:]
    assert np.abs(after - ticks(0.78e-3 / after_m_s)).max() <= 1


@pytest.mark.parametrize("size_spread", [0, 0.15])
def test_a_sensor_mounted_backwards_gives_no_speed(device, size_spread):
    edges = flow(Stream(size_spread=size_spread, speed_spread=0.1), 3, seed=3).edges
    edges["array"] = A + B - edges["array"]
    transit = run_device(device, edges).frames[0].records["transit"]
    assert not (transit > 0).any()
    assert np.mean(transit < 0) > 0.95


def test_a_dead_array_b_costs_only_the_transits(device):
    truth = flow(Stream(), 1, seed=4)
    frames = run_device(device, truth.edges[truth.edges["array"] == A]).frames[0]
    assert len(assert_true_account(frames, *shadows_on_a(truth))) == len(truth.clumps)
    assert not frames.records["transit"].any()


@pytest.mark.parametrize("load", [0.005, 1])
def test_the_slowest_main_loop_allowed_keeps_the_50_ms(device, load):
    truth = flow(Stream(load=load), 5, seed=5, dust_share=1)
    assert longest_silence_s(run_device(device, truth.edges, loop_s=0.005).frames[0]) <= 0.05


@pytest.mark.parametrize("loop_s", [0.0039, 0.00446, 0.005])
def test_a_speck_just_before_a_frame_is_due_keeps_the_50_ms(device, loop_s):
    """The worst case: the call comes late, the frame must wait for B, and the next call is late too."""
    due = ticks(np.ceil([1 / 32 / loop_s]) * loop_s)
    frames = run_device(device, edges_of(A, due - 500, due - 100), loop_s=loop_s).frames[0]
    assert 1 / 32 + 1 / 128 < longest_silence_s(frames) <= 0.05


def test_dropping_favours_neither_long_nor_short_clumps(device):
    """With two records a frame, keeping the first two after each frame would read long."""
    truth = flow(Stream(4.45, 2, 2.23), 600, seed=6)
    dark, light = shadows_on_a(truth)
    frames = run_device(device, truth.edges, bytes_per_s=128, loop_s=1e-3, tail_s=2).frames[0]
    kept = (light - dark)[assert_true_account(frames, dark, light)]
    assert len(kept) < len(dark) / 10
    assert abs(kept.mean() - (light - dark).mean()) < 3 * kept.std() / np.sqrt(len(kept))


@pytest.mark.parametrize(
    ("channels", "bytes_per_s", "drops"),
    [(1, 92_160, False), (13, 1_000_000, False), (1, 960, True), (13, 11_520, True), (64, 11_520, True)],
)
def test_channels_share_a_link_fairly(device, channels, bytes_per_s, drops):
    flows = [flow(Stream(), 1.5, seed=number, channel=number) for number in range(channels)]
    sent = run_device(device, in_order(*(each.edges for each in flows)), bytes_per_s=bytes_per_s, tail_s=1)
    for number, truth in enumerate(flows):
        assert_true_account(sent.frames[number], *shadows_on_a(truth))
        assert longest_silence_s(sent.frames[number]) <= (0.4 if drops else 0.05)
        assert bool(sent.dropped_records[number]) == drops
