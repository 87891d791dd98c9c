"""Keeps the garbage collector out of a program's start, where it would take a tenth of the time."""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def loading_code() -> Iterator[None]:
    """For imports. What they make lives as long as the process, so no later collection need look at it."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
