"""A program in a terminal of its own, whose output is always drained."""

import contextlib
import os
import pty
import subprocess
import termios
import threading

_KEPT_BYTES = 1 << 16


class InTerminal:
    def __init__(self, *command, columns=80, lines=24):
        self._terminal, far_end = pty.openpty()
        termios.tcsetwinsize(far_end, (lines, columns))
        ends = dict.fromkeys(("stdin", "stdout", "stderr"), far_end)
        environment = os.environ | {"TERM": "xterm-256color", "COLUMNS": str(columns), "LINES": str(lines)}
        self.process = subprocess.Popen(list(map(str, command)), env=environment, **ends)
        os.close(far_end)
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
        os.close(self._terminal)

    def press(self, keys):
        os.write(self._terminal, keys)

    def _read(self):
        with contextlib.suppress(OSError):
            while self.draining.wait() and (data := os.read(self._terminal, _KEPT_BYTES)):
                self.output = self.output[-_KEPT_BYTES:] + data
                self._on_output(data)

    def _on_output(self, data):
        pass
