"""Shows how far long work has come, on standard error. Short work shows nothing."""

import sys
import time
from collections.abc import Callable

_QUIET_S = 1.0
_TERMINAL_PERIOD_S, _LOG_PERIOD_S = 0.1, 5.0
_BAR_WIDTH = 30


class Progress:
    """Call it with the share that is done. A terminal gets a bar, and a log gets lines."""

    def __init__(self, label: str, clock_s: Callable[[], float] = time.monotonic) -> None:
        self._label, self._clock_s = label, clock_s
        self._due_s = clock_s() + _QUIET_S
        self._drawn = 0

    def __call__(self, share: float) -> None:
        if (now_s := self._clock_s()) < self._due_s:
            return
        if sys.stderr.isatty():
            bar = f"{self._label} [{'#' * round(share * _BAR_WIDTH):{_BAR_WIDTH}}] {share:4.0%}"
            print(f"\r{bar}", end="", file=sys.stderr, flush=True)
            self._drawn, self._due_s = len(bar), now_s + _TERMINAL_PERIOD_S
        else:
            print(f"{self._label}: {share:.0%}", file=sys.stderr, flush=True)
            self._due_s = now_s + _LOG_PERIOD_S

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *exception: object) -> None:
        if self._drawn:
            print(f"\r{' ' * self._drawn}\r", end="", file=sys.stderr, flush=True)
