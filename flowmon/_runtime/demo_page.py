"""The demo's own ground page. It hears the monitor directly, so any broker will do."""

import contextlib
import select
import socket
import threading
import time
from collections.abc import Iterator

from flowmon._ground.fleet import Fleet, FleetView, History
from flowmon._ground.web.site import Site, open_site
from flowmon._model.feed import Health
from flowmon._model.reading import Update

_PORT = 8700  # or a free one; a real station beside the demo may want the docs' 8765
_POLL_S = 0.1


class DemoPage:
    health = Health("ok")

    def __init__(self) -> None:
        self.remarks: list[str] = []
        self._fleet = Fleet()
        self._lock = threading.Lock()
        self._stop = threading.Event()

    @contextlib.contextmanager
    def served(self, units: str) -> Iterator[str]:
        """On loopback. Gives the address."""
        site, listener = open_site("127.0.0.1", _PORT, make_token=str, any_port=True)
        thread = threading.Thread(target=self._serve, args=(site, listener, units), name="page", daemon=True)
        thread.start()
        try:
            yield site.urls[0]
        finally:
            self._stop.set()
            thread.join(2)

    def hear(self, update: Update) -> None:
        topic, now_s = f"flowmon/{update.reading.id}", time.monotonic()
        with self._lock:
            for event in update.events:
                self._fleet.receive(f"{topic}/event", event.json.encode(), now_s)
            self._fleet.receive(f"{topic}/reading", update.reading.json.encode(), now_s)

    def view(self) -> FleetView:
        with self._lock:
            return self._fleet.view(time.monotonic())

    def history(self, name: str) -> History:
        with self._lock:
            return self._fleet.history(name)

    def _serve(self, site: Site, listener: socket.socket, units: str) -> None:
        """The web library takes a quarter of a second to load, so that waits for the first visitor."""
        with listener:
            while not select.select([listener], [], [], _POLL_S)[0]:
                if self._stop.is_set():
                    return
            from flowmon._ground.web.server import PageServer

            with PageServer(self, site, listener, units, on_trouble=lambda text: None):
                self._stop.wait()
