"""A program in a terminal of its own, whose output is always drained."""

import contextlib
import os
import subprocess
import threading

from tests.support.ptys import Pty

_KEPT_BYTES = 1 << 16


class InTerminal:
    def __init__(self, *command, columns=80, lines=24):
        self._pty = Pty(columns, lines)
        environment = os.environ | {"TERM": "xterm-256color", "COLUMNS": str(columns), "LINES": str(lines)}
        self.process = subprocess.Popen(list(map(str, command)), env=environment, **self._pty.as_streams)
        self._pty.close_far_end()
        self.output = b""
        self.draining = threading.Event()  # clear it to stall the screen
        self.draining.set()
        threading.Thread(target=self._read, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.draining.set()
        self.process.terminate()
        self.process.wait(30)
        self._pty.close()

    def press(self, keys):
        self._pty.write(keys)

    def _read(self):
        with contextlib.suppress(OSError, TypeError):  # the program has ended, or the pty is closed
            while self.draining.wait() and (data := self._pty.read()):
                self.output = self.output[-_KEPT_BYTES:] + data
                self._on_output(data)

    def _on_output(self, data):
        pass
