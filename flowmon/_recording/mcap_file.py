"""The messages of an MCAP file, from any moment on. It needs no index, so a cut file seeks at once too."""

import contextlib
import heapq
import io
import itertools
import struct
from collections.abc import Callable, Generator, Iterator
from operator import itemgetter
from pathlib import Path
from typing import TypeVar

from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode

from flowmon._recording import names
from flowmon._recording.mcap_records import (
    LOST,
    MAX_RECORD_BYTES,
    RECORD_HEAD,
    Record,
    RecordWalker,
    unpack_chunk,
)
from flowmon._recording.names import Message

DAMAGE = "damage"  # the topic of a message that stands for what could not be read
TOP = len(names.MAGIC)

_Parsed = TypeVar("_Parsed")
_FIELDS = struct.Struct("<H4xQQ")  # of a message: channel, log time, publish time
_CHUNK_TIMES = struct.Struct("<QQ")  # the earliest and the latest log time in it
_FOOTER = struct.Struct("<BQQ12x8s")  # opcode, length, where the summary starts, magic
_CHUNKED_BUFFER_BYTES, _PLAIN_BUFFER_BYTES = 1 << 14, 1 << 19
_NEAR_BYTES = 1 << 18
_PROBED_MESSAGES = 40  # more than a chunk of readings holds
_DISORDER_NS = 10**9  # chunks overlap in time, by less than this
_MAX_DAMAGED_PLACES = 10_000
_MESSAGE, _CHUNK, _INDEX, _CHANNEL = map(
    int, (Opcode.MESSAGE, Opcode.CHUNK, Opcode.MESSAGE_INDEX, Opcode.CHANNEL)
)


class McapFile:
    """`topics` gives the topic of each channel that is known so far."""

    def __init__(self, path: Path) -> None:
        self.library = ""
        self.metadata: dict[str, str] | None = None
        self.topics: dict[int, str] = {}
        self.damaged_offsets: set[int] = set()
        self._path = path
        self._has_chunks: bool | None = None
        self._size = self.data_end = path.stat().st_size
        self.is_cut = not self._read_footer()
        self._read_preamble()
        self.is_as_written = self._adopt_own_channels()
        self.knows_all_topics = self.is_as_written or self._read_summary()
        if self.metadata is None and not self.is_as_written:
            self._look_for_metadata()
        self._is_grouped = bool(self._has_chunks) and not self.is_as_written and self._goes_back_in_time()

    def messages(
        self, wanted: frozenset[str], offset: int = TOP, unopened: frozenset[str] = frozenset()
    ) -> Generator[Message, None, None]:
        """From any offset, or from before it. A chunk that holds only `unopened` topics is not unpacked."""
        if not self._is_grouped:
            yield from self._in_file_order(wanted, offset, unopened)
            return
        passes = (
            self._in_file_order(frozenset((topic,)), TOP, names.TOPICS - {topic})
            for topic in names.CHANNEL_IDS  # the order of version 1's messages that have the same time
            if topic in wanted
        )
        yield from heapq.merge(*passes, key=itemgetter(0))

    def _in_file_order(
        self, wanted: frozenset[str], offset: int, unopened: frozenset[str]
    ) -> Generator[Message, None, None]:
        with self._walker(self.data_end) as walker:
            first = None if offset <= TOP else walker.find(offset)
            if first is None and offset > TOP:
                return
            chunk: Record | None = None  # held until its indexes have told what it holds
            inside: set[str | None] = set()
            unopened = unopened if self.knows_all_topics else frozenset()
            for record in walker.walk(first.offset if first else TOP):
                if record.opcode == _INDEX:
                    inside.add(self.topics.get(int.from_bytes(record.head[:2], "little")))
                    continue
                if chunk and not (inside and inside <= unopened and record.opcode != LOST):
                    yield from self._unpacked(walker, chunk, wanted, is_last=False)
                chunk, inside = None, set()
                if record.opcode == _MESSAGE:
                    channel, log_ns, publish_ns = _FIELDS.unpack_from(record.head)
                    # Among flowmon's own chunks, a loose message is some other record with a wrong opcode.
                    if (topic := self.topics.get(channel)) is None or (
                        self._has_chunks and self.is_as_written
                    ):
                        yield self._damage(record.offset)
                    elif topic in wanted:
                        yield Message(log_ns, topic, walker.body(record)[_FIELDS.size :], publish_ns)
                elif record.opcode == _CHUNK:
                    chunk = record
                elif record.opcode == _CHANNEL:
                    self._note_channel(walker.body(record))
                elif record.opcode == LOST:
                    yield self._damage(record.offset)
            if chunk:
                yield from self._unpacked(walker, chunk, wanted, is_last=self.is_cut and not inside)

    def offset_before(self, log_ns: int) -> int:
        """Every message of that time or later lies after it. Messages are in order, so it bisects."""
        low, high = TOP, self.data_end
        while high - low > _NEAR_BYTES and self.knows_all_topics and not self._is_grouped:
            middle = (low + high) // 2
            with contextlib.closing(self.messages(names.TOPICS, middle)) as messages:
                latest_ns = max(
                    (one.log_ns for one in itertools.islice(messages, _PROBED_MESSAGES)), default=0
                )
            low, high = (middle, high) if 0 < latest_ns < log_ns - _DISORDER_NS else (low, middle)
        return low

    def _unpacked(
        self, walker: RecordWalker, chunk: Record, wanted: frozenset[str], is_last: bool
    ) -> list[Message]:
        plain = unpack_chunk(walker.body(chunk))
        if plain is None:  # a power cut can leave zeros at the end of the last
            return [] if is_last else [self._damage(chunk.offset)]
        found, at = [], 0
        try:
            while at < len(plain):
                opcode, length = RECORD_HEAD.unpack_from(plain, at)
                start, at = at + RECORD_HEAD.size, at + RECORD_HEAD.size + length
                if opcode == _MESSAGE and at <= len(plain):
                    channel, log_ns, publish_ns = _FIELDS.unpack_from(plain, start)
                    if (topic := self.topics[channel]) in wanted:
                        found.append(Message(log_ns, topic, plain[start + _FIELDS.size : at], publish_ns))
                elif opcode == _CHANNEL:
                    self._note_channel(plain[start:at])
        except (struct.error, KeyError):
            at = -1
        return found if at == len(plain) else [*found, self._damage(chunk.offset)]

    def _damage(self, offset: int) -> Message:
        if len(self.damaged_offsets) < _MAX_DAMAGED_PLACES:
            self.damaged_offsets.add(offset)
        return Message(0, DAMAGE, b"", 0)

    def _note_channel(self, body: bytes) -> None:
        if channel := _parse(records.Channel.read, body):
            self.topics.setdefault(channel.id, channel.topic)

    def _note_metadata(self, body: bytes) -> None:
        metadata = _parse(records.Metadata.read, body)
        if metadata and metadata.name == names.METADATA_NAME and self.metadata is None:
            self.metadata = metadata.metadata

    def _read_footer(self) -> bool:
        with self._path.open("rb") as file:
            file.seek(max(self._size - _FOOTER.size, 0))
            _, _, summary_start, magic = _FOOTER.unpack(file.read(_FOOTER.size).ljust(_FOOTER.size, b"\0"))
            if magic != names.MAGIC:
                return False
            self.data_end = self._size - _FOOTER.size
            if TOP + 13 <= summary_start <= self.data_end:  # 13 bytes: the record that ends the data
                file.seek(summary_start - 13)
                if file.read(RECORD_HEAD.size) == RECORD_HEAD.pack(Opcode.DATA_END, 4):
                    self.data_end = summary_start
        return True

    def _read_preamble(self) -> None:
        with self._walker(self.data_end) as walker:
            for record in walker.walk():
                channel = int.from_bytes(record.head[:2], "little")
                if record.opcode == _CHUNK or (record.opcode == _MESSAGE and channel in self.topics):
                    self._has_chunks = record.opcode == _CHUNK
                    return
                if record.opcode == Opcode.HEADER:
                    header = _parse(records.Header.read, walker.body(record))
                    self.library = header.library if header else ""
                elif record.opcode == Opcode.METADATA and record.length <= MAX_RECORD_BYTES:
                    self._note_metadata(walker.body(record))
                elif record.opcode == _CHANNEL:
                    self._note_channel(walker.body(record))

    def _adopt_own_channels(self) -> bool:
        """Channels have no checksum. Where they are flowmon's own but for one, that one is damaged."""
        own = {number: topic for topic, number in names.CHANNEL_IDS.items()}
        declared = set(self.topics.values()) & names.TOPICS
        agreed = {topic for number, topic in self.topics.items() if own.get(number) == topic}
        if not self.library.startswith("flowmon ") or len(agreed) < 4 or len(declared - agreed) > 1:
            return False
        if declared - agreed and len(self.topics) not in (4, 5, len(own) - 1, len(own)):
            return False
        self.topics = own
        return True

    def _read_summary(self) -> bool:
        """Another tool may declare a channel only in the chunk of its first message, and here."""
        has_channels = False
        with self._walker(self._size) as walker:
            for record in walker.walk(self.data_end):
                if record.opcode == _CHANNEL:
                    self._note_channel(walker.body(record))
                    has_channels = True
                elif has_channels:
                    break
        return has_channels

    def _look_for_metadata(self) -> None:
        with self._walker(self.data_end) as walker:
            for record in walker.walk():
                if record.opcode == Opcode.METADATA and record.length <= MAX_RECORD_BYTES:
                    self._note_metadata(walker.body(record))

    def _goes_back_in_time(self) -> bool:
        """Some tools put each topic's messages together, within a chunk or in chunks of their own."""
        latest_ns = 0
        with self._walker(self.data_end) as walker:
            for chunk in (record for record in walker.walk() if record.opcode == _CHUNK):
                times_ns = _CHUNK_TIMES.unpack_from(chunk.head)
                if not latest_ns:
                    inside = self._unpacked(walker, chunk, names.TOPICS, is_last=False)
                    times_ns = tuple(one.log_ns for one in inside if one.topic != DAMAGE)
                for log_ns in times_ns:
                    if log_ns < latest_ns - _DISORDER_NS:
                        return True
                    latest_ns = max(latest_ns, log_ns)
        return False

    @contextlib.contextmanager
    def _walker(self, end: int) -> Iterator[RecordWalker]:
        buffer_bytes = _PLAIN_BUFFER_BYTES if self._has_chunks is False else _CHUNKED_BUFFER_BYTES
        with self._path.open("rb", buffer_bytes) as file:
            yield RecordWalker(file, end, self._has_chunks)


def _parse(read: Callable[[ReadDataStream], _Parsed], body: bytes) -> _Parsed | None:
    try:
        return read(ReadDataStream(io.BytesIO(body)))
    except (McapError, struct.error, ValueError):
        return None
