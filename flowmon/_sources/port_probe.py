"""Listens to a port for a moment, and tells what is on it."""

import re
import time
from collections.abc import Sequence
from typing import NamedTuple

import serial

from flowmon._decode.frames import FrameDecoder
from flowmon._decode.lines import LineDecoder
from flowmon._sources.serial_port import PortInUseError, explain, open_port

USUAL_BAUDS = (921_600, 115_200, 9600, 38_400, 4800, 57_600, 230_400, 460_800)

_SAMPLE_S = 0.3  # every channel speaks several times in this
_OTHER_BAUD_S = 1.2  # a slow GPS receiver speaks once a second
_MAX_SAMPLE_BYTES = 1 << 18
_NMEA = re.compile(rb"\$[A-Z]{5},[ -~]*\*[0-9A-F]{2}")


class Finding(NamedTuple):
    text: str
    flags: str | None = None  # with {port} for its name


def probe(name: str, bauds: Sequence[int], patience_s: float) -> Finding:
    try:
        with open_port(name, bauds[0]) as port:
            heard = False
            for baud in bauds:
                port.baudrate = baud
                sample = _listen(port, _OTHER_BAUD_S if heard else patience_s)
                if finding := _recognise(sample, baud):
                    return finding
                heard = heard or bool(sample)
                if not heard:
                    return Finding(f"Silent for {patience_s:g} s.")
    except PortInUseError:
        return Finding("A flowmon monitor is reading it.")
    except Exception as error:  # pyserial passes on termios.error, ValueError and more
        return Finding(explain(name, error))
    return Finding("It sends bytes that are no frames, timings or NMEA. Try its own baud rate with --baud.")


def _listen(port: serial.SerialBase, patience_s: float) -> bytes:
    """Until it is recognised and has had time to say all, or patience runs out."""
    sample, start_s = b"", time.monotonic()
    while time.monotonic() - start_s < patience_s and len(sample) < _MAX_SAMPLE_BYTES:
        known = _recognise(sample, 0)
        until_s = time.monotonic() + _SAMPLE_S
        while time.monotonic() < until_s and len(sample) < _MAX_SAMPLE_BYTES:
            sample += port.read(_MAX_SAMPLE_BYTES)
            time.sleep(0.005)
        if known:
            break
    return sample


def _recognise(sample: bytes, baud: int) -> Finding | None:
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
        )
    if decoder.unknown_version is not None:
        return Finding(f"A sensor that speaks protocol version {decoder.unknown_version}. Update flowmon.")
    if _NMEA.search(sample):
        return Finding("A GPS receiver (NMEA).", f"--gps {{port}} --gps-baud {baud}")
    lines = LineDecoder(None)
    lines.feed(sample)
    if lines.good_lines >= 2 or lines.problem:
        text = lines.problem or "A rig that prints timings as text."
        return Finding(text, f"flowmon run --port {{port}} --baud {baud}")
    return None
