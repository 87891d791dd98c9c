"""Packs messages into the bytes of an MCAP file: compressed, checksummed and indexed.

The mcap library's writer has one chunk open at a time, and keeps its index in memory as objects. Here the
bulky topics get chunks of their own, and a long day's index waits in a temporary file.
"""

import contextlib
import json
import struct
import tempfile
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode

from flowmon._recording import names
from flowmon._recording.header import LIBRARY, RecordingHeader
from flowmon._recording.mcap_records import MESSAGE_FIELD_BYTES
from flowmon._recording.names import Message
from flowmon._recording.viewer_schemas import viewer_schemas

_MESSAGE_HEAD = struct.Struct("<BQHIQQ")  # opcode, length, channel, sequence, log time, publish time
_INDEX_IN_MEMORY_BYTES = 1 << 19  # about 20 minutes
_SMALL_RECORDS_BYTES = 1000  # of the summary, and the footer
# Matches of four bytes find the upper halves of the timings: 63% of a flight's bytes, against 68%.
_COMPRESSION = zstandard.ZstdCompressionParameters.from_level(1, min_match=4)


class McapWriter:
    """Each call gives the file's next bytes. `index_folder` is where a long index waits."""

    def __init__(self, header: RecordingHeader, index_folder: Path | None = None) -> None:
        self._compressor = zstandard.ZstdCompressor(compression_params=_COMPRESSION)
        self._schemas, self._channels, self._schema_count = _declarations()
        opening = names.MAGIC + _packed(records.Header(profile="", library=LIBRARY))
        metadata = _packed(records.Metadata(names.METADATA_NAME, header.metadata()))
        self._metadata_index = records.MetadataIndex(len(opening), len(metadata), names.METADATA_NAME)
        self._preamble = opening + metadata + self._schemas + self._channels
        self.size_bytes = len(self._preamble)
        folder = str(index_folder) if index_folder else None
        self._index = tempfile.SpooledTemporaryFile(_INDEX_IN_MEMORY_BYTES, dir=folder)  # noqa: SIM115
        self._index_bytes, self._has_index = 0, True
        self._counts, self._chunk_count = Counter[int](), 0
        self._first_ns, self.last_ns = header.start_ns, header.start_ns

    @property
    def closing_bytes(self) -> int:
        """At least as many as `finish` would give."""
        return len(self._schemas) + len(self._channels) + self._index_bytes + _SMALL_RECORDS_BYTES

    def pack(self, messages: list[Message], limit_bytes: float = float("inf")) -> bytes | None:
        """None, and nothing has changed, if the closed file would then be over the limit.

        The bulky chunk comes first, so that a cut never leaves a reading without its bytes.
        """
        bulky = [message for message in messages if message.topic in names.BULKY_TOPICS]
        others = [message for message in messages if message.topic not in names.BULKY_TOPICS]
        content = index = b""
        for group in filter(None, (bulky, others)):
            chunk, chunk_index = self._chunk(group, self.size_bytes + len(content))
            content, index = content + chunk, index + chunk_index
        if self.size_bytes + len(content) + self.closing_bytes + len(index) > limit_bytes:
            return None
        if messages:
            self._first_ns = self._first_ns if self._chunk_count else messages[0].log_ns
            self.last_ns = messages[-1].log_ns
        self._counts.update(names.CHANNEL_IDS[message.topic] for message in messages)
        self._chunk_count += bool(bulky) + bool(others)
        self.size_bytes += len(content)
        self._add_to_index(index)
        preamble, self._preamble = self._preamble, b""
        return preamble + content

    def finish(self) -> Iterator[bytes]:
        """The summary and the footer, in pieces."""
        data_end = _packed(records.DataEnd(data_section_crc=0))  # each chunk has its own
        yield self._preamble + data_end
        summary_start = position = self.size_bytes + len(data_end)
        crc, offsets = 0, []
        for opcode, pieces in self._summary():
            group_start = position
            for piece in pieces:
                position, crc = position + len(piece), zlib.crc32(piece, crc)
                yield piece
            if position > group_start:
                offsets.append(records.SummaryOffset(opcode, group_start, position - group_start))
        self.discard_index()
        ending = _packed(*offsets, records.Footer(summary_start, position, summary_crc=0))[:-4]
        yield ending + struct.pack("<I", zlib.crc32(ending, crc)) + names.MAGIC

    def discard_index(self) -> None:
        """A file with no index is still whole, and flowmon needs none."""
        self._has_index = False
        with contextlib.suppress(OSError):
            self._index.close()

    def _chunk(self, messages: list[Message], offset: int) -> tuple[bytes, bytes]:
        """The chunk with its message indexes, and its record for the summary."""
        parts: list[bytes] = []
        places, size = defaultdict[int, list[int]](list), 0
        for log_ns, topic, data, publish_ns in messages:
            channel, length = names.CHANNEL_IDS[topic], MESSAGE_FIELD_BYTES + len(data)
            parts += (_MESSAGE_HEAD.pack(Opcode.MESSAGE, length, channel, 0, log_ns, publish_ns), data)
            places[channel] += (log_ns, size)
            size += _MESSAGE_HEAD.size + len(data)
        plain = b"".join(parts)
        packed, start_ns, end_ns = self._compressor.compress(plain), messages[0].log_ns, messages[-1].log_ns
        chunk = _packed(records.Chunk("zstd", packed, end_ns, start_ns, zlib.crc32(plain), size))
        indexes, index_offsets = b"", {}
        for channel, numbers in places.items():
            index_offsets[channel], length = offset + len(chunk) + len(indexes), 8 * len(numbers)
            layout = f"<BQHI{len(numbers)}Q"
            indexes += struct.pack(layout, Opcode.MESSAGE_INDEX, 6 + length, channel, length, *numbers)
        summary = records.ChunkIndex(
            chunk_length=len(chunk),
            chunk_start_offset=offset,
            compression="zstd",
            compressed_size=len(packed),
            message_end_time=end_ns,
            message_index_length=len(indexes),
            message_index_offsets=index_offsets,
            message_start_time=start_ns,
            uncompressed_size=size,
        )
        return chunk + indexes, _packed(summary)

    def _add_to_index(self, index: bytes) -> None:
        try:
            if self._has_index:
                self._index_bytes += self._index.write(index)
                self._index.flush()
        except OSError:
            self.discard_index()

    def _summary(self) -> Iterator[tuple[Opcode, Iterable[bytes]]]:
        statistics = records.Statistics(
            attachment_count=0,
            channel_count=len(names.CHANNEL_IDS),
            channel_message_counts=dict(self._counts),
            chunk_count=self._chunk_count,
            message_count=self._counts.total(),
            message_end_time=self.last_ns,
            message_start_time=self._first_ns,
            metadata_count=1,
            schema_count=self._schema_count,
        )
        yield Opcode.SCHEMA, [self._schemas]
        yield Opcode.CHANNEL, [self._channels]
        yield Opcode.STATISTICS, [_packed(statistics)]
        yield Opcode.METADATA_INDEX, [_packed(self._metadata_index)]
        if self._has_index:
            self._index.seek(0)
            yield Opcode.CHUNK_INDEX, iter(lambda: self._index.read(_INDEX_IN_MEMORY_BYTES), b"")


def _declarations() -> tuple[bytes, bytes, int]:
    """The schemas, the channels, and how many schemas there are."""
    schemas = {
        topic: records.Schema(number, json.dumps(schema, separators=(",", ":")).encode(), "jsonschema", name)
        for number, (topic, (name, schema)) in enumerate(viewer_schemas().items(), start=1)
    }
    channels = [
        records.Channel(number, topic, "json", {}, schemas[topic].id)
        if topic in schemas
        else records.Channel(number, topic, "application/octet-stream", {}, 0)
        for topic, number in names.CHANNEL_IDS.items()
    ]
    return _packed(*schemas.values()), _packed(*channels), len(schemas)


def _packed(*all_records: records.McapRecord) -> bytes:
    builder = RecordBuilder()
    for record in all_records:
        record.write(builder)
    return bytes(builder.end())  # type: ignore[no-untyped-call]
