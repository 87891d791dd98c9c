"""A sensor on a pty that can be unplugged, and the real monitor reading it."""

import contextlib
import os
import time

import pytest

from flowmon._simulator.particles import Stream
from tests.support.flights import joined, records_in, sense
from tests.support.processes import FLOWMON, running

tty = pytest.importorskip("tty", reason="needs a pseudo-terminal")

FRAMES, TRUTH = sense(Stream(), 6)
DIAMETER = ("--diameter-mm", 2.8)


def has_seen(frames):
    """A condition on a reading."""
    return lambda one: (
        one["clumps"] + sum(one["rejected"].values()) + one["lost_clumps"] == records_in(frames)
    )


class Cable:
    """`path` is a link to the pty, as a by-id name is to a device."""

    def __init__(self, path):
        self.path = path
        self._ends = ()

    def plug(self):
        self._ends = os.openpty()
        tty.setraw(self._ends[1])
        self.path.symlink_to(os.ttyname(self._ends[1]))
        return self

    def unplug(self):
        self.path.unlink(missing_ok=True)
        for end in self._ends:
            os.close(end)
        self._ends = ()

    def write(self, data):
        while data:
            data = data[os.write(self._ends[0], data) :]

    def send(self, frames):
        self.write(b"\0" + joined(frames))

    def play(self, frames):
        """In real time."""
        start_s = time.monotonic() - frames[0][0]
        for time_s, frame in frames:
            time.sleep(max(start_s + time_s - time.monotonic(), 0))
            self.write(frame)


@contextlib.contextmanager
def monitoring(cable, *flags, **options):
    with running(*FLOWMON, "run", "--port", cable.path, *DIAMETER, *flags, **options) as monitor:
        monitor.wait_for_json()
        yield monitor
