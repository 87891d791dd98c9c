"""Finds how a recording ends, from its last few chunks: its length, and where it lacks raw bytes."""

import contextlib
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import msgspec

from flowmon._recording import names
from flowmon._recording.entries import Note, RawGap, State
from flowmon._recording.header import StoredHeader
from flowmon._recording.mcap_file import TOP, McapFile
from flowmon._recording.messages import STATE_PERIOD_S
from flowmon._recording.names import Message
from flowmon._recording.times import agreed_run, label_of, last_believable_ns

_TAIL_BYTES = 1 << 19
_LAST_MESSAGES = 500
_LAST_READINGS = 3


@dataclass(frozen=True, slots=True)
class Ending:
    """The times are log times."""

    last_ns: int
    last_reading_ns: int | None
    is_cut: bool  # the run went on, or would have: the power, the room or the monitor itself gave out
    gaps: tuple[RawGap, ...] = ()
    ran_out_of_room: bool = False  # the run went on after the file was closed
    run: str | None = None  # that the last readings agree on


def read_ending(file: McapFile, header: StoredHeader) -> Ending:
    tail = _last_messages(file)
    return replace(_ending_of(tail, file, header), run=agreed_run(tail))


def _ending_of(tail: list[Message], file: McapFile, header: StoredHeader) -> Ending:
    last_ns = last_believable_ns(tail, header.start_ns)
    readings = [one for one in tail if one.topic == names.READING and one.log_ns <= last_ns]
    last_reading_ns = max((one.log_ns for one in readings), default=None)
    label = label_of(readings[-1]) if readings else None
    if label and label.clumps and not file.is_as_written and not _has_sensor_bytes(file):
        return Ending(last_ns, last_reading_ns, file.is_cut, (RawGap(0.0, None, "filtered"),))
    if header.version == 1:
        return Ending(last_ns, last_reading_ns, file.is_cut)

    state = next(last_states(file, header.start_ns, last_ns + 1), None)
    gaps, ran_out_of_room = state.gaps if state else (), False
    state_ns = header.start_ns + round(state.elapsed_s * 1e6) * 1000 if state else 0
    for message in _only(file, names.RECORDER, state_ns):
        if note := Note.parse(message.data):
            gaps = note.gaps if note.kind == "gaps" else gaps
            ran_out_of_room |= note.kind == "no_room"
    # A tool that repairs or trims a file closes it, so the last state is the better witness.
    is_cut = not state.is_final if state else file.is_cut or ran_out_of_room
    return Ending(last_ns, last_reading_ns, is_cut, gaps, ran_out_of_room)


def last_states(file: McapFile, start_ns: int, before_ns: int) -> Iterator[State]:
    """Those before a time, the latest first. It looks further back each time that it finds none."""
    reach_ns = round(1.1 * STATE_PERIOD_S * 1e9)
    while before_ns > start_ns and (names.STATE in file.topics.values() or not file.knows_all_topics):
        from_ns = before_ns - reach_ns if file.knows_all_topics else start_ns
        found: deque[Message] = deque(maxlen=2)
        for message in _only(file, names.STATE, from_ns):
            if message.log_ns >= before_ns:
                break
            found.append(message)
        for message in reversed(found):
            with contextlib.suppress(ValueError, RecursionError):
                yield msgspec.json.decode(message.data, type=State)
        before_ns, reach_ns = from_ns, 4 * reach_ns


def _only(file: McapFile, topic: str, from_ns: int) -> Iterator[Message]:
    wanted = frozenset((topic,))
    for message in file.messages(wanted, file.offset_before(from_ns), names.TOPICS - wanted):
        if message.topic == topic and message.log_ns >= from_ns:
            yield message


def _last_messages(file: McapFile) -> list[Message]:
    reach_bytes = _TAIL_BYTES
    while True:
        offset = max(file.data_end - reach_bytes, TOP) if file.knows_all_topics else TOP
        tail: deque[Message] = deque(maxlen=_LAST_MESSAGES)
        readings: deque[Message] = deque(maxlen=_LAST_READINGS)
        for message in file.messages(names.TOPICS, offset):
            if message.topic == names.READING:
                readings.append(message)
            elif message.topic in names.TOPICS:
                tail.append(message._replace(data=b""))
        has_no_readings = names.READING not in file.topics.values() and len(tail) > _LAST_READINGS
        if len(readings) == _LAST_READINGS or has_no_readings or offset == TOP:
            return [*tail, *readings]
        reach_bytes *= 4


def _has_sensor_bytes(file: McapFile) -> bool:
    return any(True for _ in _only(file, names.SENSOR, 0))
