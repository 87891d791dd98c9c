"""Keeps a thread's or a task's work going. What it raises is shown at once, logged, and tried again.

The work reports its own health once it is well again. Work that returns is finished.
"""

import asyncio
import threading
import time
from collections.abc import Awaitable, Callable

from flowmon._model.feed import Health
from flowmon._supervision.log import log_failure

OnHealth = Callable[[Health], None]

_FIRST_DELAY_S, _LONGEST_DELAY_S = 0.25, 5.0
_SETTLED_S = 30.0  # work that has lasted this long starts again with the first delay


class Restarts:
    """Reports the failures of one part, and spaces its restarts. `part` reads like "The GPS reader"."""

    def __init__(self, part: str, on_health: OnHealth) -> None:
        self.in_a_row = 0
        self._part, self._on_health = part, on_health
        self._failed_at_s = 0.0

    def note_failure(self, error: BaseException) -> float:
        """Gives the seconds to wait before the next try."""
        now_s = time.monotonic()
        self.in_a_row = 1 if now_s - self._failed_at_s > _SETTLED_S else self.in_a_row + 1
        self._failed_at_s = now_s
        cause = log_failure(self._part, error)
        self._on_health(Health("failed", f"{self._part} failed ({cause}), and is started again."))
        return min(_FIRST_DELAY_S * 2.0 ** min(self.in_a_row - 1, 8), _LONGEST_DELAY_S)


def supervised_thread(
    part: str, work: Callable[[], None], on_health: OnHealth, stop: threading.Event
) -> threading.Thread:
    """A daemon thread, not yet started. Once `stop` is set, work that fails is not tried again."""

    def keep_running() -> None:
        restarts = Restarts(part, on_health)
        while True:
            try:
                return work()
            except Exception as error:
                if stop.wait(restarts.note_failure(error)):
                    return None

    return threading.Thread(target=keep_running, name=part, daemon=True)


async def supervise(part: str, work: Callable[[], Awaitable[object]], on_health: OnHealth) -> None:
    """Until `work` returns or this task is cancelled."""
    restarts, task = Restarts(part, on_health), asyncio.current_task()
    assert task is not None
    while True:
        try:
            await work()
        except (Exception, asyncio.CancelledError) as error:
            if task.cancelling():  # otherwise a library has leaked a cancellation of its own
                raise asyncio.CancelledError from error
            await asyncio.sleep(restarts.note_failure(error))
        else:
            return
