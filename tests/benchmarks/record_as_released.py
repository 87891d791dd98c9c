"""Runs on release 1.0, and records the inputs that come on standard input.

That release never reads its stored readings back. So only one round of the flight is computed here, and its
readings stand in for the later rounds', which halves the time that the benchmarks take.
"""

import json
import pickle
import sys
from pathlib import Path

from flowmon._monitor.monitor import Monitor
from flowmon._sinks.recording_format import RecordingEncoder, RecordingHeader

from flowmon._model import inputs
from flowmon._model.settings import merge_settings


def record(file, settings, start_unix_s, round_ticks):
    encoder = RecordingEncoder(RecordingHeader(settings, "benchmark", "live", True, start_unix_s))
    monitor, updates, ticks = Monitor(settings, "benchmark", "live", True), [], 0
    while sys.stdin.buffer.peek(1):
        kind, fields = pickle.load(sys.stdin.buffer)
        made = getattr(inputs, kind)
        item = made(*(fields[name] for name in made.__match_args__))
        update = monitor.feed(item) if ticks < round_ticks else None
        if kind == "Tick":
            updates += filter(None, [update])
            update, ticks = updates[ticks % round_ticks], ticks + 1
        file.write(encoder.encode([(item, update)]))
    file.write(encoder.finish())


if __name__ == "__main__":
    path, layer, start_unix_s, round_s = sys.argv[1:]
    with Path(path).open("wb") as file:
        record(file, merge_settings(("The demo", json.loads(layer))), float(start_unix_s), 10 * int(round_s))
