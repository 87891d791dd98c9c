"""Turns a run's inputs, readings and states into a recording's messages, in order. It does no I/O."""

import zlib
from collections.abc import Iterable
from dataclasses import replace

import msgspec

from flowmon._flight.monitor import Monitor
from flowmon._model.inputs import GpsBytes, Input, SensorBytes, Tick
from flowmon._model.reading import Update
from flowmon._recording import names
from flowmon._recording.entries import GapCause, Note, RawGap, State
from flowmon._recording.header import RecordingHeader
from flowmon._recording.input_json import LASTING, encode_input, encode_repeat
from flowmon._recording.names import Message

CHUNK_S = 0.45  # five readings: with the wait for a reading and the sync, a power cut costs under a second
STATE_PERIOD_S = 15.0  # a seek computes this much at most
CHECKPOINT_BYTES_PER_S = 1500  # the most that states may take of the reserve

_MAX_GAPS = 100  # then the two oldest become one
_MAX_REMEMBERED_INPUTS = 1000


class MessageMaker:
    """No two messages have the same log time, so their order outlasts any tool that sorts them.

    The run's clock has whole microseconds, and the nanoseconds count the messages within one.
    """

    def __init__(self, header: RecordingHeader) -> None:
        self.gaps: tuple[RawGap, ...] = ()
        self._header, self._start_ns = header, header.start_ns
        self._last_ns = self._start_ns - 1
        self._tick: Tick | None = None  # whose reading has not come yet
        self._read_s = self._chunk_due_s = 0.0
        self._has_ended = False
        self._state_due_s = STATE_PERIOD_S
        self._affordable_s = 0.0  # the next state, while raw bytes are left out
        self._place: tuple[float | None, float | None] = (None, None)
        self._first_ns_by_content: dict[tuple[int, int], int] = {}
        self._lasting_ns: dict[type, int] = {}

    @property
    def gap_cause(self) -> GapCause | None:
        """Why raw bytes are being left out, if they are."""
        return self.gaps[-1].cause if self.gaps and self.gaps[-1].end_s is None else None

    @property
    def wants_state(self) -> bool:
        is_affordable = self._has_ended or not self.gap_cause or self._read_s >= self._affordable_s
        return self._read_s >= self._state_due_s and is_affordable

    def opening(self) -> list[Message]:
        """Tools that filter a file may drop its metadata, so the header is a message too."""
        return [self._message(0.0, names.RECORDER, Note("header", header=self._header.metadata()).json)]

    def leave_out_raw(self, cause: GapCause | None) -> list[Message]:
        """From the next batch on. None takes the raw bytes up again."""
        if cause == self.gap_cause:
            return []
        gaps = list(self.gaps)
        if self.gap_cause:
            gaps[-1], self._state_due_s = replace(gaps[-1], end_s=self._read_s), 0.0
        if cause:
            gaps.append(RawGap(self._read_s, None, cause))
        if len(gaps) > _MAX_GAPS:
            dropped = gaps[0].dropped_batches + gaps[1].dropped_batches
            gaps[:2] = [replace(gaps[1], start_s=gaps[0].start_s, dropped_batches=dropped)]
        self.gaps = tuple(gaps)
        return [self._gaps_note()]

    def of_inputs(self, batch: Iterable[Input]) -> list[Message]:
        """A tick, which can only come last, is held until its reading comes."""
        messages, drops_raw, has_dropped = self._of_unanswered_tick(), self.gap_cause is not None, False
        for item in batch:
            if isinstance(item, SensorBytes | GpsBytes):
                if drops_raw:
                    has_dropped = True
                else:
                    topic = names.SENSOR if isinstance(item, SensorBytes) else names.GPS
                    messages.append(self._message(item.elapsed_s, topic, item.data))
            elif isinstance(item, Tick):
                self._tick = item
            else:
                messages.append(self._of_input(item))
        if has_dropped:
            *earlier, gap = self.gaps
            self.gaps = (*earlier, replace(gap, dropped_batches=gap.dropped_batches + 1))
        return messages

    def of_update(self, update: Update) -> list[Message]:
        """That of the latest tick. A reading's publish time is the wall clock, which may jump."""
        tick, self._tick, reading = self._tick, None, update.reading
        assert tick is not None
        self._read_s = elapsed_s = tick.elapsed_s
        self._has_ended = tick.final
        wall_ns = max(round((tick.unix_time_s or 0) * 1e9), 0)
        messages = [Message(self._next_ns(elapsed_s), names.READING, reading.json.encode(), wall_ns)]
        messages += (self._message(elapsed_s, names.EVENT, event.json.encode()) for event in update.events)
        place, self._place = self._place, (reading.latitude, reading.longitude)
        if place != self._place and None not in self._place:
            messages.append(self._message(elapsed_s, names.POSITION, self._location_fix()))
        # Without raw bytes, only a state can give a resumed run this pass.
        if tick.final or (self.gap_cause and any(event.summary for event in update.events)):
            self._state_due_s = 0.0
        return messages

    def of_state(self, monitor: Monitor) -> list[Message]:
        """That after the latest reading."""
        self._state_due_s = self._read_s + STATE_PERIOD_S
        lasting_ns, is_checkpoint = tuple(self._lasting_ns.values()), self.gap_cause is not None
        packed = zlib.compress(
            msgspec.json.encode(monitor.checkpoint()) if is_checkpoint else monitor.snapshot(), 1
        )
        if is_checkpoint:
            self._affordable_s = self._read_s + len(packed) / CHECKPOINT_BYTES_PER_S
        state = State(self._read_s, packed, lasting_ns, self.gaps, self._has_ended, is_checkpoint)
        return [self._message(self._read_s, names.STATE, msgspec.json.encode(state))]

    def ends_chunk(self) -> bool:
        """Ask once after each reading."""
        if self._read_s < self._chunk_due_s:
            return False
        self._chunk_due_s = self._read_s + CHUNK_S
        return True

    def closing(self) -> list[Message]:
        return self._of_unanswered_tick() + ([self._gaps_note()] if self.gaps else [])

    def _of_unanswered_tick(self) -> list[Message]:
        tick, self._tick = self._tick, None
        return [self._of_input(Tick(tick.elapsed_s, tick.unix_time_s, tick.final))] if tick else []

    def _of_input(self, item: Input) -> Message:
        message = self._message(item.elapsed_s, names.INPUT, encode_input(item))
        if not isinstance(item, LASTING):
            return message
        if len(self._first_ns_by_content) == _MAX_REMEMBERED_INPUTS:
            self._first_ns_by_content.clear()
        own_ns, content = message.log_ns - self._start_ns, (len(message.data), hash(message.data))
        self._lasting_ns[type(item)] = first_ns = self._first_ns_by_content.setdefault(content, own_ns)
        return message if first_ns == own_ns else message._replace(data=encode_repeat(item, first_ns))

    def _gaps_note(self) -> Message:
        return self._message(self._read_s, names.RECORDER, Note("gaps", gaps=self.gaps).json)

    def _location_fix(self) -> bytes:
        seconds, nanoseconds = divmod(self._last_ns, 10**9)
        return msgspec.json.encode(
            {
                "timestamp": {"sec": seconds, "nsec": nanoseconds},
                "frame_id": self._header.settings.id,
                "latitude": self._place[0],
                "longitude": self._place[1],
                "position_covariance": [0] * 9,
                "position_covariance_type": 0,  # unknown
            },
            enc_hook=float,
        )

    def _message(self, elapsed_s: float, topic: str, data: bytes) -> Message:
        log_ns = self._next_ns(elapsed_s)
        return Message(log_ns, topic, data, log_ns)

    def _next_ns(self, elapsed_s: float) -> int:
        self._last_ns = max(self._start_ns + round(elapsed_s * 1e6) * 1000, self._last_ns + 1)
        return self._last_ns
