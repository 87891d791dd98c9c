"""The process that holds the sound device: `python -m flowmon._runtime.sound_process [DEVICE]`.

It is apart from the monitor so that a driver that hangs or crashes costs only the sound, a busy screen cannot
starve the device, and the pilot still hears the advice go if the monitor hangs or is killed.
Each line in is a volume and a Cue, and each line out is a Health, both as JSON.
"""

import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Generator
from typing import Any, NoReturn

import msgspec

from flowmon._model.feed import Health
from flowmon._sound.sounds import SAMPLE_RATE_HZ
from flowmon._sound.voice import Cue, Voice

NULL_DEVICE = "null"

# A cue waits a period for its turn, one in the library, and these in the driver: 105 ms at most.
_PERIOD_MS, _PERIODS = 15, 5
_PULSEAUDIO_PERIOD_MS = 45  # it is given only one, and a short one runs dry on a busy computer, with a click
_REPORT_S, _RETRY_S, _STALL_S = 0.2, 1.0, 1.0
_MAX_AHEAD_S, _MAX_CLOCK_RATIO = 0.12, 1.01
_LAST_WORD_S = 0.9  # the notes of "lost", and the device's buffer


class NoDeviceError(Exception):
    """Its text is for the pilot."""


def playback_devices() -> dict[str, Any]:
    """Each output's name, and the library's id for it."""
    import miniaudio

    try:
        return {found["name"]: found["id"] for found in miniaudio.Devices(_backends()).get_playbacks()}
    except miniaudio.MiniaudioError:
        return {}


def _backends() -> list[Any]:
    """Left to itself, the library falls back on its null device, and all would seem well."""
    import miniaudio

    names = ("WASAPI", "DSOUND", "WINMM", "COREAUDIO", "SNDIO", "AUDIO4", "OSS", "PULSEAUDIO", "ALSA")
    return [miniaudio.Backend[name] for name in names]


def _open_device(wanted: str | None) -> tuple[Any, str]:
    import miniaudio

    name, device_id, backends = "the default output", None, _backends()
    if wanted == NULL_DEVICE:
        name, backends = "the null device, which plays nothing", [miniaudio.Backend.NULL]
    elif wanted:
        matches = [pair for pair in playback_devices().items() if wanted.casefold() in pair[0].casefold()]
        if not matches:
            raise NoDeviceError(f"No sound: there is no device {wanted!r}. See 'flowmon sound --list'.")
        name, device_id = min(matches, key=lambda pair: len(pair[0]))
    try:
        is_pulseaudio = miniaudio.Devices(backends).backend == "PulseAudio"
        device = miniaudio.PlaybackDevice(
            nchannels=1,
            sample_rate=SAMPLE_RATE_HZ,
            buffersize_msec=_PULSEAUDIO_PERIOD_MS if is_pulseaudio else _PERIOD_MS,
            callback_periods=_PERIODS,
            device_id=device_id,
            backends=backends,
            app_name="flowmon",
        )
    except miniaudio.MiniaudioError as error:
        raise NoDeviceError(f"No sound: {name} is missing or busy. Plug it in.") from error
    return device, name


class _Player:
    """Joins the three threads: the one that reads cues, the device's own, and the one that watches it."""

    def __init__(self) -> None:
        self._cues: deque[tuple[int, Cue]] = deque(maxlen=50)
        self._ended = threading.Event()
        self._is_in_pass = False
        self._asked_s = 0.0

    def run(self, wanted: str | None) -> NoReturn:
        # A service manager sends this when the monitor dies, which is when the last sound is due.
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        threading.Thread(target=self._read_cues, daemon=True).start()
        while True:
            try:
                device, name = _open_device(wanted)
                break
            except NoDeviceError as error:
                _report(Health("failed", str(error)))
            if self._ended.wait(_RETRY_S):
                os._exit(0)
        samples = self._samples()
        next(samples)
        self._asked_s = time.monotonic()
        device.start(samples)
        while not self._ended.is_set():
            if not device.running or time.monotonic() - self._asked_s > _STALL_S:
                _report(Health("failed", f"No sound: {name} has stalled or was unplugged."))
                os._exit(0)  # closing a stalled device can wait for ever
            _report(Health("ok", name))
            self._ended.wait(_REPORT_S)
        time.sleep(_LAST_WORD_S if self._is_in_pass else _REPORT_S)
        os._exit(0)

    def _read_cues(self) -> None:
        volume, cue = 0, Cue()
        try:
            for line in sys.stdin.buffer:
                volume, cue = msgspec.json.decode(line, type=tuple[int, Cue])
                self._cues.append((volume, cue))
        finally:
            self._is_in_pass = cue.if_stale == "lost"
            self._cues.append((volume, Cue("lost", if_stale="lost") if self._is_in_pass else Cue()))
            self._ended.set()
            time.sleep(2 * _LAST_WORD_S)
            os._exit(0)  # a driver that hangs must not keep it alive

    def _samples(self) -> Generator[bytes, int, None]:
        voice, ahead_s = Voice(volume=0), 0.0
        count = yield b""
        while True:
            # ALSA's null and file devices take samples as fast as they come, and need a pace set for them.
            if ahead_s > _MAX_AHEAD_S:
                time.sleep(ahead_s - _MAX_AHEAD_S)
            before_s, self._asked_s = self._asked_s, time.monotonic()
            ahead_s = max(ahead_s - _MAX_CLOCK_RATIO * (self._asked_s - before_s), 0) + count / SAMPLE_RATE_HZ
            while self._cues:
                voice.volume, cue = self._cues.popleft()
                voice.follow(cue)
            count = yield voice.render(count)


def _report(health: Health) -> None:
    try:
        os.write(1, msgspec.json.encode(health) + b"\n")
    except OSError:
        return  # the monitor has gone, and its last sound is still to be played


if __name__ == "__main__":
    try:
        _Player().run(sys.argv[1] if sys.argv[1:] else None)
    except Exception as failure:
        _report(Health("failed", f"No sound: {type(failure).__name__}: {failure}"))
        os._exit(1)
