"""A replay: a file's readings at the pace that the user sets, from the moment that the user picks."""

import asyncio
import contextlib
import math
import time
from collections.abc import Callable, Generator
from dataclasses import dataclass, replace

from flowmon._flight.monitor import Monitor
from flowmon._model.commands import Command
from flowmon._model.feed import Health, Landmark, Playback, Status
from flowmon._model.inputs import Tick
from flowmon._model.job_folder import FieldPicture
from flowmon._model.reading import Event, Update
from flowmon._model.settings import Settings
from flowmon._runtime.pacer import POLL_S, Pacer
from flowmon._runtime.session import Session, new_run_id
from flowmon._sources.capture import Capture
from flowmon._sources.player import Overlay, Player
from flowmon._supervision.log import log_failure

_TURN_S = 0.02  # of work, before the loop's other tasks get their turn
_NOTICE_S = 4.0
_SAME_TIME_S = 1e-4
_NONE_LATER = {"next_pass": "No later pass", "next_alert": "No later alert"}


@dataclass(frozen=True, eq=False)
class _Request:
    """A seek that the user has asked for. A newer one takes its place."""

    to: float | Landmark


class ReplaySession(Session):
    def __init__(
        self,
        capture: Capture,
        settings: Settings,
        headless: bool,
        speed: float,
        overlay: Overlay | None = None,
    ) -> None:
        super().__init__(settings, new_run_id(), headless)
        self.on_seek_progress: Callable[[float], None] = lambda share: None
        self.reopen: Callable[[], Capture] | None = None  # to measure a file that does not know its length
        self._capture = capture
        capture.entries()  # refuses a table that has no clock
        self._player = Player(capture, settings, self.run_id, "replay", overlay)
        if not headless:
            self._player.keep_bookmarks()
        self._updates = self._player.updates()
        self._reached_s = -math.inf  # by `_updates`
        self._held: Update | None = None  # taken from them, and not yet due
        self._pace = Playback(speed)
        self._position_s, self._length_s = 0.0, capture.length_s
        self._is_finished = False
        self._shown_by: Monitor | None = None  # a search for the next pass has a monitor of its own
        self._request: _Request | None = None
        self._served: _Request | None = None
        self._seek_share = self._turn_ends_s = 0.0
        self._notice = ("", 0.0)
        self._set_status(serial=Health("ok", capture.path.name))

    def act(self, command: Command) -> None:
        """A replay shows the keys that were recorded, and takes no others."""

    def set_playback(self, speed: float, paused: bool) -> None:
        self._pace = Playback(speed, paused and not self.playback.finished)

    def seek(self, to: float | Landmark) -> None:
        self._notice = ("", 0.0)
        self._request = _Request(to if isinstance(to, str) else min(max(to, 0.0), self._length_s or math.inf))

    def field_picture(self, columns: int, rows: int) -> FieldPicture | None:
        return monitor.field_picture(columns, rows) if (monitor := self._shown_by) else None

    def status(self) -> Status:
        return replace(super().status(), playback=self.playback)

    @property
    def playback(self) -> Playback:
        request, (notice, until_s) = self._request, self._notice
        wanted = request.to if request and request is not self._served else None
        return replace(
            self._pace,
            finished=self._is_finished and wanted is None,
            position_s=self._position_s if wanted is None or isinstance(wanted, str) else wanted,
            length_s=self._length_s,
            seeking=None if wanted is None else self._seek_share,
            notice=notice if time.monotonic() < until_s else "",
        )

    async def _produce(self) -> None:
        measuring = asyncio.create_task(self._measure_length())
        pacer = Pacer()
        while not self._stop.is_set():
            if (request := self._request) and request is not self._served:
                await self._serve(request)
                self._served, self._seek_share, pacer = request, 0.0, Pacer(self._position_s)
            elif not self._is_finished:
                await self._play_one(pacer)
            elif self._printer and self._printer.flush(0):  # a slow reader of the output gets every line
                break
            else:
                await asyncio.sleep(POLL_S / 5)
        measuring.cancel()

    async def _play_one(self, pacer: Pacer) -> None:
        update = self._held or self._next()
        self._held = update if isinstance(update, Update) else None
        if update is None:
            self._is_finished, self._length_s = True, self._length_s or self._position_s
        elif isinstance(update, Update):
            wait_s = pacer.wait_s(update.reading.elapsed_s, self._pace, time.monotonic())
            if self._printer and self._printer.is_behind:
                wait_s = POLL_S / 5
            if wait_s > 0:
                return await asyncio.sleep(min(wait_s, POLL_S))
            self._show(update, is_urgent=self._pace.speed < math.inf)
        await (asyncio.sleep(0) if self._publisher else self._share_loop())
        return None

    async def _serve(self, request: _Request) -> None:
        if not isinstance(request.to, str):
            return await self._go_to(request.to, request)
        self._updates.close()  # a table can be read by only one pass at a time
        self._updates, self._reached_s, self._held = self._updates_after(self._position_s), -math.inf, None
        found_s = await self._find(request.to, request)
        if found_s is not None:
            await self._go_to(found_s, request)
        elif self._is_wanted(request):
            self._notice = _NONE_LATER[request.to], time.monotonic() + _NOTICE_S
        return None

    def _updates_after(self, shown_s: float) -> Generator[Update | Tick, None, None]:
        for item in self._player.updates(shown_s):
            is_shown = isinstance(item, Update) and self.last and item.reading.elapsed_s <= shown_s
            yield Tick(shown_s) if is_shown else item

    async def _find(self, landmark: Landmark, request: _Request) -> float | None:
        from_s = self._position_s
        with contextlib.closing(self._player.events(from_s)) as events:
            for event in events:
                found_s = _time_of(landmark, event) if isinstance(event, Event) else None
                if found_s is not None and found_s > from_s + _SAME_TIME_S:
                    return found_s
                self._note_progress(event.elapsed_s if isinstance(event, Event) else event, from_s, None)
                await self._share_loop()
                if not self._is_wanted(request):
                    break
        return None

    async def _go_to(self, target_s: float, request: _Request) -> None:
        """Shows the first reading at or after the time, or the last of the file."""
        from_s, landing, self._held = self._player.start_of(target_s), None, None
        if from_s <= self._reached_s < target_s - _SAME_TIME_S and not self._is_finished:
            from_s = self._reached_s
        else:
            self._updates.close()
            self._updates, self._reached_s = self._player.updates(target_s), -math.inf
        self._is_finished = False
        while landing is None or landing.reading.elapsed_s < target_s - _SAME_TIME_S:
            if (item := self._next()) is None:
                break
            landing = item if isinstance(item, Update) else landing
            self._note_progress(self._reached_s, from_s, target_s)
            await self._share_loop()
            if not self._is_wanted(request):
                return None
        if landing is None and from_s == self._reached_s > 0:  # the file ended where the last seek had got to
            self._reached_s = -math.inf
            return await self._go_to(target_s, request)
        self._note_jump()
        if landing:
            self._show(landing, is_urgent=True)
        return None

    def _next(self) -> Update | Tick | None:
        item = next(self._updates, None)
        if isinstance(item, Update):
            self._reached_s = item.reading.elapsed_s
        return item

    def _show(self, update: Update, is_urgent: bool) -> None:
        self._held, self._position_s = None, update.reading.elapsed_s
        self._shown_by = self._player.monitor
        self._publish(update, is_urgent)

    def _is_wanted(self, request: _Request) -> bool:
        return request is self._request and not self._stop.is_set()

    def _note_progress(self, reached_s: float, from_s: float, to_s: float | None) -> None:
        to_s = min(to_s or math.inf, self._length_s or math.inf)
        share = (reached_s - from_s) / (to_s - from_s) if from_s < to_s < math.inf else self._capture.progress
        self._seek_share = min(max(share, 0.0), 1.0)
        self.on_seek_progress(self._seek_share)

    async def _share_loop(self) -> None:
        if time.monotonic() > self._turn_ends_s:
            await asyncio.sleep(0)
            self._turn_ends_s = time.monotonic() + _TURN_S

    async def _measure_length(self) -> None:
        """A dump or a table tells its length only to a pass through all of it."""
        if self._length_s is not None or self._printer or self.reopen is None:
            return
        elapsed_s, turn_ends_s = 0.0, 0.0
        try:
            for item in self.reopen().inputs():
                elapsed_s = item.elapsed_s
                if time.monotonic() > turn_ends_s:
                    await asyncio.sleep(_TURN_S / 4)
                    turn_ends_s = time.monotonic() + _TURN_S / 2
        except Exception as error:  # the replay will meet it too, and say so
            log_failure("Measuring the file", error)
        else:
            self._length_s = elapsed_s


def _time_of(landmark: Landmark, event: Event) -> float | None:
    if landmark == "next_pass":
        return event.summary.start_elapsed_s if event.summary else None
    return event.elapsed_s if event.kind == "alert_raised" and event.alert and not event.alert.note else None
