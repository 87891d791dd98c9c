"""The most that a power cut could cost: how far the synced part of a recording falls behind the run."""

import os
import time
from unittest import mock

from flowmon._model.inputs import SensorBytes, Tick
from flowmon._runtime.live_run import LiveRun
from flowmon._sources.capture import open_capture
from tests.benchmarks.load import FLIGHT, flight_inputs
from tests.benchmarks.recordings import scratch

SECONDS = 15


def record_in_real_time(path):
    """For each sync: when it ended, on the run's clock, and the size of the file that it made safe."""
    items, syncs, real_fsync = list(flight_inputs(SECONDS)), [], os.fsync

    def fsync(descriptor):
        size_bytes = path.stat().st_size
        real_fsync(descriptor)
        syncs.append((time.monotonic() - start_s, size_bytes))

    run, batch = LiveRun(FLIGHT, "live"), []
    run.record_to(path, is_folder=False)
    with mock.patch("os.fsync", fsync):
        start_s = time.monotonic()
        run.recorder.start()
        for item in items:
            batch.append(item)
            if isinstance(item, Tick):
                time.sleep(max(start_s + item.elapsed_s - time.monotonic(), 0))
                run.read(batch)
                batch = []
        run.recorder.wait_until_closed()
    return syncs


def measure():
    path = scratch("powered.mcap")
    syncs = [one for one in record_in_real_time(path) if one[1]]
    losses_s = []
    for (_, size_bytes), (next_s, _) in zip(syncs[-2::-1], syncs[::-1], strict=False):
        os.truncate(path, size_bytes)
        kept = (item for item in open_capture(path).inputs() if isinstance(item, SensorBytes))
        losses_s.append(next_s - max(item.elapsed_s for item in kept))
    yield f"Lost to a power cut at the worst moment of {SECONDS} s", f"{max(losses_s):.2f} s"
