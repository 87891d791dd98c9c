"""Cues in, samples out. The only clock is the count of samples, so a file and a loudspeaker agree."""

from typing import NamedTuple

import numpy as np

from flowmon._model.settings import MAX_VOLUME
from flowmon._sound.sounds import SAMPLE_RATE_HZ, Samples, Sound, phrase, rising_edge

STALE_S = 0.5  # five readings

_STEP_DB = 3.0
_FULL_SCALE = 32_767


class Cue(NamedTuple):
    """What is to be heard from now on. Each reading gives one."""

    sound: Sound | None = None  # it repeats
    urgency: int = 0
    once: Sound | None = None  # it comes first, and is not cut short
    if_stale: Sound | None = None  # it takes over when no further cue comes


class Voice:
    """Plays the cue's phrase over and over, and fades whatever it has to cut short."""

    def __init__(self, volume: int) -> None:
        self.volume = volume  # 0 is silent
        self._gain = _gain(volume)
        self._slope: Samples = np.zeros(0, np.float32)  # what is left of the way to that gain
        self._cue = Cue()
        self._fresh_samples = 0
        self._once: Sound | None = None  # waiting to begin
        self._playing: Sound | None = None
        self._left: Samples = np.zeros(0, np.float32)  # of the phrase in hand

    def follow(self, cue: Cue) -> None:
        self._cue, self._fresh_samples = cue, round(STALE_S * SAMPLE_RATE_HZ)
        if cue.once and "alert" not in (self._playing, self._once):
            self._once = cue.once

    def render(self, count: int) -> bytes:
        """The next samples, as 16-bit PCM in this machine's byte order."""
        samples, done = np.zeros(count, np.float32), 0
        while done < count:
            self._choose_phrase()
            step = min(count - done, self._fresh_samples or count, len(self._left) or count)
            if len(self._left):
                samples[done : done + step], self._left = self._left[:step], self._left[step:]
            self._fresh_samples = max(self._fresh_samples - step, 0)
            done += step
        return (samples * self._gains(count)).round().astype(np.int16).tobytes()

    def fade_out(self) -> bytes:
        """The last samples, for an end with no click."""
        self._cue, self._once = Cue(), None
        self._cut_short()
        return self.render(len(rising_edge()))

    def _choose_phrase(self) -> None:
        cue = self._cue
        wanted = self._once or (cue.sound if self._fresh_samples else cue.if_stale)
        if not len(self._left):
            self._playing, self._once = wanted, None
            if wanted:
                self._left = phrase(wanted, cue.urgency if wanted in ("open", "close") else 0)
        elif self._playing not in (None, "alert") and (self._once or self._playing not in (wanted, "volume")):
            self._cut_short()

    def _cut_short(self) -> None:
        falling = rising_edge()[::-1][: len(self._left)]
        self._playing, self._left = None, self._left[: len(falling)] * falling

    def _gains(self, count: int) -> Samples | float:
        """A change of volume is a slope, since a step would click."""
        if not len(self._slope):
            before, self._gain = self._gain, _gain(self.volume)
            if before == self._gain:
                return before
            self._slope = (before + (self._gain - before) * rising_edge()).astype(np.float32)
        gains = np.full(count, self._gain, np.float32)
        gains[: len(self._slope)], self._slope = self._slope[:count], self._slope[count:]
        return gains


def _gain(volume: int) -> float:
    return _FULL_SCALE * 10 ** ((volume - MAX_VOLUME) * _STEP_DB / 20) if volume else 0.0
