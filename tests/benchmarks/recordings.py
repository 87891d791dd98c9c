"""The demo's flight as each program records it. A file is made once, and kept until the benchmarks end."""

import functools
import json
import pickle
import subprocess
import tempfile
from dataclasses import asdict
from pathlib import Path

from flowmon._recording.encoder import RecordingHeader, write_recording
from flowmon._simulator.flight import FLIGHT_SETTINGS
from tests.benchmarks.load import FLIGHT, FLIGHT_CYCLE_S, START_UNIX_S, flight_inputs
from tests.benchmarks.programs import released_python

LONG_S = 3600
SHORT_S = 360
HEADER = RecordingHeader(FLIGHT, "benchmark", "live", True, START_UNIX_S)


@functools.cache
def _scratch():
    return tempfile.TemporaryDirectory(prefix="flowmon-bench-")


def scratch(name):
    return Path(_scratch().name, name)


@functools.cache
def own(duration_s):
    with (path := scratch(f"own-{duration_s}.mcap")).open("wb") as file:
        write_recording(file, HEADER, flight_inputs(duration_s))
    return path


@functools.cache
def of_released(duration_s):
    path, script = scratch(f"released-{duration_s}.mcap"), Path(__file__).with_name("record_as_released.py")
    words = [path, json.dumps(FLIGHT_SETTINGS), START_UNIX_S, FLIGHT_CYCLE_S]
    with subprocess.Popen(
        [released_python(), "-I", script, *map(str, words)], stdin=subprocess.PIPE
    ) as writer:
        for item in flight_inputs(duration_s):
            pickle.dump((type(item).__name__, asdict(item)), writer.stdin)
    assert writer.returncode == 0
    return path
