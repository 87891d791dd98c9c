"""Reads a recording back as the live monitor's inputs. A cut or damaged file gives all that is whole."""

import contextlib
import heapq
import itertools
import json
from collections.abc import Iterator
from functools import cached_property
from operator import itemgetter
from pathlib import Path

import msgspec

from flowmon._model.errors import UserError
from flowmon._model.inputs import GpsBytes, Input, SensorBytes
from flowmon._recording import names
from flowmon._recording.ending import Ending, last_states, read_ending
from flowmon._recording.entries import Damage, Entry, State, StoredTick
from flowmon._recording.input_json import REPEAT_FIELD, decode_input
from flowmon._recording.mcap_file import DAMAGE, TOP, McapFile
from flowmon._recording.names import Message
from flowmon._recording.opening import read_opening
from flowmon._recording.times import WallClock, in_order

LOGGED_TOPICS = frozenset((names.INPUT, names.READING, names.EVENT))
PLAYED_TOPICS = LOGGED_TOPICS | names.BULKY_TOPICS

_MAX_MENDED = 10_000
_MAX_TRIED_STATES = 4
_MAX_EVENTS_OF_A_READING = 1000


class Recording:
    """A file of either version, or a copy that another tool has rewritten."""

    def __init__(self, path: Path) -> None:
        self.file = McapFile(path)
        self.opening = read_opening(self.file, path)
        self.header = self.opening.header
        self._start_ns = self.header.start_ns
        self._step_ns = 1000 if (self.header.version or 1) > 1 else 1  # below it, a time only gives the order
        self._mended: set[tuple[str, int]] = set()
        if not self.file.is_as_written and len({self.opening.run, self.ending.run} - {None}) > 1:
            raise UserError(
                f"{path} holds more than one run, as after a merge. Give each run's own file; "
                "'flowmon report' takes several."
            )

    @cached_property
    def ending(self) -> Ending:
        return read_ending(self.file, self.header)

    @property
    def damaged_places(self) -> int:
        """That reading has met so far."""
        return len(self.file.damaged_offsets) + len(self._mended) + self.opening.is_damaged

    def elapsed_s(self, log_ns: int) -> float:
        return (log_ns - self._start_ns) // self._step_ns / (10**9 // self._step_ns)

    def entries(self, topics: frozenset[str] = PLAYED_TOPICS, near_s: float = 0.0) -> Iterator[Entry]:
        """In the run's order. With `near_s` they start somewhat before that time, not at the beginning."""
        wall = WallClock(self._note_mended)
        reading: Message | None = None  # held until its events have come
        events: list[bytes] = []
        for message in self.messages(topics, near_s):
            topic = message.topic
            if topic == names.EVENT:
                if reading and len(events) < _MAX_EVENTS_OF_A_READING:
                    events.append(message.data)
                continue
            if reading:
                yield self._tick(reading, events, wall)
                reading, events = None, []
            if topic == names.SENSOR:
                yield SensorBytes(self.elapsed_s(message.log_ns), message.data)
            elif topic == names.READING:
                reading = message
            elif topic == names.GPS:
                yield GpsBytes(self.elapsed_s(message.log_ns), message.data)
            else:
                yield self._decoded(message)
        if reading:
            yield self._tick(reading, events, wall)

    def messages(self, topics: frozenset[str], near_s: float = 0.0) -> Iterator[Message]:
        """The bulky chunks and the others overlap in time, so each kind is read in its own pass."""
        offset = self.file.offset_before(self._start_ns + round(near_s * 1e9)) if near_s > 0 else TOP
        bulky, light = topics & names.BULKY_TOPICS, topics - names.BULKY_TOPICS
        if self.header.version == 1:
            passes = [self.file.messages(topics, offset)]
        else:
            # A damaged index must hide no reading, and so a pass for readings opens all but the bulky chunks.
            unopened = names.BULKY_TOPICS if names.READING in light else names.TOPICS - light
            passes = [self.file.messages(bulky, offset)] if bulky else []
            passes += [self.file.messages(light, offset, unopened)] if light else []
        mended = [in_order(one, self._start_ns, self.ending.last_ns, self._note_mended) for one in passes]
        return mended[0] if len(mended) == 1 else heapq.merge(*mended, key=itemgetter(0))

    def events(self, near_s: float) -> Iterator[bytes]:
        """Their JSON, from somewhat before a time. Only chunks that hold an event are unpacked."""
        return (one.data for one in self.messages(frozenset((names.EVENT,)), near_s) if one.topic != DAMAGE)

    def states_before(self, elapsed_s: float, with_last: bool) -> Iterator[State]:
        """The latest first. Unless `with_last`, only those that a reading follows."""
        if self.header.version == 1 or (last_ns := self.ending.last_reading_ns) is None:
            return iter(())
        limit_ns = self.ending.last_ns + 1 if with_last else last_ns
        before_ns = min(self._start_ns + round(min(elapsed_s, 1e9) * 1e6) * 1000, limit_ns)
        return itertools.islice(last_states(self.file, self._start_ns, before_ns), _MAX_TRIED_STATES)

    def input_at(self, since_start_ns: int, elapsed_s: float) -> Input:
        """The lasting input that came then, as if it came at `elapsed_s`. ValueError if it is lost."""
        log_ns, topics = self._start_ns + since_start_ns, frozenset((names.INPUT,))
        found = self.file.messages(topics, self.file.offset_before(log_ns), names.TOPICS - topics)
        with contextlib.closing(found), contextlib.suppress(KeyError, TypeError):
            message = next((one for one in found if one.log_ns >= log_ns), None)
            if message and message.log_ns == log_ns:
                return decode_input(json.loads(message.data), elapsed_s, self.header.settings)
        raise ValueError("an input is lost")

    def _tick(self, reading: Message, events: list[bytes], wall: WallClock) -> StoredTick:
        elapsed_s = self.elapsed_s(reading.log_ns)
        return StoredTick(elapsed_s, wall.unix_time_s(reading), reading=reading.data, events=tuple(events))

    def _decoded(self, message: Message) -> Entry:
        elapsed_s = self.elapsed_s(message.log_ns)
        if message.topic == DAMAGE:
            return Damage(elapsed_s)
        try:
            if message.topic == names.STATE:
                return msgspec.json.decode(message.data, type=State)
            fields = json.loads(message.data)
            if REPEAT_FIELD in fields:
                return self.input_at(fields[REPEAT_FIELD], elapsed_s)
            return decode_input(fields, elapsed_s, self.header.settings)
        except (KeyError, TypeError, ValueError, RecursionError):
            self._note_mended(message)
            return Damage(elapsed_s)

    def _note_mended(self, message: Message) -> None:
        if len(self._mended) < _MAX_MENDED:
            self._mended.add((message.topic, message.log_ns))
