"""Small recordings, and copies of them as other tools would rewrite them."""

import io
import json
import struct

from mcap.opcode import Opcode
from mcap.reader import NonSeekingReader
from mcap.writer import Writer

from flowmon._flight.monitor import Monitor
from flowmon._model.reading import Update
from flowmon._model.settings import merge_settings
from flowmon._recording.encoder import RecordingEncoder, RecordingHeader, write_recording
from flowmon._sources.capture import open_capture
from flowmon._sources.player import Player

START_UNIX_S = 1.8e9


def recorded(inputs, settings, uses_gps=False):
    write_recording(
        file := io.BytesIO(), RecordingHeader(settings, "run", "live", uses_gps, START_UNIX_S), inputs
    )
    return file.getvalue()


def recorded_short_of_room(inputs, settings, *stretches_s, uses_gps=False):
    """With no raw bytes for the readings in those stretches."""
    monitor = Monitor(settings, "run", "live", uses_gps)
    encoder = RecordingEncoder(RecordingHeader(settings, "run", "live", uses_gps, START_UNIX_S), monitor)
    pieces = []
    for item in inputs:
        pieces.append(encoder.encode([(item, update := monitor.feed(item))]))
        if update:
            is_full = any(from_s <= item.elapsed_s < to_s for from_s, to_s in stretches_s)
            encoder.leave_out_raw("full" if is_full else None)
    return b"".join(pieces) + encoder.finish()


def opened(folder, content):
    (path := folder / "recording").write_bytes(content)
    return open_capture(path)


def player(capture, **tables):
    return Player(capture, merge_settings(("", capture.stored_settings), ("", tables)), "again", "replay")


def lines(items):
    """The JSON of each reading, with that of its events."""
    updates = (item for item in items if isinstance(item, Update))
    return [(update.reading.json, *(event.json for event in update.events)) for update in updates]


def records_in(content):
    """The opcode, start and end of each record."""
    start = 8
    while start < len(content) - 8:
        opcode, length = struct.unpack_from("<BQ", content, start)
        yield opcode, start, start + 9 + length
        start += 9 + length


def chunks_in(content):
    return [(start, end) for opcode, start, end in records_in(content) if opcode == Opcode.CHUNK]


def messages_in(content, in_time_order=True):
    reader = NonSeekingReader(io.BytesIO(content), validate_crcs=True)
    return list(reader.iter_messages(log_time_order=in_time_order))


def stored(content, topic):
    return [
        json.loads(message.data) for _, channel, message in messages_in(content) if channel.topic == topic
    ]


def rewritten(
    content,
    metadata="first",
    in_time_order=True,
    by_topic=False,
    without=(),
    until_s=1e9,
    then=None,
    **options,
):
    """By the mcap library, which numbers the channels anew and declares each where it is first used."""
    writer, ids = Writer(file := io.BytesIO(), **options), {}
    writer.start()
    [header] = NonSeekingReader(io.BytesIO(content)).iter_metadata()
    if metadata == "first":
        writer.add_metadata(header.name, header.metadata)
    messages = messages_in(content, in_time_order) + (messages_in(then) if then else [])
    for _, channel, message in sorted(messages, key=lambda one: by_topic and one[1].topic):
        if channel.topic not in without and message.log_time / 1e9 - START_UNIX_S <= until_s:
            if channel.id not in ids:
                ids[channel.id] = writer.register_channel(channel.topic, channel.message_encoding, 0)
            writer.add_message(ids[channel.id], message.log_time, message.data, message.publish_time)
    if metadata == "last":
        writer.add_metadata(header.name, header.metadata)
    writer.finish()
    return file.getvalue()
