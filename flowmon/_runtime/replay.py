"""A replay: a file's inputs through the same monitor, paced against deadlines so that it never drifts."""

import asyncio
import time

from flowmon._flight.monitor import Monitor
from flowmon._model.commands import Command
from flowmon._model.feed import Health, Playback
from flowmon._model.inputs import Tick
from flowmon._model.settings import Settings
from flowmon._runtime.session import Session, new_run_id
from flowmon._sources.capture import Capture

_POLL_S = 0.05
_SKIPPED_SILENCE_S = 10.0


class Pacer:
    """When each moment of a file is due. It reads no clock."""

    def __init__(self) -> None:
        self._playback: Playback | None = None
        self._anchor_now_s = self._anchor_elapsed_s = self._shown_s = 0.0

    def wait_s(self, elapsed_s: float, playback: Playback, now_s: float) -> float:
        """Zero or less once `elapsed_s` is due."""
        if elapsed_s - self._shown_s > _SKIPPED_SILENCE_S:
            self._shown_s, self._playback = elapsed_s, None
        if playback != self._playback:
            self._playback, self._anchor_now_s, self._anchor_elapsed_s = playback, now_s, self._shown_s
        if playback.paused:
            return _POLL_S
        wait_s = self._anchor_now_s + (elapsed_s - self._anchor_elapsed_s) / playback.speed - now_s
        if wait_s <= 0:
            self._shown_s = elapsed_s
        return wait_s


class ReplaySession(Session):
    def __init__(self, capture: Capture, settings: Settings, headless: bool, speed: float) -> None:
        super().__init__(settings, new_run_id(), headless)
        self._inputs = capture.inputs()
        self._monitor = Monitor(settings, self.run_id, "replay", capture.uses_gps)
        self._set_status(playback=Playback(speed), serial=Health("ok", capture.path.name))

    def act(self, command: Command) -> None:
        """A replay shows the keys that were recorded, and takes no others."""

    def set_playback(self, speed: float, paused: bool) -> None:
        if not self.playback.finished:
            self._set_status(playback=Playback(speed, paused))

    @property
    def playback(self) -> Playback:
        assert self._status.playback is not None
        return self._status.playback

    async def _produce(self) -> None:
        pacer = Pacer()
        for item in self._inputs:
            if isinstance(item, Tick):
                await self._wait_for(item, pacer)
            if self._stop.is_set():
                return
            if update := self._monitor.feed(item):
                self._publish(update)
        self._set_status(playback=Playback(self.playback.speed, finished=True))
        # The screen stays until it is closed, and a slow reader of the output gets every line.
        while not self._stop.is_set() and not (self._printer and self._printer.flush(0)):
            await asyncio.sleep(_POLL_S / 5)

    async def _wait_for(self, tick: Tick, pacer: Pacer) -> None:
        await asyncio.sleep(0)
        while not self._stop.is_set():
            wait_s = pacer.wait_s(tick.elapsed_s, self.playback, time.monotonic())
            if self._printer and self._printer.is_behind:
                wait_s = _POLL_S / 5
            if wait_s <= 0:
                return
            await asyncio.sleep(min(wait_s, _POLL_S))
