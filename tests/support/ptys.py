"""The one way in which tests open a pseudo-terminal."""

import contextlib
import os
import select

import pytest

termios = pytest.importorskip("termios", reason="needs a pseudo-terminal")
tty = pytest.importorskip("tty")


class Pty:
    """A context manager. The test has one end; a program opens the other by `name`, or is given `far_end`.

    With a size it is a terminal, and without one a raw serial line.
    """

    def __init__(self, columns=None, lines=None):
        self._near_end, self.far_end = os.openpty()
        self.name = os.ttyname(self.far_end)
        if columns:
            termios.tcsetwinsize(self.far_end, (lines, columns))
        else:
            tty.setraw(self.far_end)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()

    @property
    def as_streams(self):
        """For `subprocess.Popen`."""
        return dict.fromkeys(("stdin", "stdout", "stderr"), self.far_end)

    def modes(self):
        return termios.tcgetattr(self.far_end)

    def write(self, data):
        data = memoryview(data)
        while data:
            data = data[os.write(self._near_end, data) :]

    def offer(self, data):
        """Like a real line, it drops what nobody reads."""
        os.set_blocking(self._near_end, False)
        with contextlib.suppress(BlockingIOError):
            os.write(self._near_end, data)
        os.set_blocking(self._near_end, True)

    def read(self, timeout_s=None):
        """What the program has written. It raises OSError once every far end is closed."""
        return (
            os.read(self._near_end, 1 << 16) if select.select([self._near_end], [], [], timeout_s)[0] else b""
        )

    def hang_up(self):
        if self._near_end is not None:
            os.close(self._near_end)
            self._near_end = None

    def close_far_end(self):
        if self.far_end is not None:
            os.close(self.far_end)
            self.far_end = None

    def close(self):
        self.hang_up()
        self.close_far_end()
