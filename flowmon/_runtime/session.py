"""What a live run and a replay share: an event loop on its own thread, the sinks, and the cockpit's view.

The main thread keeps the screen and the signals, so a slow screen delays no reading.
"""

import asyncio
import contextlib
import logging
import os
import sys
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flowmon._model.commands import Command
from flowmon._model.errors import UserError
from flowmon._model.feed import Health, Landmark, Status, Volume
from flowmon._model.job_folder import FieldPicture, JobEntry, JobList
from flowmon._model.reading import Reading, Update
from flowmon._model.settings import Settings
from flowmon._runtime.line_writer import LineWriter
from flowmon._runtime.signals import StopRequest, stop_on_signals
from flowmon._runtime.start_up import loading_code
from flowmon._supervision.log import log, log_failure

if TYPE_CHECKING:
    from flowmon._mqtt.publisher import MqttPublisher
    from flowmon._runtime.speaker import Speaker

_MAX_UPDATES_FOR_SCREEN = 600
_FLUSH_S = 2.0
_SWITCH_INTERVAL_S = 0.001  # the reader must get its turn while the screen is drawn
_LINK_NAMES = {"serial": "sensor", "gps": "GPS", "mqtt": "MQTT"}


def new_run_id() -> str:
    return os.urandom(8).hex()


class Session(ABC):
    def __init__(self, settings: Settings, run_id: str, headless: bool) -> None:
        self.settings = settings
        self.run_id = run_id
        self.last: Update | None = None
        self._stop = StopRequest()
        self._status = Status()
        self._status_lock = threading.Lock()
        self._for_screen: deque[Update] = deque(maxlen=_MAX_UPDATES_FOR_SCREEN)
        self._screen_lock = threading.Lock()
        self._jumps = self._taken_jumps = 0
        self._failure: BaseException | None = None
        self._printer = LineWriter(1, self._on_output_closed) if headless else None
        self._messages = LineWriter(2) if headless else None
        self._publisher: MqttPublisher | None = None  # while it is open
        self.listeners: list[Callable[[Reading], None]] = []
        self._speaker: Speaker | None = None
        if settings.sound.enabled:
            from flowmon._runtime import speaker

            self._speaker = speaker.Speaker(
                settings.sound, lambda health: self._set_health("sound", health), self._is_real_time
            )
            self.listeners.append(self._speaker.hear)
            self._set_status(volume=self._speaker.volume)
        self.waiting_events_folder: Path | None = None  # where unsent events outlast a power cut
        self._broker = None
        if settings.mqtt.url is not None:
            from flowmon._mqtt.broker_address import parse_broker

            self._broker = parse_broker(settings.mqtt)

    def run(self) -> None:
        """Until the work is done, the pilot quits or a signal comes."""
        engine = threading.Thread(target=self._run_engine, name="monitor", daemon=True)
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        with stop_on_signals(self._stop), self._resources(), self._speaker or contextlib.nullcontext():
            engine.start()
            try:
                if self._printer is None:
                    with loading_code():
                        from flowmon._screens.cockpit import run_cockpit

                    run_cockpit(self)
                while self._printer is not None and engine.is_alive():
                    engine.join(0.2)  # Windows delivers no signal during an endless wait
            finally:
                self._stop.set()
                engine.join()
        for writer in (self._printer, self._messages):
            if writer is not None:
                writer.flush(_FLUSH_S)
        if self._failure is not None:
            raise self._failure

    def take_updates(self) -> list[Update]:
        with self._screen_lock:
            self._taken_jumps = self._jumps
            return [self._for_screen.popleft() for _ in range(len(self._for_screen))]

    def status(self) -> Status:
        return replace(self._status, jumps=self._taken_jumps, stopped=self._stop.is_set())

    def set_volume(self, volume: Volume) -> None:
        if self._speaker:
            self._speaker.set_volume(volume)
            self._set_status(volume=self._speaker.volume)

    def jobs(self) -> JobList:
        return JobList()

    def start_job(self, entry: JobEntry | None, afresh: bool = False) -> None:  # noqa: B027
        """Only a live run takes a job."""

    def field_picture(self, columns: int, rows: int) -> FieldPicture | None:
        return None

    def seek(self, to: float | Landmark) -> None:  # noqa: B027
        """Only a replay can."""

    @abstractmethod
    def act(self, command: Command) -> None: ...

    @abstractmethod
    def set_playback(self, speed: float, paused: bool) -> None: ...

    @abstractmethod
    async def _produce(self) -> None:
        """Publish updates until done or stopped."""

    def _resources(self) -> contextlib.AbstractContextManager[object]:
        """What must be open before the first reading and until after the last."""
        return contextlib.nullcontext()

    def _note_jump(self) -> None:
        """The next update does not follow on from the last."""
        with self._screen_lock:
            self._jumps += 1
            self._for_screen.clear()

    def _publish(self, update: Update, is_urgent: bool = True) -> None:
        self.last = update
        for listener in self.listeners:
            listener(update.reading)
        if self._publisher:
            try:
                self._publisher.offer(update)
            except Exception as error:  # the radio must not take the monitor with it
                self._set_health("mqtt", Health("failed", f"Not sent: {log_failure('MQTT', error)}."))
        if self._printer:
            self._printer.write(update.reading.json, is_urgent)
        else:
            self._for_screen.append(update)

    def _is_real_time(self) -> bool:
        now = self.status().playback
        return now is None or (now.speed == 1 and not now.paused and not now.finished and now.seeking is None)

    def _set_status(self, **changes: Any) -> None:
        with self._status_lock:
            self._status = replace(self._status, **changes)

    def _set_health(self, link: str, health: Health) -> None:
        if health != getattr(self._status, link):
            self._set_status(**{link: health})
            if health.detail:
                text = f"{_LINK_NAMES.get(link, link)}: {health.detail}"
                log.log(logging.ERROR if health.status == "failed" else logging.INFO, "%s", text)
                if self._messages:
                    self._messages.write(f"flowmon: {text}")

    def _on_output_closed(self, error: Exception) -> None:
        if not isinstance(error, BrokenPipeError):
            cause = error.strerror if isinstance(error, OSError) else log_failure("Printing", error)
            self._failure = UserError(f"Cannot print the readings: {cause}. Send them elsewhere.")
        self._stop.set()

    def _run_engine(self) -> None:
        try:
            # aiomqtt needs the selector loop, which is not the default on Windows.
            with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                runner.run(self._produce_with_broker())
        except BaseException as error:
            self._failure = error
            self._stop.set()

    async def _produce_with_broker(self) -> None:
        if self._broker is None:
            await self._produce()
            return
        from flowmon._mqtt.publisher import MqttPublisher

        on_health = partial(self._set_health, "mqtt")
        publisher = MqttPublisher(
            self._broker, self.settings.id, self.run_id, on_health, self.waiting_events_folder
        )
        async with publisher:
            self._publisher = publisher
            await self._produce()
