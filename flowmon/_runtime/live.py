"""A live run: ports in, ten readings a second out, and all of it recorded."""

import asyncio
import contextlib
import time
from collections.abc import Iterator
from pathlib import Path

from flowmon._flight.monitor import Monitor
from flowmon._model.commands import Command
from flowmon._model.feed import Health
from flowmon._model.inputs import GpsBytes, PilotAction, Resume, SensorBytes, Trouble
from flowmon._model.reading import READING_PERIOD_S, Source
from flowmon._model.settings import Settings
from flowmon._recording.encoder import RecordingHeader
from flowmon._recording.recorder import Recorder
from flowmon._recording.saved_totals import EarlierRun, TotalsSaver
from flowmon._runtime.inbox import Inbox
from flowmon._runtime.session import Session, new_run_id
from flowmon._sources.serial_port import PortReader

_READINGS_PER_SAVE = 3


class LiveSession(Session):
    def __init__(self, settings: Settings, headless: bool, source: Source = "live") -> None:
        self._header = RecordingHeader(
            settings, new_run_id(), source, settings.gps.port is not None, time.time()
        )
        super().__init__(settings, self._header.run, headless)
        self.recorder: Recorder | None = None
        self._saver: TotalsSaver | None = None
        self._monitor = Monitor(settings, self.run_id, source, self._header.uses_gps)
        self._flight_layer = settings.flight_layer()
        self._inbox = Inbox()
        self._ports = contextlib.ExitStack()
        self._recording_trouble: str | None = None

    def record_to(self, target: Path, is_folder: bool) -> None:
        self.recorder = Recorder(target, is_folder, self._header)

    def save_totals_to(self, path: Path) -> None:
        self._saver = TotalsSaver(path)

    def resume(self, earlier: EarlierRun) -> None:
        self._inbox.put(lambda now_s: Resume(now_s, earlier.checkpoint, earlier.settings))

    def act(self, command: Command) -> None:
        self._inbox.put(lambda now_s: PilotAction(now_s, command))

    def set_playback(self, speed: float, paused: bool) -> None:
        """A live run has one speed."""

    @contextlib.contextmanager
    def _resources(self) -> Iterator[None]:
        sensor, gps = self.settings.sensor, self.settings.gps
        assert sensor.port is not None
        with self._ports, contextlib.ExitStack() as files:
            # The ports come first: a monitor that is refused leaves no file behind.
            self._ports.enter_context(
                PortReader(sensor.port, sensor.baud, self._on_sensor, self._on_port_health)
            )
            if gps.port is not None:
                self._ports.enter_context(
                    PortReader(
                        gps.port, gps.baud, self._on_gps, lambda health: self._set_health("gps", health)
                    )
                )
            for writer in (self.recorder, self._saver):
                if writer is not None:
                    files.enter_context(writer)
            yield
        self._check_recording()

    async def _produce(self) -> None:
        due_s = self._inbox.elapsed_s()
        while not self._stop.is_set():
            self._take_reading(final=False)
            now_s = self._inbox.elapsed_s()
            # Deadlines keep the pace; but readings that were missed are not made up in a burst.
            due_s = max(due_s + READING_PERIOD_S, now_s + READING_PERIOD_S / 10)
            await asyncio.sleep(due_s - now_s)
        self._ports.close()
        self._take_reading(final=True)

    def _take_reading(self, final: bool) -> None:
        self._check_recording()
        entries = [(item, self._monitor.feed(item)) for item in self._inbox.take_with_tick(final)]
        update = entries[-1][1]
        assert update is not None
        self._publish(update)
        if self.recorder:
            self.recorder.add(entries)
        if self._saver and (final or update.reading.seq % _READINGS_PER_SAVE == 0):
            recording = str(self.recorder.path) if self.recorder and self.recorder.path else None
            self._saver.offer(EarlierRun(self._monitor.checkpoint(), self._flight_layer, recording))

    def _check_recording(self) -> None:
        health = self.recorder.health() if self.recorder else Health()
        self._set_health("recording", health)
        saver_failure = self._saver.failure if self._saver else None
        trouble = health.detail if health.status == "failed" else saver_failure
        if trouble != self._recording_trouble:
            self._recording_trouble = trouble
            self._inbox.put(lambda now_s: Trouble(now_s, "recording", trouble))

    def _on_sensor(self, data: bytes) -> None:
        self._inbox.put(lambda now_s: SensorBytes(now_s, data), len(data))

    def _on_gps(self, data: bytes) -> None:
        self._inbox.put(lambda now_s: GpsBytes(now_s, data), len(data))

    def _on_port_health(self, health: Health) -> None:
        self._set_health("serial", health)
        trouble = health.detail if health.status == "failed" else None
        self._inbox.put(lambda now_s: Trouble(now_s, "serial", trouble))
