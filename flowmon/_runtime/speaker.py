"""The monitor's side of the sound: hands cues to the process that plays them, and watches over it."""

import contextlib
import io
import os
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path

import msgspec

from flowmon._model.feed import Health, Volume
from flowmon._model.reading import Reading
from flowmon._model.settings import MAX_VOLUME, Sound
from flowmon._sound.cues import Cues
from flowmon._sound.voice import Cue
from flowmon._supervision.supervisor import supervised_thread

_POLL_S = 0.1
_RESTART_S = 1.0
_OPENING_S, _ANSWER_S = 15.0, 2.0  # how long the process may say nothing: before it plays, and while it does
_CLOSING_S = 1.5
_MAX_WAITING = 50


class Speaker:
    """A context manager. No call waits, and `on_health` comes from its thread."""

    def __init__(
        self,
        settings: Sound,
        on_health: Callable[[Health], None],
        is_audible: Callable[[], bool] = lambda: True,
    ) -> None:
        self.volume = Volume(settings.volume)
        self._device, self._on_health, self._is_audible = settings.device, on_health, is_audible
        self._inbox: queue.Queue[Reading | Cue | Volume | Health] = queue.Queue(_MAX_WAITING)
        self._cues, self._cue = Cues(), Cue()
        self._health = Health()
        self._stop = threading.Event()
        self._thread = supervised_thread("The sound", self._keep_playing, self._report, self._stop)

    def __enter__(self) -> "Speaker":
        self._report(Health("waiting", "Opening the sound device."))
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        self._thread.join(_CLOSING_S + 1)

    def hear(self, reading: Reading) -> None:
        self._put(reading)

    def play(self, cue: Cue) -> None:
        self._put(cue)

    def set_volume(self, volume: Volume) -> None:
        self.volume = Volume(min(max(volume.level, 1), MAX_VOLUME), volume.muted)
        self._put(self.volume)

    def _put(self, item: Reading | Cue | Volume | Health) -> None:
        with contextlib.suppress(queue.Full):
            self._inbox.put_nowait(item)

    def _keep_playing(self) -> None:
        while not self._stop.is_set():
            process = _start_process(self._device)
            listener = threading.Thread(target=self._listen, args=(process.stdout,), daemon=True)
            try:
                listener.start()
                self._serve(process, listener)
            finally:
                _end_process(process, _CLOSING_S if self._health.status == "ok" else 0.0)
            resume_s = time.monotonic() + _RESTART_S
            while time.monotonic() < resume_s and not self._stop.is_set():
                self._next_cue()  # the passes are still followed

    def _listen(self, pipe: io.RawIOBase) -> None:
        with io.BufferedReader(pipe) as lines:
            for line in lines:
                with contextlib.suppress(msgspec.DecodeError):  # a driver may print there too
                    self._put(msgspec.json.decode(line, type=Health))

    def _serve(self, process: "subprocess.Popen[bytes]", listener: threading.Thread) -> None:
        """Until the stop, or until the process ends or falls silent."""
        assert process.stdin is not None
        answered_s = time.monotonic()
        while not self._stop.is_set():
            has_ended = not listener.is_alive() and self._inbox.empty()
            item = self._next_cue()
            is_playing = self._health.status == "ok"
            if isinstance(item, Health):
                answered_s = time.monotonic()
                if item.status == "ok" and not is_playing:
                    self._cues.rung.clear()  # a red alert that came meanwhile was not heard
                self._report(item)
            elif item is not None and is_playing:
                level = 0 if self.volume.muted else self.volume.level
                with contextlib.suppress(OSError):  # its end is noticed below
                    process.stdin.write(msgspec.json.encode((level, item)) + b"\n")
            if has_ended:
                if self._health.status != "failed":
                    self._report(Health("failed", "No sound: its process has ended, and is started again."))
                return
            if time.monotonic() - answered_s > (_ANSWER_S if is_playing else _OPENING_S):
                self._report(Health("failed", "No sound: the device does not answer."))
                return

    def _next_cue(self) -> Cue | Health | None:
        try:
            item = self._inbox.get(timeout=_POLL_S)
        except queue.Empty:
            item = None
        if isinstance(item, Health):
            return item
        if not self._is_audible():
            self._cue = Cue()
        elif item is None:
            return None
        elif not isinstance(item, Volume):
            self._cue = self._cues.cue(item) if isinstance(item, Reading) else item
        if isinstance(item, Volume):  # a note lets the pilot judge it when all is silent
            return self._cue._replace(once=None if self._cue.sound else "volume")
        return self._cue

    def _report(self, health: Health) -> None:
        if health != self._health:
            self._health = health
            self._on_health(health)


def _start_process(device: str | None) -> "subprocess.Popen[bytes]":
    # -P and the path make it this very flowmon, whatever the current folder holds.
    paths = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "flowmon._runtime.sound_process", *([device] if device else [])],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,  # ALSA's complaints would be written over the cockpit
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
        start_new_session=True,  # Ctrl+C is for the monitor, which then ends it
    )


def _end_process(process: "subprocess.Popen[bytes]", patience_s: float) -> None:
    assert process.stdin is not None
    process.stdin.close()
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(patience_s)
    process.kill()
    with contextlib.suppress(subprocess.TimeoutExpired):  # a driver can hold a process past its death
        process.wait(_POLL_S * 5)
