"""Serves the page from a thread of its own. It only reads the station.

The page asks for its state twice a second. So it always knows how old its figures are, nothing queues up for
a slow phone, and any number of tabs share a browser's six connections.
"""

import asyncio
import gzip
import logging
import socket
import threading
import time
from collections.abc import Callable
from importlib.resources import files
from typing import Self

import msgspec
from aiohttp import web

from flowmon._ground.station import FleetSource
from flowmon._ground.web.cards import page_state
from flowmon._ground.web.site import Site
from flowmon._model.feed import Health
from flowmon._model.units import UNITS
from flowmon._supervision.supervisor import supervised_thread

MAX_CONNECTIONS = 128  # then the longest idle is dropped
MAX_IDLE_S = 10.0  # from one answer to the next: it covers a slow request and a slow reader alike
_FRESH_S = 0.3  # the pages that ask within this time share one state
_MOST_BUSY_SHARE = 0.3  # of the time, for making states: the rest is the station's
_POLL_S = 0.1
_FILES = {
    "/": ("index.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",  # the address holds the token
    "X-Content-Type-Options": "nosniff",
}


class PageServer:
    """A context manager. `on_trouble` hears of a fault inside, and then None once it serves again."""

    def __init__(
        self,
        source: FleetSource,
        site: Site,
        listener: socket.socket,
        units: str,
        on_trouble: Callable[[str | None], None],
    ) -> None:
        self._source, self._site, self._listener, self._units = source, site, listener, units
        self._on_trouble = on_trouble
        self._states: dict[tuple[str, str | None], tuple[float, bytes]] = {}
        self._rested_at_s = 0.0
        self._stop = threading.Event()
        self._thread = supervised_thread("The ground page", self._run, self._note_fault, self._stop)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        self._thread.join(1)

    def _note_fault(self, health: Health) -> None:
        self._on_trouble(health.detail)

    def _run(self) -> None:
        asyncio.run(self._serve())

    async def _serve(self) -> None:
        loop = asyncio.get_running_loop()
        self._fault: Exception | None = None
        self._making = asyncio.Lock()
        self._answered_at_s: dict[web.RequestHandler, float] = {}  # the longest idle first
        quiet = logging.Logger(
            "ground page", logging.CRITICAL + 1
        )  # an odd client's errors would tear the screen
        handlers = web.Server(self._answer, logger=quiet, access_log=None, lingering_time=0)

        def accept() -> web.RequestHandler:
            if len(self._answered_at_s) >= MAX_CONNECTIONS:
                self._drop(next(iter(self._answered_at_s)))
            self._answered_at_s[handler := handlers()] = time.monotonic()
            return handler

        server = await loop.create_server(accept, sock=self._listener.dup(), backlog=MAX_CONNECTIONS // 2)
        self._on_trouble(None)
        try:
            while not self._stop.is_set():
                await asyncio.sleep(_POLL_S)
                if self._fault:
                    raise self._fault
                for handler, at_s in list(self._answered_at_s.items()):
                    idle_s = time.monotonic() - at_s
                    if idle_s > MAX_IDLE_S or (handler.transport is None and idle_s > _POLL_S):
                        self._drop(handler)
        finally:
            server.close()
            for handler in list(self._answered_at_s):
                self._drop(handler)
            await asyncio.sleep(0)

    def _drop(self, handler: web.RequestHandler) -> None:
        del self._answered_at_s[handler]
        if handler.transport:
            handler.transport.abort()

    async def _answer(self, request: web.BaseRequest) -> web.StreamResponse:
        local_address = (request.get_extra_info("sockname") or ("",))[0]
        if not self._site.is_own_host(request.headers.get("Host", ""), local_address):
            return _refusal(
                403, "This page is not served under that name. Use the address that flowmon shows."
            )
        if (path := self._site.inner_path(request.path)) is None:
            return _refusal(403, "The address lacks the right token. Scan the code that flowmon shows.")
        if request.method not in ("GET", "HEAD"):
            return _refusal(405, "This page is read-only.", Allow="GET, HEAD")
        if self._answered_at_s.pop(request.protocol, None) is not None:
            self._answered_at_s[request.protocol] = time.monotonic()
        if path == "":
            return _refusal(302, "The address ends with a slash.", Location=f"/{self._site.token}/")
        if path == "/state":
            return await self._answer_with_state(request)
        if path not in _FILES:
            return _refusal(404, "There is no such page.")
        name, kind = _FILES[path]
        text = (files("flowmon._ground.web") / "static" / name).read_text("utf-8")
        return web.Response(text=text, content_type=kind, headers=_HEADERS)

    async def _answer_with_state(self, request: web.BaseRequest) -> web.Response:
        units = request.query.get("units", "")
        try:
            packed = await self._state(units if units in UNITS else self._units, request.query.get("open"))
        except Exception as error:
            self._fault = error
            return _refusal(500, "The ground station failed.")
        if "gzip" in request.headers.get("Accept-Encoding", ""):
            headers = _HEADERS | {"Content-Encoding": "gzip"}
            return web.Response(body=packed, content_type="application/json", headers=headers)
        return web.Response(body=gzip.decompress(packed), content_type="application/json", headers=_HEADERS)

    async def _state(self, units: str, opened: str | None) -> bytes:
        async with self._making:
            await asyncio.sleep(self._rested_at_s - time.monotonic())
            began_s, cpu_s = time.monotonic(), time.thread_time()
            self._states = {key: made for key, made in self._states.items() if began_s - made[0] < _FRESH_S}
            if (units, opened) not in self._states:
                text = msgspec.json.encode(page_state(self._source, units, opened))
                self._states[units, opened] = began_s, gzip.compress(text, 3)
                self._rested_at_s = began_s + (time.thread_time() - cpu_s) / _MOST_BUSY_SHARE
            return self._states[units, opened][1]


def _refusal(status: int, text: str, **headers: str) -> web.Response:
    response = web.Response(status=status, text=f"{text}\n", headers=_HEADERS | headers)
    response.force_close()
    return response
