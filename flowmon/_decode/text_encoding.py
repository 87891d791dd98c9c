"""Tells how a text file is encoded, for every reader of users' files."""

import codecs

# An error handler: bytes that are not UTF-8 are read as Windows-1252, so one stray byte spoils nothing else.
OR_WINDOWS_1252 = "flowmon-windows-1252"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(head: bytes) -> str:
    """The codec for a file that starts with `head`, which may end in mid-character."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Mostly ASCII in UTF-16 has a zero in every other byte.
    even_zeros, odd_zeros = head[::2].count(0), head[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(head) * 0.3 > 10 * min(even_zeros, odd_zeros):
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        if head.decode("utf-8", errors="ignore").isascii():
            return "cp1252"
    return "utf-8"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    if error.encoding != "utf-8":
        return "\ufffd", error.end
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error(OR_WINDOWS_1252, _as_windows_1252)


def decode_text(data: bytes) -> str:
    """A whole file."""
    return data.decode(detect_encoding(data), OR_WINDOWS_1252)
