"""Eight hours of the demo's flight through a live session with its clock sped up.

The cockpit, MQTT and the recorder are all on. The recording goes to the null device: it would be 10 GB.
"""

import asyncio
import json
import os
import sys
import tempfile
from pathlib import Path

import psutil

from flowmon._model.reading import READING_PERIOD_S
from flowmon._model.settings import merge_settings
from flowmon._runtime.live import LiveSession
from flowmon._simulator.flight import FLIGHT_SETTINGS, field_flight
from flowmon._sources.virtual_port import open_pty
from tests.support.brokers import embedded, url_of
from tests.support.terminal import InTerminal

HOURS = 8
STEP_S = 5


class Hurried(LiveSession):
    def __init__(self, settings):
        super().__init__(settings, headless=False, source="simulated")
        self.simulation = field_flight(settings, seed=1)
        self.memory_mb = []
        self._now_s = 0.0
        self._inbox.elapsed_s = lambda: self._now_s

    async def _produce(self):
        sensor, track = self.simulation.sensor, self.simulation.track
        for _ in range(HOURS):
            for _ in range(3600 // STEP_S):
                if self._stop.is_set():
                    raise RuntimeError("The soak was stopped before its end.")
                frames = sensor.advance(STEP_S)[::-1]
                while frames:
                    from_s, self._now_s = self._now_s, round(self._now_s + READING_PERIOD_S, 6)
                    while frames and frames[-1][0] < self._now_s + 1e-6:
                        self._on_sensor(frames.pop()[1])
                    self._on_gps(track.sentences(from_s, self._now_s))
                    self._take_reading(final=False)
                    await asyncio.sleep(0)
            self.memory_mb.append(psutil.Process().memory_info().rss / 1e6)
        self._stop.set()


def fly(url, folder):
    with open_pty() as sensor, open_pty() as gps:
        links = {"sensor": {"port": sensor.name}, "gps": {"port": gps.name}, "mqtt": {"url": url}}
        session = Hurried(merge_settings(("flight", FLIGHT_SETTINGS), ("links", links)))
        session.record_to(Path(os.devnull), is_folder=False)
        session.save_totals_to(folder / "totals.json")
        session.run()
    reading = session.last.reading
    error = reading.a1 / sum(session.simulation.sensor.true_counts) - 1
    (folder / "result.json").write_text(json.dumps([session.memory_mb, reading.passes, error]))


def measure():
    with (
        tempfile.TemporaryDirectory() as folder,
        embedded() as broker,
        InTerminal(sys.executable, "-m", __name__, url_of(broker), folder) as screen,
    ):
        assert screen.process.wait() == 0, screen.output[-2000:]
        memory_mb, passes, error = json.loads(Path(folder, "result.json").read_text())
    yield f"Memory after each of {HOURS} hours", ", ".join(f"{mb:.0f}" for mb in memory_mb) + " MB"
    yield f"Error of Â1 after those {passes:,} passes", f"{error:+.3%}"


if __name__ == "__main__":
    fly(sys.argv[1], Path(sys.argv[2]))
