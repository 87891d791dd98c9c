"""Particles become edges, the compiled firmware makes them bytes, and a pty carries those to flowmon run."""

import numpy as np
import pytest

from flowmon._simulator.particles import Stream
from tests.support.firmware import flow, in_order, run_device, throttled
from tests.support.processes import FLOWMON, running


def final_reading(sent, cable):
    records = sum(len(frames.records) for frames in sent.frames.values())
    command = "run", "--port", cable.path, "--diameter-mm", 2.8, "--headless", "--no-record"
    with running(*FLOWMON, *command) as monitor:

        def is_listening(reading):
            # Opening a port discards what waits in it, so the first, empty frame is repeated until heard.
            cable.write(sent.data[: sent.data.index(0, 1) + 1])
            return reading["channels"]

        def has_everything(reading):
            seen = reading["clumps"] + sum(reading["rejected"].values())
            return (seen, reading["lost_clumps"]) == (records, sum(sent.dropped_records))

        monitor.wait_for_json(is_listening)
        cable.write(sent.data)
        return monitor.wait_for_json(has_everything)


def gate(time_s):
    """Light flow, heavy flow, a shut gate, and flow again."""
    return np.array([0.5, 2.0, 0.0, 1.0])[np.searchsorted([10, 16, 18], time_s)]


@pytest.mark.parametrize(("link_share", "tolerance"), [(None, 0.01), (0.25, 0.015)])
@pytest.mark.parametrize("ducts", [1, 3])
def test_the_total_is_true(device, cable, ducts, link_share, tolerance):
    stream = Stream(load=gate, speed_spread=0.1)
    flows = [flow(stream, 26, seed=number, dust_share=0.02, channel=number) for number in range(ducts)]
    edges = in_order(*(each.edges for each in flows))
    sent = run_device(device, edges)
    if link_share:
        sent = throttled(device, edges, sent, link_share)
    reading = final_reading(sent, cable)
    true_count = sum(each.true_count for each in flows)
    print(f"{true_count:,} particles, error {reading['a1'] / true_count - 1:+.2%}")
    assert reading["a1"] == pytest.approx(true_count, rel=tolerance)
    assert reading["bad_frames"] == 0
    assert (reading["lost_clumps"] > 2 * reading["clumps"]) if link_share else (reading["lost_clumps"] == 0)
