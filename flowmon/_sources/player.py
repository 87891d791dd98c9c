"""Gives a file's readings from any moment on, the same ones whichever way that moment was reached.

They are computed from the inputs. A stored reading stands in where the raw bytes were never kept, and,
in a recording that this release made with these settings, from any damage up to the next stored state.
"""

import contextlib
import math
import zlib
from collections.abc import Callable, Generator, Iterable, Iterator

import msgspec

from flowmon._flight.monitor import Monitor
from flowmon._model.errors import UserError
from flowmon._model.inputs import GpsBytes, Input, Resume, SensorBytes, TableRows, Tick
from flowmon._model.reading import Event, Reading, Source, Update
from flowmon._model.settings import Settings
from flowmon._recording.entries import Damage, Entry, State, StoredTick
from flowmon._recording.input_json import LASTING
from flowmon._sources.bookmarks import Bookmark, Bookmarks
from flowmon._sources.capture import Capture

Overlay = Callable[[Iterator[Input]], Iterator[Input]]

_RAW = (SensorBytes, GpsBytes, TableRows)
_MAX_SNAPSHOT_BYTES = 64 << 20
_ROUNDING_S = 0.001  # of a reading's own time


class Player:
    """`overlay` changes the inputs on their way to the monitor, as `--job` does. Read one pass at a time."""

    def __init__(
        self, capture: Capture, settings: Settings, run: str, source: Source, overlay: Overlay | None = None
    ) -> None:
        self.can_use_stored = overlay is None and capture.has_own_readings(settings)
        self._capture, self._settings, self._overlay = capture, settings, overlay
        self._run, self._source = run, source
        self.monitor: Monitor | None = None  # that gave the latest reading
        self._bookmarks: Bookmarks | None = None
        self._lasting_by_ns: dict[int, Input] = {}

    def keep_bookmarks(self) -> None:
        """So that a seek need not start again from the beginning."""
        self._bookmarks = Bookmarks()

    def play(self, prefer_stored: bool = False) -> Iterator[Update | StoredTick | Input]:
        """For each tick an Update or a StoredTick, and between them the inputs that are not raw data."""
        if not (prefer_stored and self.can_use_stored):
            return (item for item in self._play_from(None) if type(item) is not Tick)
        return self._play_stored()

    def updates(self, from_s: float = 0.0) -> Generator[Update | Tick, None, None]:
        """They begin at `start_of(from_s)`. A tick tells of the time that has been passed over so far."""
        for item in self._play_from(self._mark_before(from_s)):
            if isinstance(item, StoredTick):
                yield self.update_of(item) or item
            elif isinstance(item, Update | Tick):
                yield item

    def start_of(self, from_s: float) -> float:
        mark = self._mark_before(from_s)
        return mark.elapsed_s if mark else 0.0

    def events(self, from_s: float) -> Generator[Event | float, None, None]:
        """Those after a time, and some before. A number is how far the search has come."""
        if self.can_use_stored:
            assert self._capture.recording is not None
            for data in self._capture.recording.events(from_s):
                with contextlib.suppress(ValueError):
                    yield msgspec.json.decode(data, type=Event)
            from_s = math.inf  # a cut file does not store the end of its last pass
        for item in self.updates(from_s):
            yield from item.events if isinstance(item, Update) else ()
            yield item.reading.elapsed_s if isinstance(item, Update) else item.elapsed_s

    def update_of(self, stored: StoredTick) -> Update | None:
        """With this player's labels. None if it is damaged."""
        try:
            return Update(
                msgspec.json.decode(self.relabelled(stored.reading), type=Reading),
                tuple(msgspec.json.decode(self.relabelled(one), type=Event) for one in stored.events),
            )
        except (ValueError, RecursionError):
            return None

    def relabelled(self, data: bytes) -> bytes:
        """The JSON of a stored reading or event, with this player's run and source."""
        run, recording = self._capture.run_id, self._capture.recording
        assert recording is not None
        for before, after in (
            (f'"run":"{run}"', f'"run":"{self._run}"'),
            (f'{{"schema":1,"id":"{run}-', f'{{"schema":1,"id":"{self._run}-'),
            (f'"source":"{recording.header.source}"', f'"source":"{self._source}"'),
        ):
            data = data.replace(before.encode(), after.encode(), 1)
        return data

    def monitor_at_end(self) -> Monitor | None:
        """As the recorded run left it, for resuming. None if that gave no more than one reading."""
        capture = self._capture
        mark = self._stored_mark(math.inf, with_last=True)  # even another release's, if it can be restored
        monitor, ticks = (mark and self._restored(mark)) or self._new_monitor(), 2 if mark else 0
        gaps = capture.raw_gaps()
        for entry in self._entries_after(mark):
            if isinstance(entry, Tick):
                ticks += 1
                if any(gap.covers(entry.elapsed_s) for gap in gaps):
                    continue  # with no bytes to go with it, it would tell of a silent sensor
                if entry.is_cut or not isinstance(entry, StoredTick):
                    entry = Tick(entry.elapsed_s, entry.unix_time_s)  # a pass that was open stays so
            if not isinstance(entry, State | Damage):
                monitor.feed(entry)
        return monitor if ticks > 1 else None

    def _play_stored(self) -> Iterator[Update | StoredTick | Input]:
        """The end of a cut file is computed, since its last reading did not end the pass."""
        gaps = self._capture.raw_gaps()
        computes_end = self._capture.is_cut and not (gaps and gaps[-1].end_s is None)
        mark = self._stored_mark(math.inf) if computes_end else None
        until_s = mark.elapsed_s if mark else -1.0 if computes_end else math.inf
        for entry in self._capture.entries(with_raw=False):
            if entry.elapsed_s > until_s:
                break
            if not isinstance(entry, State | Damage) and type(entry) is not Tick:
                yield entry
            if isinstance(entry, Tick) and entry.elapsed_s == until_s:
                break
        if computes_end:
            yield from (item for item in self._play_from(mark) if type(item) is not Tick)

    def _play_from(self, mark: Bookmark | None) -> Iterator[Update | Input]:
        """A plain tick is one that was passed over."""
        monitor = (mark and self._restored(mark)) or self._new_monitor()
        lasting: dict[type, Input] = {type(item): item for item in mark.lasting} if mark else {}
        is_own, bookmarks = self.can_use_stored, self._bookmarks
        # After a stall the sensor's counters make up for the bytes, so other settings can be applied there.
        gaps = [gap for gap in self._capture.raw_gaps() if is_own or gap.cause != "stalled"]
        # The monitor has missed something, and waits for a stored snapshot.
        is_astray = mark is not None and mark.is_checkpoint
        for entry in self._entries_after(mark, tell_skipped=True):
            if isinstance(entry, _RAW):
                if not is_astray:
                    monitor.feed(entry)
            elif isinstance(entry, _Skipped):
                yield Tick(entry.elapsed_s)
            elif isinstance(entry, Tick):
                lacks_raw = isinstance(entry, StoredTick) and any(gap.covers(entry.elapsed_s) for gap in gaps)
                is_astray |= is_own and lacks_raw
                update = None if is_astray else monitor.feed(entry)
                self.monitor = monitor
                if update and bookmarks and not entry.final and bookmarks.is_due(entry.elapsed_s):
                    bookmarks.add(entry.elapsed_s, monitor.snapshot(), tuple(lasting.values()))
                yield entry if update is None or lacks_raw else update
            elif isinstance(entry, Damage):
                is_astray = is_own
            elif isinstance(entry, State):
                bookmarks = None if is_own else bookmarks
                if is_astray and (found := self._mark_of(entry)) and (restored := self._restored(found)):
                    monitor, is_astray = restored, found.is_checkpoint
            else:
                if isinstance(entry, LASTING):
                    lasting[type(entry)] = entry
                if not is_astray:
                    monitor.feed(entry)
                yield entry

    def _entries_after(self, mark: Bookmark | None, tell_skipped: bool = False) -> Iterator[Entry]:
        entries = self._capture.entries(mark.elapsed_s if mark and not self._overlay else 0.0)
        if self._overlay:
            entries = self._overlay(entry for entry in entries if not isinstance(entry, State | Damage))
        return _after_tick(entries, mark.elapsed_s, tell_skipped) if mark else entries

    def _mark_before(self, elapsed_s: float) -> Bookmark | None:
        if elapsed_s <= 0:
            return None
        stored = self._stored_mark(elapsed_s - _ROUNDING_S) if self.can_use_stored else None
        return stored or (self._bookmarks.before(elapsed_s - _ROUNDING_S) if self._bookmarks else None)

    def _stored_mark(self, before_s: float, with_last: bool = False) -> Bookmark | None:
        """The latest that can be restored. Unless `with_last`, a reading follows it."""
        recording = self._capture.recording
        for state in recording.states_before(before_s, with_last) if recording else ():
            if (mark := self._mark_of(state)) and self._restored(mark):
                return mark
        return None

    def _mark_of(self, state: State) -> Bookmark | None:
        recording, known = self._capture.recording, self._lasting_by_ns
        assert recording is not None
        try:
            self._lasting_by_ns = {
                at_ns: known.get(at_ns) or recording.input_at(at_ns, state.elapsed_s)
                for at_ns in state.lasting_ns
            }
        except ValueError:
            return None
        return Bookmark(
            state.elapsed_s, state.snapshot, tuple(self._lasting_by_ns.values()), state.is_checkpoint
        )

    def _restored(self, mark: Bookmark) -> Monitor | None:
        monitor = self._new_monitor()
        try:
            state = zlib.decompressobj().decompress(mark.packed_snapshot, _MAX_SNAPSHOT_BYTES)
            if mark.is_checkpoint:
                monitor.feed(Resume(0.0, msgspec.json.decode(state), self._capture.stored_settings))
            else:
                monitor.restore(state)
        except (ValueError, UserError, zlib.error):
            return None
        for item in mark.lasting:
            monitor.feed(item)
        return monitor

    def _new_monitor(self) -> Monitor:
        return Monitor(self._settings, self._run, self._source, self._capture.uses_gps)


class _Skipped(Tick):
    """A tick from before the bookmark."""

    __slots__ = ()


def _after_tick(entries: Iterable[Entry], tick_s: float, tell_skipped: bool) -> Iterator[Entry]:
    entries = iter(entries)
    for entry in entries:
        if entry.elapsed_s > tick_s + _ROUNDING_S:  # damage took the tick
            yield entry
            break
        if isinstance(entry, Tick):
            if entry.elapsed_s == tick_s:
                break
            if tell_skipped:
                yield _Skipped(entry.elapsed_s)
    yield from entries
