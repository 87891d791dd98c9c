"""Listens to a port for a moment, and tells what is on it."""

import contextlib
import time
from collections.abc import Sequence

from flowmon._sources.port_content import Finding, recognise
from flowmon._sources.port_open import PORT_ERRORS, Port, PortInUseError, explain, open_port

USUAL_BAUDS = (921_600, 115_200, 9600, 38_400, 4800, 57_600, 230_400, 460_800)

_SAMPLE_S = 0.3  # every channel speaks several times in this
_OTHER_BAUD_S = 1.2  # a slow GPS receiver speaks once a second
_MAX_SAMPLE_BYTES = 1 << 18


def probe(name: str, bauds: Sequence[int], patience_s: float) -> Finding:
    try:
        with contextlib.closing(open_port(name, bauds[0])) as port:
            heard = False
            for baud in bauds:
                port.set_baud(baud)
                sample = _listen(port, _OTHER_BAUD_S if heard else patience_s)
                if finding := recognise(sample, baud):
                    return finding
                heard = heard or bool(sample)
                if not heard:
                    return Finding(f"Silent for {patience_s:g} s.")
    except PortInUseError:
        return Finding("A flowmon monitor is reading it.")
    except PORT_ERRORS as error:
        return Finding(explain(name, error))
    return Finding("It sends bytes that are no frames, timings or NMEA. Try its own baud rate with --baud.")


def _listen(port: Port, patience_s: float) -> bytes:
    """Until it is recognised and has had time to say all, or patience runs out."""
    sample, start_s = b"", time.monotonic()
    while time.monotonic() - start_s < patience_s and len(sample) < _MAX_SAMPLE_BYTES:
        known = recognise(sample, 0)
        until_s = time.monotonic() + _SAMPLE_S
        while time.monotonic() < until_s and len(sample) < _MAX_SAMPLE_BYTES:
            sample += port.read(_MAX_SAMPLE_BYTES)
            time.sleep(0.005)
        if known:
            break
    return sample
