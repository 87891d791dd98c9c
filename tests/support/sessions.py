"""Runs a real session in this process, with a function in the cockpit's place."""

import sys
from unittest import mock

from tests.support.processes import wait_for


class Watcher:
    """Takes a session's updates, as a screen does. `readings` are those since the last jump."""

    def __init__(self, session):
        self.readings, self._session, self._jumps = [], session, 0

    def look(self):
        updates, status = self._session.take_updates(), self._session.status()
        if status.jumps != self._jumps:
            self.readings, self._jumps = [], status.jumps
        self.readings += [update.reading for update in updates]
        return status

    def wait_for(self, condition):
        """The latest reading, once it meets the condition."""
        return wait_for(
            lambda: self.look() and self.readings and condition(self.readings[-1]) and self.readings[-1]
        )

    def wait_until_stopped(self):
        wait_for(lambda: self.look().stopped)

    def seek(self, to):
        self._session.seek(to)
        wait_for(lambda: self.look().playback.seeking is None)
        return self.look().playback


def drive(session, pilot):
    switch_interval_s = sys.getswitchinterval()
    try:
        with mock.patch("flowmon._screens.cockpit.run_cockpit", lambda feed: pilot(Watcher(feed))):
            session.run()
    finally:
        sys.setswitchinterval(switch_interval_s)
