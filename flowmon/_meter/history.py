"""Recognises frames that were taken before, by their ΣΔt_b: a device that was reset does not hit it again."""

import struct
from collections.abc import Iterable
from dataclasses import dataclass, field

_KEPT = 1024  # four minutes, at one frame in each quarter second
_LOW_BITS = struct.Struct("<I")


@dataclass
class History:
    """A ring of the counter's low bits. A long repeat holds at least one of the frames that are kept."""

    _ring: bytearray = field(default_factory=lambda: bytearray(_KEPT * _LOW_BITS.size))
    _added: int = 0

    @property
    def is_empty(self) -> bool:
        return not self._added

    def add(self, blocked_ticks: int) -> None:
        _LOW_BITS.pack_into(self._ring, self._added % _KEPT * _LOW_BITS.size, blocked_ticks % 2**32)
        self._added += 1

    def has_any(self, blocked_ticks: Iterable[int]) -> bool:
        kept = {low for (low,) in _LOW_BITS.iter_unpack(self._ring)} - {0}
        return any(ticks % 2**32 in kept for ticks in blocked_ticks)
