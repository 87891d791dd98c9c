"""A live session: ports in, ten readings a second out, and all of it recorded.

If the monitor itself fails, its recording ends on the inputs that did it. A new run then resumes the totals,
as after a power cut, while the ports, the screen and the radio carry on.
"""

import asyncio
import contextlib
import math
import time
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from flowmon._jobs.kept_maps import KeptMaps
from flowmon._model.commands import Command
from flowmon._model.errors import UserError
from flowmon._model.feed import Health
from flowmon._model.inputs import GpsBytes, Input, Learned, PilotAction, Resume, SensorBytes, Trouble
from flowmon._model.job_folder import FieldPicture, JobEntry, JobList
from flowmon._model.reading import READING_PERIOD_S, Source
from flowmon._model.settings import Settings, merge_settings
from flowmon._recording.recorder import Recorder
from flowmon._recording.saved_totals import EarlierRun, JsonSaver, read_learned
from flowmon._runtime.inbox import Inbox
from flowmon._runtime.job_desk import JobDesk
from flowmon._runtime.live_run import LiveRun
from flowmon._runtime.session import Session
from flowmon._sources.serial_port import PortReader
from flowmon._supervision.log import log
from flowmon._supervision.supervisor import Restarts

_MAX_CRASHES_IN_A_ROW = 6  # each leaves a recording
_CRASH_SHOWN_S = 15.0


class LiveSession(Session):
    def __init__(self, settings: Settings, headless: bool, source: Source = "live") -> None:
        self._run = LiveRun(settings, source)
        super().__init__(settings, self._run.header.run, headless)
        self.recorders: list[Recorder] = []  # one for each run
        self._record_to: tuple[Path, bool] | None = None
        self._totals_saver: JsonSaver | None = None
        self._learned_saver: JsonSaver | None = None
        self._flight_layer = settings.flight_layer()
        self._inbox = Inbox()
        self._desk = JobDesk(settings, lambda: self._run.monitor, self.send)
        self._ports = contextlib.ExitStack()
        self._recording_trouble: str | None = None
        self._crash_shown_until_s = math.inf

    def record_to(self, target: Path, is_folder: bool) -> None:
        self._record_to = target, is_folder

    def save_totals_to(self, path: Path) -> None:
        self._totals_saver = JsonSaver(path, "the totals for --resume")

    def keep_learned_in(self, path: Path) -> None:
        """Call it after `resume`."""
        products = read_learned(path)
        self._learned_saver = JsonSaver(path, "what the loads have taught", products)
        if products:
            self._inbox.put(lambda now_s: Learned(now_s, products))

    def resume(self, earlier: EarlierRun) -> None:
        before = merge_settings(("The last run's settings", earlier.settings))
        is_other_product = before.product_key != self.settings.product_key
        self._inbox.put(lambda now_s: Resume(now_s, earlier.checkpoint, earlier.settings, is_other_product))

    def keep_maps_in(self, kept: KeptMaps | None) -> None:
        self._desk.kept_maps = kept

    def send(self, inputs: Iterable[Input]) -> None:
        """Such as a job and its map. Call it after `resume` and `keep_learned_in`."""
        self._inbox.put_together(inputs)

    def jobs(self) -> JobList:
        return self._desk.jobs()

    def start_job(self, entry: JobEntry | None, afresh: bool = False) -> None:
        self._desk.start(entry, afresh)

    def field_picture(self, columns: int, rows: int) -> FieldPicture | None:
        return self._run.monitor.field_picture(columns, rows)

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
                PortReader(sensor.port, sensor.baud, self._on_sensor, self._on_port_health, "sensor")
            )
            if gps.port is not None:
                self._ports.enter_context(
                    PortReader(gps.port, gps.baud, self._on_gps, partial(self._set_health, "gps"), "gps")
                )
            files.callback(self._close_recorders)
            for saver in filter(None, (self._totals_saver, self._learned_saver)):
                files.enter_context(saver)
            self._begin_run()
            self._desk.look()
            yield

    async def _produce(self) -> None:
        restarts = Restarts("The monitor", partial(self._set_health, "monitor"))
        while True:
            try:
                return await self._keep_reading()
            except UserError:
                raise
            except Exception as error:
                delay_s = restarts.note_failure(error)
                if self._run.recorder:
                    self._run.recorder.close()
                if restarts.in_a_row == _MAX_CRASHES_IN_A_ROW or self._stop.is_set():
                    raise
            await asyncio.sleep(delay_s)
            self._restart(with_keys=restarts.in_a_row == 1)

    async def _keep_reading(self) -> None:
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
        run = self._run
        self._check_health()
        update = run.read(self._inbox.take_with_tick(final))
        self._publish(update)
        if run.take_checkpoint(update, final):
            assert run.checkpoint is not None
            if self._totals_saver:
                recording = str(run.recorder.path) if run.recorder and run.recorder.path else None
                self._totals_saver.offer(vars(EarlierRun(run.checkpoint, self._flight_layer, recording)))
            if self._learned_saver and run.learned:
                self._learned_saver.offer(run.learned)

    def _begin_run(self) -> None:
        log.info("Run %s of %s begins.", self.run_id, self.settings.id)
        if self._record_to:
            self._run.record_to(*self._record_to)
        if recorder := self._run.recorder:
            self.recorders.append(recorder)
            recorder.start()

    def _restart(self, with_keys: bool) -> None:
        self._inbox.start_again(self._run.inheritance(with_keys))
        self._run = LiveRun(self.settings, self._run.header.source)
        self.run_id, self._recording_trouble = self._run.header.run, None
        self._crash_shown_until_s = time.monotonic() + _CRASH_SHOWN_S
        self._on_port_health(self._status.serial)
        self._note_jump()
        self._begin_run()

    def _close_recorders(self) -> None:
        for recorder in self.recorders:
            recorder.wait_until_closed()
            log.info("%s", recorder.outcome())

    def _check_health(self) -> None:
        if time.monotonic() > self._crash_shown_until_s:
            self._crash_shown_until_s = math.inf
            self._set_health("monitor", Health("ok"))
        health = self._run.recorder.health() if self._run.recorder else Health()
        self._set_health("recording", health)
        dropped_batches = sum(recorder.dropped_batches for recorder in self.recorders)
        if dropped_batches != self._status.dropped_batches:
            self._set_status(dropped_batches=dropped_batches)
        failures = (saver.failure for saver in (self._totals_saver, self._learned_saver) if saver)
        trouble = (health.detail if health.status != "ok" else None) or next(filter(None, failures), None)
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
