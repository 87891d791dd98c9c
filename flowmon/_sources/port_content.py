"""Tells from a sample of a port's bytes what is sending them."""

import re
from typing import Literal, NamedTuple

from flowmon._decode.frames import FrameDecoder
from flowmon._decode.lines import LineDecoder

Talker = Literal["sensor", "gps"]

_NMEA = re.compile(rb"\$[A-Z]{5},[ -)+-~]{0,180}([*\r\n])")


class Finding(NamedTuple):
    """What is on a port, in words for the user."""

    text: str
    flags: str | None = None  # with {port} for its name
    talker: Talker | None = None
    may_pause: bool = False  # it says nothing while the gate is shut


def recognise(sample: bytes, baud: int) -> Finding | None:
    decoder = FrameDecoder()
    if frames := decoder.feed(sample):
        channels = ", ".join(map(str, sorted(frames)))
        timer_mhz = int(next(iter(frames.values())).headers["tick_hz"][-1]) / 1e6
        good = sum(len(one.headers) for one in frames.values())
        clumps = sum(len(one.records) for one in frames.values())
        return Finding(
            f"A flowmon sensor: channel {channels}; {timer_mhz:g} MHz timer; "
            f"{good} frames with {clumps} clumps, and {decoder.bad_frames} bad.",
            f"flowmon run --port {{port}} --baud {baud}",
            "sensor",
        )
    if decoder.unknown_version is not None:
        text = f"A sensor that speaks protocol version {decoder.unknown_version}. Update flowmon."
        return Finding(text, talker="sensor")
    if endings := _NMEA.findall(sample):
        advice = "" if b"*" in endings else " It sends no checksums: enable them."
        return Finding(f"A GPS receiver (NMEA).{advice}", f"--gps {{port}} --gps-baud {baud}", "gps")
    lines = LineDecoder(None)
    lines.feed(sample)
    if lines.good_lines >= 2 or lines.problem:
        text = lines.problem or "A rig that prints timings as text."
        return Finding(text, f"flowmon run --port {{port}} --baud {baud}", "sensor", may_pause=True)
    return None
