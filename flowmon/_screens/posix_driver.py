"""Textual's terminal driver, made safe against a terminal that hangs up, stalls or sends noise.

Left alone, it spins on the end of input, blocks for ever once a write has failed, and ends the app
at a byte that is not UTF-8.
"""

import asyncio
import contextlib
import os
import queue
import select
import signal
import threading
import time
from collections.abc import Callable
from typing import Any

from textual.app import App
from textual.drivers.linux_driver import LinuxDriver

_STDIN, _STDOUT, _STDERR = 0, 1, 2
_POLL_S = 0.1
_PATIENCE_S = 1.0  # for a stalled terminal to take the last output, once the app must end
_MAX_QUEUED_WRITES = 30


def guarded_driver(stopped: Callable[[], bool]) -> type[LinuxDriver]:
    class Driver(_GuardedDriver):
        must_stop = staticmethod(stopped)

    return Driver


class _GuardedDriver(LinuxDriver):
    must_stop: Callable[[], bool]
    _output: "_Output | None" = None

    def __init__(self, app: App[Any], **options: Any) -> None:
        super().__init__(app, **options)
        self._exit_app = app.exit

    def start_application_mode(self) -> None:
        # Textual starts again at every SIGCONT, and a hang-up sends one: the second input thread would
        # spin for ever. And it would answer SIGTSTP by stopping the monitor along with the screen.
        signal.signal(signal.SIGCONT, signal.SIG_DFL)
        signal.signal(signal.SIGTSTP, signal.SIG_IGN)
        self._output = _Output()
        arguments = (self._output, asyncio.get_running_loop())
        threading.Thread(target=self._watch, args=arguments, name="terminal-watch", daemon=True).start()
        super().start_application_mode()  # type: ignore[no-untyped-call]

    def write(self, data: str) -> None:
        if self._output is not None:
            self._output.write(data)

    def close(self) -> None:
        super().close()
        if self._output is not None:
            self._output.close()

    def run_input_thread(self) -> None:
        while self.input_tty and not self.exit_event.is_set():
            try:
                super().run_input_thread()
            except UnicodeDecodeError:
                continue
            except OSError:
                return

    def _watch(self, output: "_Output", loop: asyncio.AbstractEventLoop) -> None:
        while not (self.must_stop() or output.is_gone() or (self.input_tty and _hung_up(_STDIN))):
            if output.closed.wait(_POLL_S):
                return
        with contextlib.suppress(RuntimeError):  # the app has just ended by itself
            loop.call_soon_threadsafe(self._exit_app)
        if not output.closed.wait(_PATIENCE_S):
            output.abandon()


def _hung_up(descriptor: int) -> bool:
    # Linux stops calling a dead terminal a terminal; the BSDs fail the select.
    try:
        select.select([descriptor], [], [], 0)
    except OSError:
        return True
    return not os.isatty(descriptor)


class _Output:
    """Standard output, written from a thread that can be left behind if the terminal never takes it."""

    def __init__(self) -> None:
        self.closed = threading.Event()
        self._abandoned = False
        self._terminals = [descriptor for descriptor in (_STDOUT, _STDERR) if os.isatty(descriptor)]
        self._queue: queue.Queue[str | None] = queue.Queue(_MAX_QUEUED_WRITES)
        self._thread = threading.Thread(target=self._drain, name="terminal-output", daemon=True)
        self._thread.start()

    def is_gone(self) -> bool:
        return self._abandoned or any(map(_hung_up, self._terminals))

    def write(self, text: str | None) -> None:
        while not self._abandoned:
            with contextlib.suppress(queue.Full):
                self._queue.put(text, timeout=_POLL_S)
                return

    def close(self) -> None:
        self.write(None)
        deadline = time.monotonic() + _PATIENCE_S
        while self._thread.is_alive() and not self._abandoned and time.monotonic() < deadline:
            self._thread.join(_POLL_S)
        if self._thread.is_alive() or self.is_gone():
            self.abandon()
        self.closed.set()

    def abandon(self) -> None:
        """From now on the program's messages go nowhere, so that none of them fails or blocks."""
        self._abandoned = True
        nowhere = os.open(os.devnull, os.O_WRONLY)
        for descriptor in self._terminals:
            os.dup2(nowhere, descriptor)
        os.close(nowhere)

    def _drain(self) -> None:
        while (text := self._queue.get()) is not None:
            data = text.encode(errors="replace")
            try:
                while data:
                    data = data[os.write(_STDOUT, data) :]
            except BlockingIOError:  # another program left the terminal non-blocking
                os.set_blocking(_STDOUT, True)
                os.write(_STDOUT, data)
            except OSError:
                self._abandoned = True
                return
