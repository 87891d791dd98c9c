"""The real program on a real terminal, which hangs up, stalls or sends noise."""

import contextlib
import signal
import subprocess
import sys

import pytest

from tests.support.processes import FLOWMON, wait_for
from tests.support.ptys import Pty

termios = pytest.importorskip("termios")
fcntl = pytest.importorskip("fcntl")

MCAP_MAGIC = b"\x89MCAP0\r\n"  # a recording ends with it only if it was closed


class Terminal:
    def __init__(self, recording, gets_sighup):
        self.recording, self._seen = recording, b""
        self.pty = Pty(80, 24)
        self.modes = self.pty.modes()
        self.process = subprocess.Popen(
            [*FLOWMON, "run", "--port", "loop://", "--diameter-mm", "2.8", "--record", recording],
            **self.pty.as_streams,
            start_new_session=True,
            preexec_fn=(lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0)) if gets_sighup else None,
        )

    def expect(self, text, typing=b""):
        def has_come():
            self.type(typing)
            self._seen += self.pty.read(0.2)
            return text.encode() in self._seen

        wait_for(has_come)
        self._seen = self._seen.partition(text.encode())[2]

    def type(self, keys):
        self.pty.write(keys)

    def hang_up(self):
        self.pty.close()

    def assert_clean_end(self):
        assert self.process.wait(30) == 0
        assert self.recording.read_bytes()[len(MCAP_MAGIC) :].endswith(MCAP_MAGIC)


@contextlib.contextmanager
def cockpit_on_a_terminal(tmp_path, gets_sighup=True):
    terminal = Terminal(tmp_path / "flight.mcap", gets_sighup)
    try:
        terminal.expect("NO SIGNAL")
        yield terminal
    finally:
        terminal.process.kill()
        terminal.process.wait()
        terminal.hang_up()


@pytest.mark.parametrize("gets_sighup", [True, False])
def test_a_lost_terminal_ends_the_run_and_closes_the_recording(tmp_path, gets_sighup):
    with cockpit_on_a_terminal(tmp_path, gets_sighup) as terminal:
        terminal.hang_up()
        terminal.assert_clean_end()


@pytest.mark.skipif(sys.platform != "linux", reason="stalling a pty was only tried on Linux")
def test_a_stalled_terminal_holds_up_neither_the_recording_nor_a_signal(tmp_path):
    with cockpit_on_a_terminal(tmp_path) as terminal:
        termios.tcflow(terminal.pty.far_end, termios.TCOOFF)
        terminal.type(b"t" * 40)  # each repaints the whole screen
        for _ in range(3):
            size = terminal.recording.stat().st_size
            wait_for(lambda size=size: terminal.recording.stat().st_size > size)
        terminal.process.terminate()
        terminal.assert_clean_end()


def test_noise_and_control_keys_end_nothing_and_quitting_restores_the_terminal(tmp_path):
    with cockpit_on_a_terminal(tmp_path) as terminal:
        terminal.type(b"\xff\xfe\x80")
        terminal.expect("DETAILS", typing=b"xi")  # a key that is read together with the noise is lost
        terminal.process.send_signal(signal.SIGCONT)  # as a hang-up sends; it must start nothing twice
        terminal.type(b"\x03x\x04x\x11x\x13x\x1ax\x1cx?")  # Ctrl with C, D, Q, S, Z and backslash
        terminal.expect("HELP")
        terminal.type(b"qy")
        terminal.expect("The recording is")
        terminal.expect(" particles ")
        terminal.assert_clean_end()
        assert terminal.pty.modes() == terminal.modes
