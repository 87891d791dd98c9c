"""Gives a raw byte dump the arrival times that it lacks, from the device's clock in its frames."""

import math
import struct
from collections.abc import Iterable, Iterator

from flowmon._decode.frames import FrameDecoder
from flowmon._model.inputs import SensorBytes
from flowmon._model.reading import READING_PERIOD_S
from flowmon._model.sensor import BEHIND_IS_RESET_S, MAX_DROPOUT_S

_CLOCK_FIELDS = struct.Struct("<xBxxIIQ")
_MAX_BATCH_BYTES = 1 << 18
_REMEMBERED_BOOTS = 128
_MAX_UPTIME_AT_RESET_S = 60.0


def timed_bytes(blocks: Iterable[bytes]) -> Iterator[SensorBytes]:
    """The same bytes, cut where the device's clock passes the time of a reading."""
    decoder, clock = FrameDecoder(), _DeviceClock()
    batch, batch_s = bytearray(), 0.0
    for block in blocks:
        *pieces, rest = block.split(b"\0")
        for piece in [*(piece + b"\0" for piece in pieces), rest]:
            for payload in decoder.feed_payloads(piece):
                clock.note(*_CLOCK_FIELDS.unpack_from(payload))
            if reading_number(clock.elapsed_s) != reading_number(batch_s) or len(batch) > _MAX_BATCH_BYTES:
                yield SensorBytes(batch_s, bytes(batch), is_host_time=False)
                batch.clear()
            batch += piece
            batch_s = clock.elapsed_s
    yield SensorBytes(batch_s, bytes(batch), is_host_time=False)


def reading_number(elapsed_s: float) -> int:
    """Of the first reading at or after this time."""
    return math.ceil((elapsed_s - 1e-6) / READING_PERIOD_S)


class _DeviceClock:
    """Seconds since the first frame. It never goes back, and carries on across resets and leaps."""

    def __init__(self) -> None:
        self.elapsed_s = 0.0
        self._offsets_s: dict[int, float] = {}  # by boot
        self._channels: set[int] = set()
        self._behind_since_s: float | None = None

    def note(self, channel: int, boot: int, tick_hz: int, now: int) -> None:
        now_s = now / tick_hz
        if boot not in self._offsets_s:
            if len(self._offsets_s) == _REMEMBERED_BOOTS:
                del self._offsets_s[next(iter(self._offsets_s))]
            was_reset = channel in self._channels and now_s < _MAX_UPTIME_AT_RESET_S
            self._offsets_s[boot] = self.elapsed_s - (0.0 if was_reset else now_s)
        self._channels.add(channel)
        step_s = now_s + self._offsets_s[boot] - self.elapsed_s
        if -0.5 < step_s < MAX_DROPOUT_S:
            self.elapsed_s += max(step_s, 0.0)
            self._behind_since_s = None
        elif self._behind_since_s is None or not 0 <= now_s - self._behind_since_s < 2 * BEHIND_IS_RESET_S:
            self._behind_since_s = now_s
        elif now_s - self._behind_since_s > BEHIND_IS_RESET_S:
            self.elapsed_s += now_s - self._behind_since_s
            self._offsets_s[boot] = self.elapsed_s - now_s
