"""Mends the times of messages. Version 1 has no checksum, and one flipped bit can move a time by years."""

import itertools
from collections import deque
from collections.abc import Callable, Iterator
from datetime import datetime

import msgspec

from flowmon._recording import names
from flowmon._recording.mcap_file import DAMAGE
from flowmon._recording.names import Message

ROUNDING_NS = 2_000_000  # a reading's own times have whole milliseconds

_LOOK_AHEAD = 4
_USUAL_STEP_NS = 150_000_000
_WALL_JITTER_NS = 20_000_000


class Label(msgspec.Struct):
    """What a stored reading says of itself."""

    elapsed_s: float
    id: str = ""
    run: str = ""
    seq: int = 0
    source: str = ""
    time: str | None = None
    clumps: int = 0

    @property
    def elapsed_ns(self) -> int:
        return round(min(abs(self.elapsed_s), 1e9) * 1e6) * 1000


def label_of(message: Message) -> Label | None:
    try:
        return msgspec.json.decode(message.data, type=Label) if message.topic == names.READING else None
    except (ValueError, RecursionError):
        return None


def agreed_run(messages: list[Message]) -> str | None:
    """One reading alone is not believed, since its `run` may be damaged."""
    runs = [label.run for label in map(label_of, messages) if label]
    return runs[0] if len(runs) > 1 and len(set(runs)) == 1 else None


def in_order(
    messages: Iterator[Message], start_ns: int, end_ns: int, on_mended: Callable[[Message], None]
) -> Iterator[Message]:
    """A time must lie between those of its neighbours, and within the run.

    Damage is told of twice, with the times of the messages on each side of it.
    """
    ahead = deque(itertools.islice(messages, _LOOK_AHEAD))
    before_ns, follows_damage = start_ns, False
    while ahead:
        message = ahead.popleft()
        if (next_in := next(messages, None)) is not None:
            ahead.append(next_in)
        log_ns = message.log_ns
        is_usual = ahead and before_ns <= log_ns <= min(ahead[0].log_ns, before_ns + _USUAL_STEP_NS)
        if message.topic == DAMAGE:
            message = message._replace(log_ns=before_ns)
        elif not is_usual:
            later_ns = [one.log_ns for one in ahead if before_ns <= one.log_ns <= end_ns]
            overtaken = sum(one_ns < log_ns for one_ns in later_ns)
            if not before_ns <= log_ns <= end_ns or overtaken >= max(min(2, len(later_ns)), 1):
                after_ns = min(later_ns, default=max(end_ns, before_ns))
                mended_ns = _between(message, start_ns, before_ns, after_ns)
                if abs(mended_ns - log_ns) > ROUNDING_NS:
                    on_mended(message)
                message = message._replace(log_ns=mended_ns)
        if follows_damage and message.topic != DAMAGE:
            yield Message(message.log_ns, DAMAGE, b"", 0)
        before_ns, follows_damage = message.log_ns, message.topic == DAMAGE
        yield message


def _between(message: Message, start_ns: int, before_ns: int, after_ns: int) -> int:
    label = label_of(message)
    if label and before_ns - ROUNDING_NS <= start_ns + label.elapsed_ns <= after_ns + ROUNDING_NS:
        return min(max(start_ns + label.elapsed_ns, before_ns), after_ns)
    return (before_ns + after_ns) // 2


def last_believable_ns(messages: list[Message], start_ns: int) -> int:
    """Of a file's last messages. The very last has no later neighbour, so it must be near or borne out."""
    ordered = sorted((one for one in messages if one.log_ns >= start_ns), key=lambda one: one.log_ns)
    while len(ordered) > 1:
        last, step_ns = ordered[-1], ordered[-1].log_ns - ordered[-2].log_ns
        if last.topic != names.READING and step_ns < 10 * _USUAL_STEP_NS:
            break
        if step_ns < _USUAL_STEP_NS or _is_borne_out(last, ordered[:-1], start_ns):
            break
        if (label := label_of(ordered.pop())) and 0 < start_ns + label.elapsed_ns - ordered[
            -1
        ].log_ns < step_ns:
            return start_ns + label.elapsed_ns
    return ordered[-1].log_ns if ordered else start_ns


def _is_borne_out(last: Message, earlier: list[Message], start_ns: int) -> bool:
    if (label := label_of(last)) and abs(start_ns + label.elapsed_ns - last.log_ns) <= ROUNDING_NS:
        return True
    lead_ns = last.publish_ns - last.log_ns
    readings = (one for one in earlier if one.topic == last.topic == names.READING)
    return any(abs(one.publish_ns - one.log_ns - lead_ns) < _WALL_JITTER_NS for one in readings)


class WallClock:
    """A reading's publish time may jump, as the clock did. A true jump is in the reading's JSON too."""

    def __init__(self, on_mended: Callable[[Message], None]) -> None:
        self._on_mended = on_mended
        self._lead_ns: int | None = None
        self._was_unset = False

    def unix_time_s(self, reading: Message) -> float:
        wall_ns = reading.publish_ns
        is_steady = (
            self._lead_ns is not None and abs(wall_ns - reading.log_ns - self._lead_ns) < _WALL_JITTER_NS
        )
        if wall_ns and not is_steady and (label := label_of(reading)):
            stated_ns = _stated_ns(label)
            if stated_ns is None and self._was_unset:
                stated_ns = 0
            if stated_ns is not None and abs(stated_ns - wall_ns) > ROUNDING_NS:
                if wall_ns != reading.log_ns:  # which some tools put in its place
                    self._on_mended(reading)
                wall_ns = stated_ns
        self._lead_ns, self._was_unset = wall_ns - reading.log_ns, wall_ns == 0
        return wall_ns / 1e9


def _stated_ns(label: Label) -> int | None:
    try:
        return round(datetime.fromisoformat(label.time).timestamp() * 1000) * 10**6 if label.time else None
    except (ValueError, OverflowError):
        return None
