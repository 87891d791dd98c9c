"""How much a recording may still take, and when the rest must be kept for its readings."""

import math
import os
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

from flowmon._recording.messages import CHECKPOINT_BYTES_PER_S

_LONG_DAY_S = 14 * 3600
_READINGS_PER_S = 10
_COMPRESSED_SHARE = 0.18  # of a reading's JSON, with the events
_CHUNKS_BYTES_PER_S = 1500  # their heads and indexes, and the positions
_FOR_OTHER_FILES_BYTES = 1 << 20  # the saved totals and the log


class _Limit(NamedTuple):
    """The card, or the cap on the recordings."""

    left_bytes: float
    whole_bytes: float


def day_bytes(reading_bytes: int) -> float:
    """A long day of readings of this size, with their events and inputs."""
    readings_bytes_per_s = _READINGS_PER_S * reading_bytes * _COMPRESSED_SHARE
    return _LONG_DAY_S * (readings_bytes_per_s + _CHUNKS_BYTES_PER_S + CHECKPOINT_BYTES_PER_S)


class Room:
    """One thread measures it, and another may ask."""

    def __init__(self, max_mb: float | None) -> None:
        self._cap_bytes = (max_mb or math.inf) * 1e6
        self.file_limit_bytes = min(self._cap_bytes, _system_file_limit_bytes())
        self._file = _Limit(self.file_limit_bytes, self.file_limit_bytes)
        self._card = _Limit(math.inf, math.inf)

    @property
    def card_bytes(self) -> float:
        return self._card.left_bytes

    def share_cap(self, other_recordings_bytes: int) -> None:
        self.file_limit_bytes = min(self._cap_bytes - other_recordings_bytes, _system_file_limit_bytes())

    def measure(self, folder: Path | None, size_bytes: int, closing_bytes: int) -> None:
        """There is no folder for a pipe or a device."""
        self._file = self._file._replace(left_bytes=self.file_limit_bytes - size_bytes - closing_bytes)
        if folder is not None and os.access(folder, os.F_OK) and (card := shutil.disk_usage(folder)).total:
            for_others_bytes = min(_FOR_OTHER_FILES_BYTES, card.total / 20)
            self._card = _Limit(card.free - for_others_bytes - closing_bytes, card.total)

    def lacking(self, raw_bytes: float, reserve_bytes: float) -> str | None:
        """What these raw bytes would leave short of its reserve, which is never more than half of it."""
        for name, limit in (("size limit", self._file), ("disk", self._card)):
            if limit.left_bytes - raw_bytes < min(reserve_bytes, limit.whole_bytes / 2):
                return name
        return None


def _system_file_limit_bytes() -> float:
    if sys.platform == "win32":
        return math.inf
    import resource

    limit = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
    return math.inf if limit == resource.RLIM_INFINITY else limit
