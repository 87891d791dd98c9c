"""A pool of processes for the simulations."""

import multiprocessing
import os
import signal
from multiprocessing.pool import Pool

_MAX_WORKERS = 8  # each costs a start of numpy and scipy, so more gain nothing


def worker_pool() -> Pool:
    """Ctrl+C reaches the workers too. They leave it, and SIGTERM, to this process, which ends them."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    workers = min(os.cpu_count() or 1, _MAX_WORKERS)
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)  # they inherit this, even while they import
    try:
        return multiprocessing.get_context("spawn").Pool(workers)
    finally:
        signal.signal(signal.SIGINT, before)
