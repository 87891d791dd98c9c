"""Threads that hold up no exit. A name look-up can hang for a minute, and asyncio's own would be joined."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


class UnwaitedThreads(ThreadPoolExecutor):
    """An executor for the running loop, which takes no other class for its default."""

    def __init__(self) -> None:
        super().__init__()
        self.first_is_done: asyncio.Future[None] = asyncio.get_running_loop().create_future()

    def submit(self, work: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        outcome: Future[T] = Future()
        outcome.set_running_or_notify_cancel()

        def run() -> None:
            try:
                outcome.set_result(work(*args, **kwargs))
            except Exception as error:
                outcome.set_exception(error)

        asyncio.wrap_future(outcome).add_done_callback(self._note_done)
        threading.Thread(target=run, name="mqtt-connect", daemon=True).start()
        return outcome

    def _note_done(self, outcome: asyncio.Future[T]) -> None:
        outcome.exception()  # whoever asked for the work hears of it
        if not self.first_is_done.done():
            self.first_is_done.set_result(None)
