"""Walks the records of an MCAP file that may be cut or damaged anywhere, from any offset.

The mcap library's readers stop at the first fault, and need a summary to start anywhere but at the top.
"""

import re
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import zstandard
from mcap.opcode import Opcode

from flowmon._recording.names import MAGIC

MAX_RECORD_BYTES = 1 << 28  # packed or unpacked
RECORD_HEAD = struct.Struct("<BQ")  # opcode, and the length of what follows
MESSAGE_FIELD_BYTES = 22  # before a message's data: its channel, sequence and two times
LOST = -1  # in place of an opcode: bytes that are no record

_CHUNK_HEAD = struct.Struct("<16xQII")  # unpacked size, its CRC, and the length of the compression's name
_HEAD_BYTES = 64  # enough to judge any record
_SEARCH_BYTES = 1 << 18
_CHUNK_START = re.compile(rb"\x06....\0{4}.{28}(?:\x04\0\0\0zstd|\x03\0\0\0lz4|\0{4})", re.DOTALL)
_MESSAGE_START = re.compile(rb"\x05....\0{4}.\0", re.DOTALL)
_OWN_MESSAGE_FIELDS = re.compile(rb"[\x01-\x08]\0{5}")  # a channel, and a sequence number of zero
_MESSAGE, _CHUNK, _INDEX, _DATA_END = map(
    int, (Opcode.MESSAGE, Opcode.CHUNK, Opcode.MESSAGE_INDEX, Opcode.DATA_END)
)


class Record(NamedTuple):
    """Where a record lies. `head` is its first bytes, after the opcode and the length."""

    opcode: int
    offset: int
    length: int
    head: bytes


class RecordWalker:
    """Reads up to the offset `end`. In a file of chunks, it finds its footing again only at a chunk."""

    def __init__(self, file: BinaryIO, end: int, has_chunks: bool | None) -> None:
        self._file, self._end = file, end
        starts = {True: [_CHUNK_START], False: [_MESSAGE_START], None: [_CHUNK_START, _MESSAGE_START]}
        self._starts = starts[has_chunks]

    def walk(self, offset: int = len(MAGIC)) -> Iterator[Record]:
        """From the start of a record. LOST comes only where something whole follows; else the file is cut."""
        record = self._record_at(offset)
        while record is None or record.opcode != _DATA_END:
            if record is None:
                if (record := self.find(offset + 1)) is None:
                    return
                yield Record(LOST, offset, 0, b"")
            offset = record.offset + RECORD_HEAD.size + record.length
            following = self._record_at(offset)
            # Either the next record is damaged, or this one's length is, and it hides others.
            if following is None and offset < self._end and (hidden := self.find(record.offset + 1, offset)):
                yield Record(LOST, record.offset, 0, b"")
                record = hidden
                continue
            yield record
            record = following

    def find(self, offset: int, before: int | None = None) -> Record | None:
        """The first chunk or message from an offset on. With none, the end of the data, if it is whole."""
        for block_start in range(offset, before or self._end, _SEARCH_BYTES):
            self._file.seek(block_start)
            block = self._file.read(_SEARCH_BYTES + _HEAD_BYTES)
            for pattern in self._starts:
                at = 0
                while match := pattern.search(block, at):
                    if block_start + match.start() >= (before or self._end):
                        break
                    if (record := self._record_at(block_start + match.start())) and self._is_borne_out(
                        record
                    ):
                        return record
                    at = match.start() + 1
        last = self._record_at(self._end - RECORD_HEAD.size - 4) if before is None else None
        return last if last and last.opcode == _DATA_END and last.offset >= offset else None

    def body(self, record: Record) -> bytes:
        self._file.seek(record.offset + RECORD_HEAD.size)
        return self._file.read(record.length)

    def _is_borne_out(self, record: Record) -> bool:
        """A chunk states its length twice. A message has only what follows it to show."""
        after = record.offset + RECORD_HEAD.size + record.length
        return record.opcode == _CHUNK or after == self._end or self._record_at(after) is not None

    def _record_at(self, offset: int) -> Record | None:
        if not 0 <= offset <= self._end - RECORD_HEAD.size:
            return None
        self._file.seek(offset)
        head = self._file.read(_HEAD_BYTES)
        if len(head) < RECORD_HEAD.size:
            return None
        (opcode, length), head = RECORD_HEAD.unpack_from(head), head[RECORD_HEAD.size :]
        if offset + RECORD_HEAD.size + length > self._end:
            return None
        if opcode == _MESSAGE:
            is_sound = MESSAGE_FIELD_BYTES <= length <= MAX_RECORD_BYTES
        elif opcode == _CHUNK:
            is_sound = _is_chunk(head, length)
        elif opcode == _INDEX:
            is_sound = length == 6 + int.from_bytes(head[2:6], "little")
        elif opcode == _DATA_END:
            is_sound = length == 4
        else:  # any other is passed over, unless it is one of those with a wrong opcode
            is_sound = (
                opcode and length and not _is_chunk(head, length) and not _OWN_MESSAGE_FIELDS.match(head)
            )
        return Record(opcode, offset, length, head) if is_sound else None


def unpack_chunk(body: bytes) -> bytes | None:
    """Its records, or None if it is damaged."""
    size, crc, name_bytes = _CHUNK_HEAD.unpack_from(body)
    compression = body[_CHUNK_HEAD.size : _CHUNK_HEAD.size + name_bytes]
    packed = memoryview(body)[_CHUNK_HEAD.size + name_bytes + 8 :]
    if size > MAX_RECORD_BYTES:
        return None
    try:
        if compression == b"zstd":
            plain = zstandard.ZstdDecompressor().stream_reader(packed, len(packed) + 1, True).read(size)
        elif compression == b"lz4":
            import lz4.frame

            plain = lz4.frame.LZ4FrameDecompressor().decompress(packed, max_length=size)
        else:
            plain = bytes(packed)
    except (zstandard.ZstdError, RuntimeError):
        return None
    return plain if len(plain) == size and crc in (0, crc and zlib.crc32(plain)) else None


def _is_chunk(head: bytes, length: int) -> bool:
    if len(head) < _CHUNK_HEAD.size + 8 or length > MAX_RECORD_BYTES:
        return False
    at = _CHUNK_HEAD.size + int.from_bytes(head[_CHUNK_HEAD.size - 4 : _CHUNK_HEAD.size], "little")
    return at + 8 <= len(head) and length == at + 8 + int.from_bytes(head[at : at + 8], "little")
