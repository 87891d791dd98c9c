"""What a job's map costs: python -m tests.benchmarks.large_map JOB.toml. docs/jobs.md gives the figures."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from flowmon._field.ready import make_ready
from flowmon._flight.monitor import Monitor
from flowmon._jobs.job_file import load_job
from flowmon._jobs.overlay import starting_inputs
from flowmon._model.inputs import Tick
from flowmon._model.settings import merge_settings
from flowmon._runtime.live import LiveSession
from flowmon._simulator.flight import FLIGHT_SETTINGS, Track, field_flight
from tests.support.processes import wait_for
from tests.support.ptys import Pty
from tests.support.sessions import drive

SETTINGS = merge_settings(("", FLIGHT_SETTINGS))


def passes_over(field):
    """A minute of the demo's flight, moved to the middle of the field."""

    class Moved(Track):
        def degrees(self, east_m, north_m):
            return field.plane.to_degrees(east_m - 550, north_m)

    simulation = field_flight(SETTINGS, seed=1)
    simulation.track = Moved(simulation.track.swath_m, simulation.track.speed_m_s)
    return list(simulation.inputs(60))


def added_ms(job):
    """To each reading, with the saving of the state. Two monitors take turns, so both meet the same noise."""
    plain, mapped = (Monitor(SETTINGS, "run", "simulated", uses_gps=True) for _ in range(2))
    for item in starting_inputs(job, 0.0):
        mapped.feed(item)

    def cost_ms(monitor, item):
        start_s = time.thread_time()
        if (update := monitor.feed(item)) and update.reading.json and update.reading.seq % 3 == 0:
            monitor.checkpoint()
        return 1000 * (time.thread_time() - start_s)

    costs = [(item, cost_ms(mapped, item) - cost_ms(plain, item)) for item in passes_over(job.field)]
    return [ms for item, ms in costs if isinstance(item, Tick)]


def gaps_ms(path):
    """Between the readings of a live run that records: before the pilot picks the job, and from then on."""
    found = []

    def pilot(watcher):
        watcher.wait_for(lambda reading: reading.elapsed_s > 6)
        picked = len(watcher.readings)
        entries = wait_for(lambda: session.jobs().entries)
        session.start_job(next(entry for entry in entries if entry.path == str(path)))
        start_s = watcher.wait_for(lambda reading: reading.job).elapsed_s
        watcher.wait_for(lambda reading: reading.elapsed_s > start_s + 2)
        steps_ms = 1000 * np.diff([reading.elapsed_s for reading in watcher.readings])
        found.extend((steps_ms[10:picked].max(), steps_ms[picked:].max()))

    with Pty() as port, tempfile.TemporaryDirectory() as folder:
        own = {"sensor": {"port": port.name}, "job": {"folder": str(path.parent)}}
        session = LiveSession(merge_settings(("", FLIGHT_SETTINGS), ("", own)), headless=False)
        session.record_to(Path(folder), is_folder=True)
        drive(session, pilot)
    return found


def main(path):
    before_ms, during_ms = gaps_ms(path)  # first, while nothing is imported or cached
    print(f"Longest step between live readings: {before_ms:.0f} ms before the pick, {during_ms:.0f} ms after")
    start_s = time.process_time()
    job = load_job(path)
    make_ready(job.map_data)
    print(f"Loading: {time.process_time() - start_s:.1f} s of CPU; {len(job.map_data) / 1e6:.2f} MB recorded")
    first_ms, *others_ms = added_ms(job)
    print(f"Added to the first reading: {first_ms:.1f} ms")
    mean_ms, high_ms = np.mean(others_ms), np.quantile(others_ms, 0.95)
    print(f"To the others: {mean_ms:.2f} ms on average, and {high_ms:.2f} ms at the 95th percentile")


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute())
