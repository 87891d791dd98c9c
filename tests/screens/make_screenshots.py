"""Makes docs/images/cockpit*.svg from the simulator, the monitor and the cockpit.

Run it from the project's root: python -m tests.screens.make_screenshots
"""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from flowmon._flight.monitor import Monitor
from flowmon._model.commands import Refill
from flowmon._model.feed import Health
from flowmon._model.inputs import PilotAction, Tick
from flowmon._model.settings import merge_settings
from flowmon._runtime.demo_jobs import job_changes
from flowmon._simulator.flight import FLIGHT_SETTINGS, Simulation, field_flight
from flowmon._simulator.particles import Stream
from flowmon._simulator.sensor import Optics, SimulatedSensor
from tests.support.cockpit import BENCH, HEALTHY, Cockpit
from tests.support.screen_svg import screen_svg

IMAGES = Path(__file__).parents[2] / "docs" / "images"

FLIGHT = {**FLIGHT_SETTINGS, "id": "N802AT"}
# The demo's first two passes take a weighed load, and the hopper is refilled in the turn after them.
FIRST_LOAD_KG, REFILL_S, SECOND_LOAD_KG = 446, 51.0, 2400
BENCH_LOADS = [(0, 0.4), (22, 0.4), (26, 0.9), (46, 0.9), (50, 0.65)]  # seconds, load


class Flown:
    """A simulation through the monitor, flown on from one picture to the next."""

    def __init__(self, layer, simulation):
        self._layer, self._sensor, self._updates = layer, simulation.sensor, []
        self._inputs = simulation.inputs(3600)
        uses_gps = simulation.track is not None
        self.monitor = Monitor(merge_settings(("pictures", layer)), "run", "simulated", uses_gps)
        self._status = replace(HEALTHY, gps=Health("ok" if uses_gps else "off"))

    def until(self, time_s):
        for item in self._inputs:
            if update := self.monitor.feed(item):
                self._updates.append(update)
            if isinstance(item, Tick) and item.elapsed_s >= time_s:
                break
        return self

    def draw(self, name, size, keys=""):
        cockpit = Cockpit(self._layer, replace(self._status, true_particles=sum(self._sensor.true_counts)))
        cockpit.feed.picture = self.monitor.field_picture

        async def script():
            cockpit.feed.updates += self._updates
            cockpit.wait(1)
            await cockpit.pilot.press(*keys)
            await cockpit.pilot.pause()
            (IMAGES / f"{name}.svg").write_text(screen_svg(await cockpit.strips()), encoding="utf-8")

        cockpit.fly(script, size)


def draw_flight():
    settings = merge_settings(("pictures", FLIGHT))
    simulation = field_flight(settings, seed=1, follows_zones=True)
    flown = Flown(FLIGHT, simulation)
    for item in (
        *next(job_changes(simulation.track, settings)).inputs,
        PilotAction(0, Refill(FIRST_LOAD_KG)),
    ):
        flown.monitor.feed(item)
    flown.until(REFILL_S).monitor.feed(PilotAction(REFILL_S, Refill(SECOND_LOAD_KG, left_kg=0)))
    flown.until(REFILL_S + 1).draw("cockpit-refill", (80, 24), keys="r")
    flown.until(114.2).draw("cockpit-day", (80, 24), keys="tu")
    flown.until(139.5).draw("cockpit", (120, 36))


def draw_bench():
    times_s, loads = np.transpose(BENCH_LOADS)
    stream = Stream(4.45, lambda time_s: np.interp(time_s, times_s, loads), speed_m_s=2.23, size_spread=0)
    sensor = SimulatedSensor([stream], Optics(dust_share=0.002), seed=1)
    Flown(BENCH, Simulation(sensor)).until(62).draw("cockpit-bench", (80, 24))


if __name__ == "__main__":
    os.environ["TERM"] = "xterm-256color"
    os.environ.pop("NO_COLOR", None)
    draw_flight()
    draw_bench()
