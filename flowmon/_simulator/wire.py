"""The sending side of the serial protocol."""

import zlib

import numpy as np
from cobs import cobs
from numpy.typing import ArrayLike

from flowmon._decode.frames import HEADER, RECORD, VERSION


def encode_frame(
    records: ArrayLike = (),
    *,
    channel: int = 0,
    flags: int = 0,
    boot: int,
    tick_hz: int,
    now: int,
    clumps_before: int,
    blocked_before: int,
) -> bytes:
    """One frame with its closing zero. Records are a RECORD array or (age, blocked, transit) tuples."""
    body = np.asarray(records if np.size(records) else [], dtype=RECORD)
    fields = VERSION, channel, flags, len(body), boot, tick_hz, now, clumps_before, blocked_before
    return stuff(np.array(fields, HEADER).tobytes() + body.tobytes())


def stuff(content: bytes) -> bytes:
    stuffed: bytes = cobs.encode(content + zlib.crc32(content).to_bytes(4, "little"))
    return stuffed + b"\0"
