"""Captures in text, VCD or CSV, streamed in blocks of whole lines."""

import codecs
from collections.abc import Iterator, Sequence
from typing import BinaryIO

from flowmon._decode.header import CLOCK_UNITS_S
from flowmon._decode.logic import vcd
from flowmon._decode.logic.csv_layout import CsvLayout, find_csv_layout
from flowmon._decode.logic.csv_rows import CsvReader
from flowmon._decode.logic.levels import Fault, Levels
from flowmon._decode.table.options import TableOptions
from flowmon._decode.text_encoding import OR_WINDOWS_1252, detect_encoding
from flowmon._model.errors import UserError
from flowmon._sources.logic.signal_file import CUT, SignalFile, damaged

_HEAD_BYTES, _BLOCK_BYTES = 1 << 16, 1 << 18
_MAX_LINE_BYTES = 1 << 20


def open_text(file: BinaryIO, options: TableOptions) -> SignalFile | None:
    """None if it is not a capture."""
    head = _head(file, _HEAD_BYTES)
    if vcd.is_vcd(head):
        return _Vcd(vcd.read_header(_head(file, vcd.MAX_HEADER_BYTES)), options)
    lines = head.split(b"\n")
    lines = lines[: -1 if len(head) >= _HEAD_BYTES else None]
    layout = find_csv_layout([line.decode("utf-8", OR_WINDOWS_1252) for line in lines], options)
    return _Csv(layout, sum(len(line) + 1 for line in lines[: layout.first_line])) if layout else None


class _Text:
    def __init__(self, header_bytes: int) -> None:
        self._header_bytes = header_bytes
        self._faults: list[Fault] = []

    def faults(self) -> list[Fault]:
        return self._faults

    def _read(self, file: BinaryIO, reader: vcd.VcdReader | CsvReader) -> Iterator[Levels]:
        rest, to_skip = b"", self._header_bytes
        for piece in _pieces(file):
            piece, to_skip = piece[to_skip:], max(to_skip - len(piece), 0)
            if end := piece.rfind(b"\n") + 1:
                if block := reader.read(b"".join((rest, memoryview(piece)[:end]))):
                    yield block
                rest = b""
            rest = (rest + piece[end:]).rstrip(b"\0\x1a")  # a power cut may pad a file with zeros
            if len(rest) > _MAX_LINE_BYTES:
                raise UserError(f"It has a line of over {_MAX_LINE_BYTES >> 20} MB. Export it again.")
        is_cut = bool(rest.strip()) and not reader.is_whole(rest)
        if not is_cut and (block := reader.read(rest + b"\n")):
            yield block
        self._faults = damaged(reader.bad_parts) + [CUT] * is_cut


class _Vcd(_Text):
    def __init__(self, header: vcd.VcdHeader, options: TableOptions) -> None:
        super().__init__(header.size)
        unit_s = header.unit_s or CLOCK_UNITS_S.get(options.clock_unit or "")
        if unit_s is None:
            raise UserError("It has no $timescale that can be read. Give --clock-unit, such as ns.")
        self._header, self._unit_s = header, unit_s
        self.names, self.sample_hz = header.names, options.sample_rate or header.sample_hz

    def levels(self, file: BinaryIO, signals: Sequence[int]) -> Iterator[Levels]:
        return self._read(file, vcd.VcdReader(self._header, signals, self._unit_s))


class _Csv(_Text):
    def __init__(self, layout: CsvLayout, header_bytes: int) -> None:
        super().__init__(header_bytes)
        self._layout = layout
        self.names, self.sample_hz = list(layout.signals.values()), layout.sample_hz

    def levels(self, file: BinaryIO, signals: Sequence[int]) -> Iterator[Levels]:
        return self._read(file, CsvReader(self._layout, signals))


def _head(file: BinaryIO, size: int) -> bytes:
    head = b""
    for piece in _pieces(file):
        head += piece
        if len(head) >= size or b"$enddefinitions" in head[:-16]:
            break
    return head[:size]


def _pieces(file: BinaryIO) -> Iterator[bytes]:
    """With ASCII as ASCII whatever the encoding, no byte-order mark, and a line feed at every line's end."""
    file.seek(0)
    head = file.read(_HEAD_BYTES)
    encoding = detect_encoding(head)
    is_wide = encoding.startswith(("utf-16", "utf-32"))
    decoder = codecs.getincrementaldecoder(encoding)(OR_WINDOWS_1252)
    has_bare_returns = head.count(b"\r") > 2 * head.count(b"\n")
    file.seek(len(codecs.BOM_UTF8) if encoding == "utf-8-sig" else 0)
    while piece := file.read(_BLOCK_BYTES):
        piece = decoder.decode(piece).encode() if is_wide else piece
        yield piece.replace(b"\r", b"\n") if has_bare_returns else piece
