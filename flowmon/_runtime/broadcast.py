"""Plays a simulation into virtual ports in real time."""

import math
import time
from collections.abc import Callable

from flowmon._runtime.signals import StopRequest
from flowmon._simulator.flight import Simulation
from flowmon._simulator.sensor import FRAME_PERIOD_S
from flowmon._sources.virtual_port import VirtualPort


def broadcast(
    simulation: Simulation,
    sensor_port: VirtualPort,
    gps_port: VirtualPort | None,
    stop: StopRequest,
    duration_s: float = math.inf,
    before_sending: Callable[[], None] = lambda: None,
) -> None:
    start_s = time.monotonic()
    while simulation.sensor.time_s < duration_s - 1e-6 and not stop.is_set():
        frames, nmea = simulation.advance(FRAME_PERIOD_S)
        before_sending()
        time.sleep(max(start_s + simulation.sensor.time_s - time.monotonic(), 0))
        sensor_port.write(frames)
        if gps_port and nmea:
            gps_port.write(nmea)
