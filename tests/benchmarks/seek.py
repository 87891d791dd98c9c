"""A seek in an eight-hour recording, beside the time that a minute of it takes to replay.

Only its last minutes are computed. Before them the first minutes stand over and over, at their full size.
"""

import os
import shutil
import time

from flowmon._model.reading import Update
from flowmon._recording import names
from flowmon._recording.encoder import write_recording
from flowmon._recording.mcap_writer import McapWriter
from flowmon._recording.reader import Recording
from flowmon._sources.capture import open_capture
from flowmon._sources.player import Player
from tests.benchmarks import recordings
from tests.benchmarks.load import FLIGHT, FLIGHT_CYCLE_S, flight_inputs

HOURS = 8


def chunked(path):
    """Its messages, five readings at a time."""
    batch, readings = [], 0
    for message in Recording(path).messages(names.TOPICS):
        if message.topic == names.SENSOR and readings == 5:
            yield batch
            batch, readings = [], 0
        batch.append(message)
        readings += message.topic == names.READING
    yield batch


def write_day(path, rounds):
    with (last := recordings.scratch("last.mcap")).open("wb") as file:
        write_recording(file, recordings.HEADER, flight_inputs(FLIGHT_CYCLE_S, rounds * FLIGHT_CYCLE_S))
    writer, first = McapWriter(recordings.HEADER), list(chunked(recordings.own(FLIGHT_CYCLE_S)))
    with path.open("wb") as file:
        for count in range(rounds):
            by_ns = count * FLIGHT_CYCLE_S * 10**9
            for batch in first:
                file.write(writer.pack([names.Message(ns + by_ns, *rest) for ns, *rest in batch]))
        for batch in chunked(last):
            file.write(writer.pack([one for one in batch if one.topic != names.RECORDER]))
        file.writelines(writer.finish())


def seek_and_play_s(path, to_s):
    """From opening the file to the reading at that time, and from there to the one a minute later."""
    start_s, took_s = time.process_time(), []
    updates = Player(open_capture(path), FLIGHT, "again", "replay").updates(to_s)
    for until_s in (to_s, to_s + 60):
        lines = (
            one.reading.json for one in updates if isinstance(one, Update) and one.reading.elapsed_s >= to_s
        )
        assert any(f'"elapsed_s":{round(until_s, 1)},' in line for line in lines)
        took_s.append(time.process_time() - start_s - sum(took_s))
    return took_s


def measure():
    rounds = HOURS * recordings.LONG_S // FLIGHT_CYCLE_S
    path, last_s = recordings.scratch("day.mcap"), rounds * FLIGHT_CYCLE_S
    needed_bytes = 1.1 * (rounds + 3) * recordings.own(FLIGHT_CYCLE_S).stat().st_size
    if shutil.disk_usage(path.parent).free < needed_bytes:
        yield "A seek", f"not run: it needs {needed_bytes / 1e9:.0f} GB in {path.parent}"
        return
    write_day(path, rounds)
    size_bytes = path.stat().st_size
    for state in ("closed", "cut"):
        # The worst place is just before a stored state.
        seeks_s, minutes_s = zip(
            *(seek_and_play_s(path, last_s + at_s) for at_s in (15.0, 22.5, 30.0)), strict=True
        )
        yield (
            f"A seek in {last_s / 3600:.1f} hours ({size_bytes / 1e9:.1f} GB, {state}), the worst of three",
            f"{max(seeks_s):.2f} s: {max(seeks_s) / min(minutes_s):.2f}× the replay of a minute",
        )
        os.truncate(path, Recording(path).file.data_end - 1_000_000)
    path.unlink()
