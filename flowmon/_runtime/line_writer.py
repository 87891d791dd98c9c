"""Writes lines to standard output or error from a thread, so that a stalled reader holds nobody up."""

import os
import select
import threading
from collections import deque
from collections.abc import Callable

_MAX_WAITING_LINES = 600  # a minute of readings; then the oldest go
_BATCH_LINES = 40


class LineWriter:
    def __init__(self, descriptor: int, on_closed: Callable[[Exception], None] = lambda error: None) -> None:
        self._descriptor, self._on_closed = descriptor, on_closed
        self._lines: deque[str] = deque(maxlen=_MAX_WAITING_LINES)
        self._changed = threading.Condition()
        self._is_writing = self._is_closed = False
        threading.Thread(target=self._keep_writing, name="write lines", daemon=True).start()

    @property
    def is_behind(self) -> bool:
        """A writer that must lose nothing waits while this is true."""
        return len(self._lines) > _MAX_WAITING_LINES // 4 and not self._is_closed

    def write(self, line: str, is_urgent: bool = True) -> None:
        """Waking the thread costs more than a line does, so lines that are not urgent go out in batches."""
        with self._changed:
            self._lines.append(line)
            if is_urgent or len(self._lines) >= _BATCH_LINES:
                self._changed.notify_all()

    def flush(self, timeout_s: float) -> bool:
        with self._changed:
            self._changed.notify_all()
            return self._changed.wait_for(
                lambda: self._is_closed or not (self._lines or self._is_writing), timeout_s
            )

    def _keep_writing(self) -> None:
        while not self._is_closed:
            with self._changed:
                self._changed.wait_for(lambda: self._lines)
                text = "\n".join(self._lines) + "\n"
                self._lines.clear()
                self._is_writing = True
            try:
                self._write_all(memoryview(text.encode(errors="replace")))
            except Exception as error:
                self._is_closed = True
                self._on_closed(error)
            with self._changed:
                self._is_writing = False
                self._changed.notify_all()

    def _write_all(self, data: memoryview) -> None:
        while data:
            try:
                data = data[os.write(self._descriptor, data) :]
            except BlockingIOError:
                select.select([], [self._descriptor], [])
