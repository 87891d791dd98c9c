"""The benchmarks' load: 13 ducts at load 1, 2.8 mm and 25 m/s, which is 43,000 clumps a second."""

from flowmon._simulator.flight import Simulation
from flowmon._simulator.particles import Stream
from flowmon._simulator.sensor import SimulatedSensor

DUCTS = 13
DIAMETER = ("--diameter-mm", "2.8")


def spreader(times=1):
    """Quicker particles make more clumps at the same load."""
    return Simulation(SimulatedSensor([Stream(2.8, 1.0, 25.0 * times)] * DUCTS, seed=1))


def write_dump(path, clumps):
    """Gives the exact number of records written."""
    simulation = spreader()
    with path.open("wb") as file:
        while simulation.sensor.records_sent < clumps:
            file.write(simulation.advance(1.0)[0])
    return simulation.sensor.records_sent
