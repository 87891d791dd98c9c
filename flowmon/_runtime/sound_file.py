"""Writes a flight's sound as a WAV file, in which each second is that second of the flight."""

import contextlib
import wave
from pathlib import Path

from flowmon._model.errors import UserError
from flowmon._model.reading import READING_PERIOD_S, Reading
from flowmon._sound.cues import Cues
from flowmon._sound.sounds import SAMPLE_RATE_HZ
from flowmon._sound.voice import Cue, Voice

_MAX_HOURS = 12  # a WAV file ends at 4 GB


class SoundFile:
    """A context manager. A failure to write is raised at its end, so that the replay itself goes on."""

    def __init__(self, path: Path, volume: int) -> None:
        if path.suffix.lower() != ".wav":  # which also keeps it from replacing the recording
            raise UserError(f"{path} is no name for a sound file. Give one that ends in .wav.")
        self._path, self._voice, self._cues = path, Voice(volume), Cues()
        self._written = 0
        self._last: Reading | None = None
        self._failure: str | None = None

    def __enter__(self) -> "SoundFile":
        try:
            self._file = self._path.open("wb")
        except OSError as error:
            raise UserError(f"Cannot write {self._path}: {error.strerror}. Give another name.") from error
        self._wave = wave.open(self._file, "wb")
        self._wave.setparams((1, 2, SAMPLE_RATE_HZ, 0, "NONE", ""))
        return self

    def __exit__(self, kind: object, *exception: object) -> None:
        self.write_until(self._written / SAMPLE_RATE_HZ + READING_PERIOD_S)
        try:
            with self._file, self._wave:
                self._wave.writeframesraw(self._voice.fade_out())
        except OSError as error:
            self._note(error)
        if self._failure and kind is None:
            raise UserError(self._failure)

    def hear(self, reading: Reading) -> None:
        if self._last and reading.elapsed_s <= self._last.elapsed_s:
            return  # the replay has gone back over what is written
        if self._last and reading.seq != self._last.seq + 1:
            self.play(Cue())  # or it has skipped ahead, and what it skipped is silent
        self._last = reading
        self.write_until(reading.elapsed_s)
        self.play(self._cues.cue(reading))

    def play(self, cue: Cue) -> None:
        self._voice.follow(cue)

    def write_until(self, time_s: float) -> None:
        if time_s > _MAX_HOURS * 3600 and not self._failure:
            self._failure = f"{self._path} is cut short: a WAV file holds only {_MAX_HOURS} hours."
        try:
            while not self._failure and (count := round(time_s * SAMPLE_RATE_HZ) - self._written) > 0:
                count = min(count, SAMPLE_RATE_HZ)
                self._wave.writeframesraw(self._voice.render(count))
                self._written += count
        except OSError as error:
            self._note(error)

    def _note(self, error: OSError) -> None:
        self._failure = f"Cannot write {self._path}: {error.strerror}. Make room, or give another name."
        with contextlib.suppress(OSError):
            if self._path.is_file():
                self._path.unlink()  # its header is wrong, and it would pass for a quiet flight
