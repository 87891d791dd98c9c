"""The times that a raw dump is given."""

import pytest

from flowmon._simulator.particles import Stream
from flowmon._simulator.wire import encode_frame
from flowmon._sources.dump import timed_bytes
from tests.support.flights import joined, sense, without


def idle(from_s, to_s, boot=1, channel=0):
    fields = {"channel": channel, "boot": boot, "tick_hz": 1000, "clumps_before": 0, "blocked_before": 0}
    return [encode_frame(now=now, **fields) for now in range(round(1000 * from_s), round(1000 * to_s), 50)]


def timed(data, block_bytes):
    found = list(timed_bytes(data[at : at + block_bytes] for at in range(0, len(data), block_bytes)))
    assert b"".join(one.data for one in found) == data
    assert [one.elapsed_s for one in found] == sorted(one.elapsed_s for one in found)
    return found


@pytest.mark.parametrize("block_bytes", [997, 1 << 20])
@pytest.mark.parametrize("is_damaged", [False, True])
def test_each_frame_comes_before_the_reading_that_follows_its_time(block_bytes, is_damaged):
    frames = without(sense([Stream(load=0.2)] * 3, 3)[0], 1, 1.5)
    if is_damaged:
        frames = [
            (at_s, frame if n % 7 != 3 else b"\0\0junk" + frame[9:]) for n, (at_s, frame) in enumerate(frames)
        ]
    found, first_s = timed(joined(frames), block_bytes), frames[0][0]
    for at_s, frame in frames[:-1:5]:
        [*_, holder] = (
            one for n, one in enumerate(found) if frame not in b"".join(two.data for two in found[:n])
        )
        assert holder.elapsed_s == pytest.approx(at_s - first_s, abs=0.101)


@pytest.mark.parametrize("block_bytes", [500, 1 << 20])
@pytest.mark.parametrize(
    ("frames", "seconds"),
    [
        (idle(100, 105) + idle(125, 130), 30),
        (idle(100, 105) + idle(1, 5, boot=2), 10),
        (idle(100, 105) + idle(0, 5), 10),
        (idle(100, 105) + idle(3600, 3605, boot=2), 10),
        (idle(100, 105) + idle(1e6, 1e6 + 5), 10),
        (idle(100, 105) + idle(104, 110), 10),
        (idle(100, 105) + idle(1e6, 1e6 + 0.05) + idle(105, 110), 10),
        (idle(100, 105) + idle(7, 12, boot=2, channel=1), 10),
    ],
    ids=["dropout", "reset", "same boot", "joined dumps", "leap", "repeat", "one stray", "a late channel"],
)
def test_the_clock_goes_on(frames, seconds, block_bytes):
    assert timed(b"".join(frames), block_bytes)[-1].elapsed_s == pytest.approx(seconds, abs=0.15)
