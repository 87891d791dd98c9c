"""A live run whose ports are fed by the simulator, with the true count beside the estimate."""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flowmon._model.reading import Reading, Update
from flowmon._model.settings import Settings
from flowmon._runtime.broadcast import broadcast
from flowmon._runtime.demo_jobs import job_changes
from flowmon._runtime.demo_page import DemoPage
from flowmon._runtime.job_start import get_ready
from flowmon._runtime.live import LiveSession
from flowmon._simulator.flight import Simulation
from flowmon._sources.virtual_port import VIRTUAL_BAUD, VirtualPort

_REMEMBERED_STEPS = 200


class DemoSession(LiveSession):
    def __init__(
        self,
        settings: Settings,
        headless: bool,
        simulation: Simulation,
        ports: tuple[VirtualPort, VirtualPort],
        duration_s: float,
    ) -> None:
        sensor_port, gps_port = self._virtual_ports = ports
        sensor = replace(settings.sensor, port=sensor_port.name, baud=VIRTUAL_BAUD)
        gps = replace(settings.gps, port=gps_port.name if simulation.track else None)
        super().__init__(replace(settings, sensor=sensor, gps=gps), headless, "simulated")
        self._page, self._has_named_page = DemoPage(), False
        self._simulation, self._duration_s = simulation, duration_s
        self._truths = deque([(0, 0)], maxlen=_REMEMBERED_STEPS)  # records sent, and the particles in them
        self._set_status(true_particles=0)
        self._fields = job_changes(simulation.track, settings) if simulation.track else iter(())
        self._next_field = next(self._fields, None)

    def take_updates(self) -> list[Update]:
        updates = super().take_updates()
        if updates:
            self._set_status(true_particles=self.true_particles(updates[-1].reading))
        return updates

    def run(self) -> None:
        with self._page.served(self.settings.display.units) as address:
            self._set_status(ground_page=address)
            super().run()

    def _publish(self, update: Update, is_urgent: bool = True) -> None:
        super()._publish(update, is_urgent)
        self._page.hear(update)
        # After the broker's address, since a script may take the first that it sees for that.
        if self._messages and not self._has_named_page and self._status.mqtt.status != "waiting":
            self._has_named_page = True
            self._messages.write(f"flowmon: The ground page is at {self._status.ground_page}")

    def true_particles(self, reading: Reading) -> int:
        """In just the frames that this reading has seen: the simulator is a little ahead of it."""
        records = reading.clumps + sum(reading.rejected.values()) + (reading.lost_clumps or 0)
        sent, particles = np.array(self._truths.copy()).T
        return round(float(np.interp(records, sent, particles)))

    @contextlib.contextmanager
    def _resources(self) -> Iterator[None]:
        simulator = threading.Thread(target=self._simulate, name="simulate", daemon=True)
        self._change_field_if_due()
        with super()._resources():
            simulator.start()
            try:
                yield
            finally:
                self._stop.set()
                simulator.join()

    def _change_field_if_due(self) -> None:
        if self._next_field and self._simulation.sensor.time_s >= self._next_field.time_s:
            get_ready(self._next_field.job, self.settings, self._run.monitor.job_book, self._desk.kept_maps)
            self.send(self._next_field.inputs)
            self._next_field = next(self._fields)

    def _simulate(self) -> None:
        sensor = self._simulation.sensor

        def note_truth() -> None:
            self._truths.append((sensor.records_sent, sum(sensor.true_counts)))
            self._change_field_if_due()

        try:
            while self._status.serial.status != "ok" and not self._stop.is_set():
                time.sleep(0.01)
            broadcast(self._simulation, *self._virtual_ports, self._stop, self._duration_s, note_truth)
        finally:
            self._stop.set()
