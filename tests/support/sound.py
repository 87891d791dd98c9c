"""Listens to samples as a stranger would: finds the notes in them, and tells which sound each belongs to."""

import wave
from typing import NamedTuple

import numpy as np

RATE_HZ = 48_000


class Note(NamedTuple):
    start_s: float
    length_s: float
    pitch_hz: float

    @property
    def sound(self):
        if self.pitch_hz > 1900:
            return "alert"
        if self.pitch_hz > 950:
            return "open"
        if self.pitch_hz > 850:
            return "volume"
        if self.pitch_hz > 540:
            return "lost"
        return "shut" if min(abs(self.pitch_hz - 330), abs(self.pitch_hz - 440)) < 2 else "close"


def as_samples(pcm):
    return np.frombuffer(pcm, np.int16) / 32_768


def read_wav(path):
    with wave.open(str(path)) as file:
        assert (file.getnchannels(), file.getsampwidth(), file.getframerate()) == (1, 2, RATE_HZ)
        return as_samples(file.readframes(file.getnframes()))


def notes(samples, from_s=0, to_s=np.inf):
    """Those that begin between the two times. Notes with no gap between them count as one."""
    loud = np.flatnonzero(samples)
    found = []
    for run in np.split(loud, np.flatnonzero(np.diff(loud) > 0.01 * RATE_HZ) + 1) if len(loud) else ():
        if from_s <= run[0] / RATE_HZ < to_s:
            spectrum = np.abs(np.fft.rfft(samples[run[0] : run[-1] + 1], RATE_HZ))
            found.append(Note(run[0] / RATE_HZ, (run[-1] - run[0]) / RATE_HZ, float(spectrum.argmax())))
    return found


def sounds(samples, from_s, to_s):
    return {note.sound for note in notes(samples[round(from_s * RATE_HZ) : round(to_s * RATE_HZ)])}


def loudest_click_db(samples):
    """The peak of all above 6 kHz, against full scale. No note has anything there, and a click has."""
    above = np.clip((np.fft.rfftfreq(len(samples), 1 / RATE_HZ) - 5000) / 1000, 0, 1)
    return 20 * np.log10(np.abs(np.fft.irfft(np.fft.rfft(samples) * above, len(samples))).max())
