"""Finds out which run a file tells of, even if its header is damaged or another tool has dropped it."""

import contextlib
import itertools
from dataclasses import dataclass, replace
from pathlib import Path

from flowmon._model.errors import UserError
from flowmon._recording import names
from flowmon._recording.entries import Note
from flowmon._recording.header import StoredHeader, parse_header
from flowmon._recording.mcap_file import McapFile
from flowmon._recording.names import Message
from flowmon._recording.times import ROUNDING_NS, Label, agreed_run, label_of

_FIRST_READINGS = 3
_MAX_FIRST_MESSAGES = 2000


@dataclass(frozen=True, slots=True)
class Opening:
    """How a recording begins."""

    header: StoredHeader
    first_reading: Label | None
    is_damaged: bool
    run: str | None  # that the first readings agree on


def read_opening(file: McapFile, path: Path) -> Opening:
    first = _first_messages(file)
    notes = (Note.parse(one.data) for one in first if one.topic == names.RECORDER)
    copy = next((parse_header(note.header) for note in notes if note and note.kind == "header"), None)
    header = parse_header(file.metadata)
    version = (file.metadata or {}).get("version", "")
    if version.isdecimal() and len(version) < 9 and int(version) > names.RECORDING_VERSION:
        raise UserError(f"{path} is a recording of version {version}, from a later flowmon. Update flowmon.")
    is_damaged = header is None and (file.metadata is not None or file.is_as_written)
    labels = [(one, label) for one in first if (label := label_of(one))]
    header = header or (copy and replace(copy, release=None if file.metadata else copy.release))
    if header is None and not first:
        raise UserError(
            f"{path} is an MCAP file with no flowmon recording in it, or was cut before any data. "
            "Give a file that 'flowmon run' wrote."
        )
    start_ns = _agreed_start_ns(labels)
    if header is None:
        header = _guessed_header(first, [label for _, label in labels], start_ns)
    elif start_ns is not None and abs(start_ns - header.start_ns) > ROUNDING_NS:
        header, is_damaged = replace(header, start_ns=start_ns), True
    return Opening(header, labels[0][1] if labels else None, is_damaged, agreed_run(first))


def _first_messages(file: McapFile) -> list[Message]:
    """With no header, enough of them to hear a GPS receiver."""
    found, readings_left = [], _FIRST_READINGS if file.metadata else 10 * _FIRST_READINGS
    with contextlib.closing(file.messages(names.TOPICS)) as messages:
        for message in itertools.islice(messages, _MAX_FIRST_MESSAGES):
            if message.topic in names.TOPICS:
                found.append(message._replace(data=b"") if message.topic in names.BULKY_TOPICS else message)
            readings_left -= message.topic == names.READING
            if not readings_left:
                break
    return found


def _agreed_start_ns(labels: list[tuple[Message, Label]]) -> int | None:
    starts_ns = sorted(message.log_ns - label.elapsed_ns for message, label in labels)
    if len(starts_ns) < _FIRST_READINGS:
        return None
    middle_ns = starts_ns[len(starts_ns) // 2]
    return middle_ns if sum(abs(one - middle_ns) <= ROUNDING_NS for one in starts_ns) > 1 else None


def _guessed_header(first: list[Message], labels: list[Label], start_ns: int | None) -> StoredHeader:
    earliest_ns = sorted(one.log_ns for one in first)[min(1, len(first) - 1)]  # the very first may be damaged
    if abs(first[0].log_ns - earliest_ns) < 10**9:
        earliest_ns = min(first[0].log_ns, earliest_ns)
    return StoredHeader(
        version=None,
        run=labels[0].run if labels else None,
        source=labels[0].source if labels else None,
        uses_gps=any(one.topic == names.GPS for one in first),
        start_ns=earliest_ns if start_ns is None else min(start_ns, earliest_ns),
        settings={"id": labels[0].id} if labels and labels[0].id else {},
    )
