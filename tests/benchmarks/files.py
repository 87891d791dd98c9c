"""The speed of `analyze` beside its peers, and the memory of `analyze` and `replay`."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil

from tests.benchmarks import peers
from tests.benchmarks.load import DIAMETER, write_dump
from tests.support.processes import FLOWMON

CLUMPS = 19_000_000
ROUNDS = 3


def seconds(command, clumps):
    """The best of a few whole processes, each of which must have seen every clump."""
    times_s = []
    for _ in range(ROUNDS):
        start = time.perf_counter()
        output = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        times_s.append(time.perf_counter() - start)
        seen = output["clumps"] + sum(output["rejected"].values()) if isinstance(output, dict) else output
        assert seen == clumps, (command, seen)
    return min(times_s)


class Cost(NamedTuple):
    peak_mb: float
    seconds: float


def cost(command):
    """Sampled, because the kernel's peak for a child includes the memory of its parent."""
    start, peak = time.perf_counter(), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.005)
    assert process.returncode == 0, command
    return Cost(peak / 1e6, time.perf_counter() - start)


def measure():
    with tempfile.TemporaryDirectory() as name:
        long, short, mavlink = (Path(name, file) for file in ("long", "short", "mavlink"))
        clumps = write_dump(long, CLUMPS)
        write_dump(short, CLUMPS // 10)
        messages = clumps // peers.CLUMPS_PER_MESSAGE
        mavlink.write_bytes(peers.mavlink_message() * messages)

        peer = [sys.executable, peers.__file__]
        ours_s = seconds([*FLOWMON, "analyze", long, *DIAMETER, "--json"], clumps)
        mavlink_s = seconds([*peer, "mavlink", mavlink], messages * peers.CLUMPS_PER_MESSAGE)
        bare_s = seconds([*peer, "bare", long], clumps)
        yield f"`analyze`, {clumps / 1e6:.0f} million clumps", f"{ours_s:.2f} s"
        yield "Its speed over pymavlink's parsing", f"{mavlink_s / ours_s:.1f}× (pymavlink {mavlink_s:.2f} s)"
        yield "Its time over the bare loop's", f"{ours_s / bare_s:.2f}× (bare loop {bare_s:.2f} s)"
        for command, *flags in (("analyze", "--json"), ("replay", "--speed", "max")):
            tenth, whole = (cost([*FLOWMON, command, dump, *DIAMETER, *flags]) for dump in (short, long))
            growth = f"{whole.peak_mb / tenth.peak_mb - 1:+.0%}"
            yield (
                f"Memory of `{command}` at ten times the length",
                f"{growth} ({tenth.peak_mb:.0f} to {whole.peak_mb:.0f} MB)",
            )
        yield "`replay --speed max`", f"{clumps / 42_700 / whole.seconds:.0f}× real time"
