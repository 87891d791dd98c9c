"""Runs a screen, and ends it when it is told to or its terminal goes away."""

import sys
from collections.abc import Callable

from textual.app import App


def run_app(app: App[None], stopped: Callable[[], bool] = lambda: False) -> None:
    """Call on the main thread. `stopped` is polled from another, and ends even a stalled screen."""
    if sys.platform == "win32":
        # Windows ends the process itself when its console closes.
        app.call_later(app.set_interval, 0.1, lambda: stopped() and app.exit())
    else:
        from flowmon._screens.posix_driver import guarded_driver

        app.driver_class = guarded_driver(stopped)
    app.run(mouse=False)
