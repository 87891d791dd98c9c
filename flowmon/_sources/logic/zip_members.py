"""The members of a zip file, as streams. Unlike zipfile, this reads a file whose end is missing."""

import struct
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

from flowmon._model.errors import UserError

_LOCAL_HEADER = struct.Struct("<4s2xHH4xIIIHH")
_SIGNATURE = b"PK\3\4"
_SIZES_FOLLOW = 8  # a flag: they are after the data, and not in the header
_PACKED_BYTES, _UNPACKED_BYTES = 1 << 14, 1 << 18
_MAX_MEMBERS = 200_000
_MAX_DIRECTORY_BYTES = 80 * _MAX_MEMBERS
_UNKNOWN_SIZE = 1 << 62


class DamagedError(Exception):
    """What the member gave may be wrong."""


class CutError(Exception):
    """The file ends within the member. What it gave is right."""


@dataclass(frozen=True, slots=True)
class Member:
    offset: int  # of its header
    packed_bytes: int
    unpacked_bytes: int
    crc: int | None


def find_members(file: BinaryIO) -> tuple[dict[str, Member], bool]:
    """By name, and whether the file is whole."""
    _refuse_huge_directory(file)
    try:
        with zipfile.ZipFile(file) as archive:
            return {
                one.filename: Member(one.header_offset, one.compress_size, one.file_size, one.CRC)
                for one in archive.infolist()
            }, True
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError):
        return _walk(file), False


def read_member(file: BinaryIO, member: Member) -> Iterator[bytes]:
    """Leaves the file at the end of the member's data."""
    file.seek(max(member.offset, 0))
    header = file.read(_LOCAL_HEADER.size)
    if len(header) < _LOCAL_HEADER.size:
        raise CutError
    signature, _, method, _, _, _, name_bytes, extra_bytes = _LOCAL_HEADER.unpack(header)
    if signature != _SIGNATURE or method not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise DamagedError
    file.seek(name_bytes + extra_bytes, 1)
    crc = size = 0
    for piece in (_inflated if method else _stored)(file, member.packed_bytes):
        crc, size = zlib.crc32(piece, crc), size + len(piece)
        if size > member.unpacked_bytes:
            raise DamagedError
        yield piece
    if member.crc not in (None, crc):
        raise DamagedError


def _stored(file: BinaryIO, left: int, step: int = _UNPACKED_BYTES) -> Iterator[bytes]:
    while left:
        if not (piece := file.read(min(left, step))):
            raise CutError
        left -= len(piece)
        yield piece


def _inflated(file: BinaryIO, packed_bytes: int) -> Iterator[bytes]:
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    for packed in _stored(file, packed_bytes, _PACKED_BYTES):
        try:
            while not inflater.eof and (piece := inflater.decompress(packed, _UNPACKED_BYTES)):
                yield piece
                packed = inflater.unconsumed_tail
        except zlib.error as error:
            raise DamagedError from error
        if inflater.eof:
            file.seek(-len(inflater.unused_data), 1)
            return
    raise DamagedError


def _walk(file: BinaryIO) -> dict[str, Member]:
    """From each member's header to the next, for as long as they follow."""
    members: dict[str, Member] = {}
    offset = file.seek(0)
    while len(header := file.read(_LOCAL_HEADER.size)) == _LOCAL_HEADER.size and header[:4] == _SIGNATURE:
        _, flags, _, crc, packed, unpacked, name_bytes, extra_bytes = _LOCAL_HEADER.unpack(header)
        name = file.read(name_bytes).decode("utf-8", "replace")
        _hold_to_limit(len(members) < _MAX_MEMBERS)
        if flags & _SIZES_FOLLOW or packed in (0, 0xFFFFFFFF):
            members[name] = Member(offset, _UNKNOWN_SIZE, _UNKNOWN_SIZE, None)
            if not _pass_over(file, members[name]):
                break
        else:
            members[name] = Member(offset, packed, unpacked, crc)
            file.seek(extra_bytes + packed, 1)
        offset = file.tell()
    return members


def _pass_over(file: BinaryIO, member: Member) -> bool:
    """Only unpacking finds the end of a member whose size is not known."""
    try:
        for _ in read_member(file, member):
            pass
    except (CutError, DamagedError):
        return False
    end = file.tell()
    descriptor_bytes = file.read(28).find(_SIGNATURE)
    file.seek(end + max(descriptor_bytes, 0))
    return descriptor_bytes >= 0


def _refuse_huge_directory(file: BinaryIO) -> None:
    """Before zipfile holds all of it."""
    file.seek(max(file.seek(0, 2) - 22, 0))
    end = file.read(22)
    _hold_to_limit(end[:4] != b"PK\5\6" or int.from_bytes(end[12:16], "little") <= _MAX_DIRECTORY_BYTES)


def _hold_to_limit(is_within: bool) -> None:
    if not is_within:
        raise UserError(f"It has over {_MAX_MEMBERS:,} parts, which is the limit. Save it as VCD.")
