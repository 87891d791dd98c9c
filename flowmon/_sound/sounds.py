"""The sounds themselves. Each is a phrase: some notes, and the rest before it may come again.

As in a glider's variometer, the right rate is silent, and up and down differ in rhythm as well as pitch.
"""

from functools import cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

SAMPLE_RATE_HZ = 48_000
MAX_URGENCY = 8
EDGE_S = 0.008  # a note that starts or stops faster than this is heard to click

Sound = Literal["open", "close", "shut", "lost", "still_lost", "alert", "volume"]
Samples = NDArray[np.float32]

# Overtones carry a low note through an engine's noise and a headset's small speaker.
_OVERTONES = ((1, 1.0), (2, 0.4), (3, 0.25))
_OVERTONES_BELOW_HZ = 800


class _Note(NamedTuple):
    """A tone that slides between two pitches, and the silence after it."""

    from_hz: float
    to_hz: float
    length_s: float
    rest_s: float = 0.0
    level: float = 0.8  # of full scale


def _notes(sound: Sound, urgency: float) -> list[_Note]:
    """`urgency` is from 0 to 1."""
    level = 0.55 + 0.25 * urgency
    match sound:
        case "open":
            pitch_hz, period_s = 1000 * 1.5**urgency, 0.5 * 0.3**urgency
            return [_Note(pitch_hz, 1.1 * pitch_hz, 0.35 * period_s, 0.65 * period_s, level)]
        case "close":
            pitch_hz, period_s = 520 * 0.8**urgency, 1.3 * 0.5**urgency
            return [_Note(pitch_hz, 0.85 * pitch_hz, 0.85 * period_s, 0.15 * period_s, level)]
        case "shut":
            return [_Note(330, 330, 0.12), _Note(440, 440, 0.12)]
        case "lost" | "still_lost":
            rest_s = 0.85 if sound == "lost" else 9.35
            return [_Note(780, 780, 0.13, 0.05), _Note(660, 660, 0.13, 0.05), _Note(555, 555, 0.29, rest_s)]
        case "alert":
            return [_Note(2000, 2000, 0.08), _Note(2600, 2600, 0.08)] * 4 + [_Note(2000, 2000, 0.08, 0.08)]
        case "volume":
            return [_Note(880, 880, 0.12, 0.03)]


@cache
def phrase(sound: Sound, urgency: int = 0) -> Samples:
    parts = [part for note in _notes(sound, urgency / MAX_URGENCY) for part in (_tone(note), _rest(note))]
    return np.concatenate(parts)


@cache
def rising_edge() -> Samples:
    return (np.sin(np.linspace(0, np.pi / 2, round(EDGE_S * SAMPLE_RATE_HZ))) ** 2).astype(np.float32)


def _tone(note: _Note) -> Samples:
    pitch_hz = np.geomspace(note.from_hz, note.to_hz, round(note.length_s * SAMPLE_RATE_HZ))
    phase = 2 * np.pi * np.cumsum(pitch_hz) / SAMPLE_RATE_HZ
    overtones = _OVERTONES if note.from_hz < _OVERTONES_BELOW_HZ else _OVERTONES[:1]
    wave = np.sum([share * np.sin(number * phase) for number, share in overtones], axis=0)
    tone: Samples = (wave * note.level / np.abs(wave).max()).astype(np.float32)
    edge = rising_edge()
    tone[: len(edge)] *= edge
    tone[-len(edge) :] *= edge[::-1]
    return tone


def _rest(note: _Note) -> Samples:
    return np.zeros(round(note.rest_s * SAMPLE_RATE_HZ), np.float32)
