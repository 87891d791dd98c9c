"""`replay --speed max` of each program's own recording, and the memory of `replay` and `flowmon.open`."""

import json
import sys

from flowmon._sources.capture import open_capture
from tests.benchmarks import recordings
from tests.benchmarks.load import FLIGHT
from tests.benchmarks.programs import THIS, cost, growth, least_costs, released, speed_ratio
from tests.support.recordings import recorded_short_of_room

FLAGS = ("--speed", "max", "--headless")
READ_ALL = """
import sys, flowmon
file = flowmon.open(sys.argv[1])
file.summary()
print(sum(map(len, file.clumps())), sum(1 for _ in file.readings()), sum(1 for _ in file.events()))
"""


def measure():
    length_s = recordings.SHORT_S
    short, long = recordings.own(length_s // 10), recordings.own(length_s)
    ours, theirs = least_costs(
        [*THIS, "replay", long, *FLAGS],
        [*released(), "replay", recordings.of_released(length_s), *FLAGS],
        rounds=2,
    )
    ends = [json.loads(one.last_line) for one in (ours, theirs)]
    assert ends[0]["seq"] == ends[1]["seq"] == 10 * length_s - 1
    assert abs(ends[0]["a1"] / ends[1]["a1"] - 1) < 1e-3
    yield (
        f"`replay --speed max` of {length_s // 60} minutes, against 1.0",
        f"{speed_ratio(ours, theirs)}; {length_s / ours.cpu_s:.0f}× real time",
    )
    yield "Memory of `replay` at ten times the length", growth(cost([*THIS, "replay", short, *FLAGS]), ours)
    tenth, whole = (cost([sys.executable, "-c", READ_ALL, path]) for path in (short, long))
    assert int(whole.last_line.split()[1]) == 10 * length_s
    yield "Memory of `flowmon.open`, all four methods, at ten times the length", growth(tenth, whole)
    sizes = [path.stat().st_size for path in (long, recordings.of_released(length_s))]
    yield (
        "Disk for the demo's flight, against 1.0",
        f"{sizes[0] / sizes[1]:.2f}× ({sizes[0] / length_s * 3.6e-6:.2f} GB an hour)",
    )
    readings_only = recorded_short_of_room(open_capture(short).inputs(), FLIGHT, (0, length_s), uses_gps=True)
    yield (
        "Disk without the sensor's bytes",
        f"{len(readings_only) / (length_s // 10) * 3.6e-3:.0f} MB an hour",
    )
