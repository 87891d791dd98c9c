"""The sensor's frames, protocol version 1: bytes in, arrays that span many frames out.

Any split of the bytes gives the same frames and the same count of bad ones. The buffer is bounded.
The format is in firmware_protocol/protocol.md.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from zlib import crc32

import numpy as np
from cobs import cobs
from numpy.typing import NDArray

from flowmon._model.saved import passing
from flowmon._model.sensor import MAX_CHANNELS

VERSION = 1
MAX_RECORDS = 64
A_DARK, B_DARK = 1, 2
MIN_TICK_HZ = 1000

HEADER = np.dtype(
    [
        ("version", "u1"),
        ("channel", "u1"),
        ("flags", "u1"),
        ("count", "u1"),
        ("boot", "<u4"),
        ("tick_hz", "<u4"),
        ("now", "<u8"),
        ("clumps_before", "<u8"),
        ("blocked_before", "<u8"),
    ]
)
RECORD = np.dtype([("age", "<u4"), ("blocked", "<u4"), ("transit", "<i4")])

_HEADER_BYTES, _RECORD_BYTES, _CRC_BYTES = HEADER.itemsize, RECORD.itemsize, 4
_CRC_RESIDUE = 0x2144DF1C  # the CRC-32 of any message followed by its own CRC
_PAYLOAD_BYTES = [_HEADER_BYTES + count * _RECORD_BYTES + _CRC_BYTES for count in range(MAX_RECORDS + 1)]
_COUNT_BY_SIZE = {size: count for count, size in enumerate(_PAYLOAD_BYTES)}
_MAX_STUFFED_BYTES = cobs.max_encoded_length(_PAYLOAD_BYTES[-1])
CHANNEL_OF = itemgetter(1)  # a payload
_CHECKED_PLACES = (0, 1, 3, 10)  # in the header
_MIN_FRAMES_AT_ONCE = 8  # fewer are quicker one by one
_HEADER_OF = itemgetter(slice(_HEADER_BYTES))
_RECORDS_OF = itemgetter(slice(_HEADER_BYTES, -_CRC_BYTES))


@dataclass(frozen=True, slots=True)
class Frames:
    """Frames by channel, each channel's in order of arrival, with all their records end to end."""

    headers: NDArray[np.void]
    records: NDArray[np.void]


@dataclass
class FrameDecoder:
    """Holds the start of a frame until its end comes, and counts what is no frame."""

    bad_frames: int = 0
    unknown_version: int | None = passing(lambda: None)  # of the latest intact frame, if it is not ours
    _pending: bytes = passing(bytes)
    _pending_counted: bool = passing(bool)

    def feed(self, data: bytes) -> dict[int, Frames]:
        """The frames that `data` completes, by channel."""
        payloads = sorted(self.feed_payloads(data), key=CHANNEL_OF)
        return {channel: as_frames(list(own)) for channel, own in groupby(payloads, CHANNEL_OF)}

    def feed_all(self, data: bytes) -> Frames:
        """The same frames, all channels' together."""
        return as_frames(sorted(self.feed_payloads(data), key=CHANNEL_OF))

    def feed_payloads(self, data: bytes) -> list[bytes]:
        """The same frames, un-stuffed and checked, in order of arrival."""
        pieces = data.split(b"\0")
        pieces[0] = self._pending + pieces[0]
        self._pending = pieces.pop()
        if pieces and self._pending_counted:
            self.bad_frames -= 1  # it is counted again below
            self._pending_counted = False
        if payloads := _all_if_sound(pieces):
            self.unknown_version = None
        else:
            for piece in pieces:
                if payload := self._unstuff(piece):
                    payloads.append(payload)
                elif piece:
                    self.bad_frames += 1
                    payloads += self._salvage(piece)
        if len(self._pending) > 2 * _MAX_STUFFED_BYTES:
            # Only its two ends can still hold a frame.
            self._pending = self._pending[:_MAX_STUFFED_BYTES] + self._pending[-_MAX_STUFFED_BYTES:]
            self.bad_frames += not self._pending_counted
            self._pending_counted = True
        return payloads

    def _unstuff(self, piece: bytes) -> bytes | None:
        if len(piece) > _MAX_STUFFED_BYTES:
            return None
        try:
            payload: bytes = cobs.decode(piece)
        except cobs.DecodeError:
            return None
        if crc32(payload) != _CRC_RESIDUE or len(payload) <= _CRC_BYTES:
            return None
        if payload[0] != VERSION:
            self.unknown_version = payload[0]
            return None
        self.unknown_version = None
        sound = (
            _COUNT_BY_SIZE.get(len(payload)) == payload[3]
            and payload[1] < MAX_CHANNELS
            # A third byte in tick_hz means 65 kHz or more, and saves converting it.
            and (payload[10] or int.from_bytes(payload[8:12], "little") >= MIN_TICK_HZ)
        )
        return payload if sound else None

    def _salvage(self, piece: bytes) -> Iterator[bytes]:
        """Damage to a delimiter joins a whole frame to its neighbour; look for one at each end."""
        # Stuffing adds one byte, unless 254 in a row are not zero, which real timings never are.
        sizes = [size + 1 for size in _PAYLOAD_BYTES if size + 1 < len(piece)]
        heads = [piece[:size] for size in sizes if piece[1] == VERSION and _looks_counted(piece, size)]
        tails = [piece[-size:] for size in sizes if piece[1 - size] == VERSION]
        for candidate in heads + tails:
            if payload := self._unstuff(candidate):
                yield payload


def _all_if_sound(pieces: list[bytes]) -> list[bytes]:
    """The usual case, with no Python for each frame. Empty unless every piece is plainly a good frame."""
    if len(pieces) < _MIN_FRAMES_AT_ONCE:
        return []
    try:
        payloads = list(map(cobs.decode, filter(None, pieces)))
        counts = bytes(map(_COUNT_BY_SIZE.__getitem__, map(len, payloads)))
    except (cobs.DecodeError, KeyError):
        return []
    headers = b"".join(map(_HEADER_OF, payloads))
    versions, channels, stated_counts, tick_hz_third_bytes = (
        headers[place::_HEADER_BYTES] for place in _CHECKED_PLACES
    )
    is_sound = (
        set(map(crc32, payloads)) == {_CRC_RESIDUE}
        and versions.count(VERSION) == len(versions)
        and max(channels) < MAX_CHANNELS
        and stated_counts == counts
        and 0 not in tick_hz_third_bytes
    )
    return payloads if is_sound else []


def as_frames(payloads: list[bytes]) -> Frames:
    return Frames(
        np.frombuffer(b"".join(map(_HEADER_OF, payloads)), HEADER),
        np.frombuffer(b"".join(map(_RECORDS_OF, payloads)), RECORD),
    )


def _looks_counted(stuffed: bytes, size: int) -> bool:
    """Stuffing moves each byte on by one place, and changes only the zeros."""
    count = _COUNT_BY_SIZE[size - 1]
    return count == 0 or stuffed[4] == count
