"""The bounded queue in which the readers' threads leave timestamped inputs for the monitor."""

import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import replace

from flowmon._model.inputs import Input, Tick

_MAX_BYTES = 32 << 20  # a minute at 13 ducts
_INPUT_BYTES = 100


class Inbox:
    def __init__(self) -> None:
        self._start_ns = time.monotonic_ns()
        self._inputs: list[Input] = []
        self._bytes = 0
        self._emptied = threading.Condition()

    def elapsed_s(self) -> float:
        # Whole microseconds, which a recording gives back exactly.
        return (time.monotonic_ns() - self._start_ns) // 1000 / 1e6

    def put(self, make: Callable[[float], Input], size_bytes: int = 0) -> None:
        """`make` gets the time, so that inputs stay in its order. Only bytes wait for room."""
        with self._emptied:
            while size_bytes and self._bytes >= _MAX_BYTES:
                self._emptied.wait()
            self._inputs.append(make(self.elapsed_s()))
            self._bytes += size_bytes + _INPUT_BYTES

    def put_together(self, inputs: Iterable[Input]) -> None:
        """They all get the present time, and no reading comes between them."""
        with self._emptied:
            now_s = self.elapsed_s()
            self._inputs += (replace(item, elapsed_s=now_s) for item in inputs)

    def start_again(self, first: list[Input]) -> None:
        """For a new run, whose clock starts now. What is waiting comes after `first`."""
        with self._emptied:
            self._start_ns = time.monotonic_ns()
            self._inputs = first + [replace(item, elapsed_s=0.0) for item in self._inputs]

    def take_with_tick(self, final: bool) -> list[Input]:
        with self._emptied:
            inputs, self._inputs, self._bytes = self._inputs, [], 0
            self._emptied.notify_all()
            return [*inputs, Tick(self.elapsed_s(), round(time.time(), 3), final)]
