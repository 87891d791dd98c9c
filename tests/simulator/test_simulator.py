"""The simulator is the truth for the other tests, so it is checked against the model's closed forms."""

import math

import numpy as np
import pytest

from flowmon._decode.frames import FrameDecoder
from flowmon._simulator.particles import Stream
from tests.support.flights import PARTICLES_PER_S_AT_LOAD_1, joined, sense


@pytest.mark.parametrize("load", [0.3, 2])
def test_counts_lengths_and_speed(load):
    frames, truth = sense(Stream(load=load), 40)
    records = FrameDecoder().feed(joined(frames))[0].records
    assert truth == pytest.approx(40 * load * PARTICLES_PER_S_AT_LOAD_1, rel=0.01)
    assert len(records) == pytest.approx(truth * math.exp(-load), rel=0.015)
    assert 0.78e-3 * 48e6 / records["transit"].mean() == pytest.approx(25, rel=1e-3)
    lengths_mm = 0.78 * records["blocked"] / records["transit"]
    assert lengths_mm.mean() == pytest.approx(2.8 * math.expm1(load) / load, rel=0.01)


def test_its_frames_keep_the_protocol():
    for frames in FrameDecoder().feed(joined(sense([Stream(), Stream(load=0)], 2)[0])).values():
        headers = frames.headers
        assert np.diff(headers["now"]).max() <= 0.05 * 48e6
        assert np.array_equal(np.diff(headers["clumps_before"]), headers["count"][:-1])
        assert (
            headers["blocked_before"][-1] == frames.records["blocked"][: headers["clumps_before"][-1]].sum()
        )
