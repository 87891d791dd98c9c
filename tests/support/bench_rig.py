"""A sensor on a pty that can be unplugged, and the real monitor reading it."""

import contextlib
import time

from flowmon._simulator.particles import Stream
from tests.support.flights import joined, records_in, sense
from tests.support.processes import FLOWMON, running
from tests.support.ptys import Pty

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
        self.pty = None

    def plug(self):
        self.pty = Pty()
        self.path.symlink_to(self.pty.name)
        return self

    def unplug(self):
        self.path.unlink(missing_ok=True)
        if self.pty:
            self.pty.close()

    def write(self, data):
        self.pty.write(data)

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
