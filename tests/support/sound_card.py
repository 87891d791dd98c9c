"""A sound card that a test can listen to: ALSA's own file device, writing into a pipe."""

import ctypes.util
import os
import select
import threading
import time

import numpy as np
import pytest

from tests.support.sound import RATE_HZ, as_samples


class SoundCard:
    """A context manager. Programs started with `environment` find it as their only output."""

    def __init__(self, folder):
        if not ctypes.util.find_library("asound"):
            pytest.skip("needs ALSA's library")
        self._pipe, self._config = folder / "card.pcm", folder / "asound.conf"
        self.environment = {"ALSA_CONFIG_PATH": str(self._config), "PULSE_SERVER": f"unix:{folder}/none"}
        self.pcm, self.arrivals = bytearray(), []  # when each piece came, and the seconds of sound by then
        self.is_taking = True  # clear it to stall the card
        self._is_open = True
        self._config.write_text("")
        os.mkfifo(self._pipe)
        self._thread = threading.Thread(target=self._take)

    def plug(self):
        # As a new file, since ALSA misses a change within the second in which it last read one.
        new = self._config.with_suffix(".new")
        new.write_text(f'pcm.default {{ type file; slave.pcm {{ type null }} file "{self._pipe}" }}')
        new.replace(self._config)
        return self

    def __enter__(self):
        self._end = os.open(self._pipe, os.O_RDWR | os.O_NONBLOCK)
        self._thread.start()
        return self

    def __exit__(self, *exception):
        self._is_open = False
        self._thread.join()
        os.close(self._end)

    def since(self, start_s):
        return as_samples(bytes(self.pcm[2 * round(start_s * RATE_HZ) : len(self.pcm) // 2 * 2]))

    @property
    def heard_s(self):
        return len(self.pcm) / 2 / RATE_HZ

    def arrival_s(self, sound_s):
        """On the monotonic clock."""
        times_s, heard_s = np.array(self.arrivals).T
        return times_s[np.searchsorted(heard_s, sound_s)]

    def _take(self):
        while self._is_open:
            if not self.is_taking:
                time.sleep(0.01)
            elif select.select([self._end], [], [], 0.02)[0]:
                self.pcm += os.read(self._end, 1 << 16)
                self.arrivals.append((time.monotonic(), self.heard_s))
