"""What `analyze` is compared with. Each runs as a process, and prints the number of clumps that it saw."""

import struct
import sys
import zlib
from pathlib import Path

CLUMPS_PER_MESSAGE = 20
_BLOCK_BYTES = 1 << 16


def bare_loop(path):
    """Only un-stuffs, checks the CRC and sums Δt_b and Δt_f."""
    from cobs import cobs

    clumps = blocked = transit = 0
    pending = b""
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            *pieces, pending = (pending + block).split(b"\0")
            for piece in pieces:
                frame = cobs.decode(piece)
                if frame and zlib.crc32(frame[:-4]) == int.from_bytes(frame[-4:], "little"):
                    fields = memoryview(frame)[36:-4].cast("i")
                    clumps += frame[3]
                    blocked += sum(fields[1::3])
                    transit += sum(fields[2::3])
    return clumps if blocked > transit else 0


def _mavlink():
    from pymavlink.dialects.v20 import common

    return common.MAVLink(None)


def mavlink_message():
    """Twenty records of 12 bytes, in MAVLink's message for opaque data."""
    records = struct.pack("<IIi", 400_000, 96_000, -16_789) * CLUMPS_PER_MESSAGE
    link = _mavlink()
    return link.v2_extension_encode(0, 0, 0, 40_000, list(records.ljust(249, b"\0"))).pack(link)


def parse_mavlink(path):
    link, messages = _mavlink(), 0
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            messages += len(link.parse_buffer(block) or ())
    return messages * CLUMPS_PER_MESSAGE


if __name__ == "__main__":
    print({"bare": bare_loop, "mavlink": parse_mavlink}[sys.argv[1]](Path(sys.argv[2])))
