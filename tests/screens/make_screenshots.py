"""Makes docs/images/cockpit*.svg from the simulator, the monitor and the cockpit.

Run it from the project's root: python -m tests.screens.make_screenshots
"""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from flowmon._flight.monitor import Monitor
from flowmon._model.inputs import SensorBytes, Tick
from flowmon._model.reading import READING_PERIOD_S
from flowmon._model.settings import merge_settings
from flowmon._simulator.particles import Stream
from flowmon._simulator.sensor import Optics, SimulatedSensor
from tests.support.cockpit import BENCH, FLIGHT, HEALTHY, Cockpit
from tests.support.screen_svg import screen_svg

IMAGES = Path(__file__).parents[2] / "docs" / "images"

# (seconds, load): two passes with a turn after each, and a third that drifts low.
GATE = [(0, 0), (1, 0), (1.3, 0.86), (4, 0.87), (6, 1.01), (20, 1), (20.3, 0), (26, 0), (26.3, 1.12)]
GATE += [(29, 1.11), (31, 1), (45, 1.02), (45.3, 0), (51, 0), (51.3, 1), (60, 1.01), (66, 0.89), (70, 0.88)]
BENCH_GATE = [(0, 0.4), (22, 0.4), (26, 0.9), (46, 0.9), (50, 0.65)]
DUCT_SHARES = [0.88, 0.95, 1.02, 1.06, 1.03, 1.08, 1.1, 1.05, 0.97, 1.04, 1.0, 0.93, 0.89]


def gate(points, share=1.0):
    times_s, loads = np.transpose(points)
    return lambda time_s: share * np.interp(time_s, times_s, loads)


def simulate(layer, streams, seconds):
    """Each update, with the true count at its time."""
    sensor = SimulatedSensor(streams, Optics(dust_share=0.002), seed=1)
    monitor = Monitor(merge_settings(("screenshots", layer)), "run", "simulated")
    flight = []
    for _ in range(round(seconds / READING_PERIOD_S)):
        frames = sensor.advance(READING_PERIOD_S)
        monitor.feed(SensorBytes(sensor.time_s, b"".join(frame for _, frame in frames)))
        flight.append((monitor.feed(Tick(sensor.time_s)), sum(sensor.true_counts)))
    return flight


def simulate_field():
    return simulate(FLIGHT, [Stream(load=gate(GATE, share)) for share in DUCT_SHARES], 68)


def simulate_bench():
    return simulate(BENCH, [Stream(4.45, gate(BENCH_GATE), speed_m_s=2.23, size_spread=0)], 62)


def screenshot(path, layer, flight, size, keys=(), term="xterm-256color"):
    os.environ["TERM"] = term
    os.environ.pop("NO_COLOR", None)
    cockpit = Cockpit(layer, replace(HEALTHY, true_particles=flight[-1][1]))

    async def script():
        cockpit.feed.updates += [update for update, _ in flight]
        cockpit.wait(0.3)
        await cockpit.pilot.press(*keys)
        await cockpit.pilot.pause()
        path.write_text(screen_svg(await cockpit.strips()), encoding="utf-8")

    cockpit.fly(script, size)


def main():
    field = simulate_field()
    screenshot(IMAGES / "cockpit.svg", FLIGHT, field, (120, 36))
    screenshot(IMAGES / "cockpit-day.svg", FLIGHT, field[:590], (80, 24), keys="tu")
    screenshot(IMAGES / "cockpit-bench.svg", BENCH, simulate_bench(), (80, 24))


if __name__ == "__main__":
    main()
