"""The lines of a text file, streamed. A file of another kind is refused, and the kind named."""

import io
import re
from collections.abc import Iterator
from typing import BinaryIO

from flowmon._decode.text_encoding import OR_WINDOWS_1252, detect_encoding
from flowmon._model.errors import UserError

_CHUNK = 1 << 16
MAX_LINE_CHARS = 1 << 14
SAVE_AS = "Save the table as CSV or xlsx."
_COMPRESSED = "a compressed file"
_OTHER_KINDS = (
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|RIFF....WEBP|BM....\0\0\0\0", "a picture"),
    (rb"%PDF-", "a PDF"),
    (rb"\s*<(?i:\?xml|svg|html|!doctype)", "a web page, a drawing or other XML"),
    (rb'[\s\[]*\{\s*"(?!.*\n[\d.]+[,;\t ])', "JSON"),  # unless a rig's clumps follow its greeting
    (rb"\xd0\xcf\x11\xe0", "an old or password-protected Office file"),
    (rb"\x1f\x8b|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd", _COMPRESSED),
)


def text_lines(file: BinaryIO) -> Iterator[str]:
    file.seek(0)
    head = file.read(_CHUNK)
    encoding = detect_encoding(head)
    _refuse_other_kinds(head, encoding)
    file.seek(0)
    text = io.TextIOWrapper(file, encoding, errors=OR_WINDOWS_1252)
    rest = ""
    try:
        while chunk := text.read(_CHUNK):
            *lines, rest = (rest + chunk).split("\n")
            rest = rest[:MAX_LINE_CHARS]
            yield from lines
    finally:
        if not file.closed:
            text.detach()  # or it would close the caller's file
    yield rest.rstrip("\0\x1a")


def _refuse_other_kinds(head: bytes, encoding: str) -> None:
    for signature, kind in _OTHER_KINDS:
        if re.match(signature, head, re.DOTALL):
            cure = "Unpack it first." if kind == _COMPRESSED else SAVE_AS
            raise UserError(f"It is {kind}, not a recording, a dump or a table. {cure}")
    text = head.decode(encoding, errors=OR_WINDOWS_1252)
    text = text.rstrip("\0") or text  # a power cut may pad a log with zeros
    if len(re.findall(r"[\0-\x08\x0e-\x19]", text)) > len(text) / 20:
        raise UserError(
            "It holds neither text nor sensor frames. If it came from a port, check the baud rate."
        )
