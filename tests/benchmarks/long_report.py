"""The memory and file sizes of a long flight's report. Run: python -m tests.benchmarks.long_report HOURS"""

import resource
import sys
import tempfile
from pathlib import Path
from subprocess import run

import numpy as np

from flowmon._simulator.flight import PASS_S, TURN_S, Simulation, Track
from flowmon._simulator.particles import Stream
from flowmon._simulator.sensor import SimulatedSensor
from tests.support.processes import FLOWMON
from tests.support.report import SETTINGS, SPEED_M_S, START_UNIX_S, SWATH_M, record


def load(time_s):
    """One duct at about the target, drifting 12% either way."""
    return 0.296 * ((time_s - 0.5) % (PASS_S + TURN_S) < PASS_S) * (1 + 0.12 * np.sin(time_s / 200))


if __name__ == "__main__":
    settings = {**SETTINGS, "spreader": {"swath_m": SWATH_M, "sampled_fraction": 0.004}}
    simulation = Simulation(SimulatedSensor([Stream(2.8, load, 25.0)]), Track(SWATH_M, SPEED_M_S))
    inputs = simulation.inputs(3600 * float(sys.argv[1]), START_UNIX_S)
    with tempfile.TemporaryDirectory() as folder:
        run([*FLOWMON, "report", record(Path(folder, "day.mcap"), inputs, settings, "simulated")], check=True)
        for path in sorted(Path(folder).iterdir()):
            print(f"{path.name:28}{path.stat().st_size / 1e6:8.2f} MB")
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(f"Peak memory {used.ru_maxrss / 1024:.0f} MiB, {used.ru_utime + used.ru_stime:.0f} s of CPU")
