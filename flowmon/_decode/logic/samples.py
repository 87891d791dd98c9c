"""Finds the changes in raw samples, as a sigrok session stores them: a bit for each signal, lowest first."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from flowmon._decode.logic.levels import UNKNOWN, Levels


class SampleReader:
    """The bytes may be split anywhere."""

    def __init__(self, bits: Sequence[int], sample_bytes: int, sample_hz: float) -> None:
        self._bytes = np.array(bits) // 8
        self._bit_masks = (1 << np.array(bits) % 8).astype(np.uint8)
        self._sample_bytes, self._sample_hz = sample_bytes, sample_hz
        self._masks = defaultdict[int, int](int)
        for bit in bits:
            self._masks[bit // 8] |= 1 << bit % 8
        self._samples, self._rest = 0, b""

    def read(self, data: bytes) -> Levels | None:
        data = self._rest + data if self._rest else data
        count = len(data) // self._sample_bytes
        self._rest = data[count * self._sample_bytes :]
        if not count:
            return None
        samples = np.frombuffer(data, np.uint8, count * self._sample_bytes).reshape(count, -1)
        is_kept = np.zeros(count, bool)
        for byte, mask in self._masks.items():
            wanted = samples[:, byte] & mask
            is_kept[1:] |= wanted[1:] != wanted[:-1]
        is_kept[[0, -1]] = True
        kept = np.flatnonzero(is_kept)
        times_s = (self._samples + kept) / self._sample_hz
        self._samples += count
        return Levels(times_s, (samples[kept][:, self._bytes] & self._bit_masks > 0).view(np.uint8))

    def skip(self, lost_bytes: int) -> Levels:
        """For samples that cannot be read. They still take their time, and at least that of one."""
        first, self._rest = self._samples, b""
        self._samples += max(lost_bytes // self._sample_bytes, 1)
        times_s = np.array([first, self._samples - 1]) / self._sample_hz
        return Levels(times_s, np.full((2, len(self._bytes)), UNKNOWN, np.uint8))
