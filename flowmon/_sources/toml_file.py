"""Reads a user's TOML file, however an editor saved it, within limits far above any real one."""

import contextlib
import re
import tomllib
from pathlib import Path
from typing import Any

from flowmon._decode.text_encoding import decode_text
from flowmon._model.errors import UserError

_MAX_BYTES = 1 << 20
_MAX_DEPTH = 16  # of brackets, and of the parts of a dotted key
_MAX_WORD_CHARS = 100  # a number or a bare key
_MAX_TEXT_CHARS = 10_000
# An unclosed quote takes the rest of its line or of the file, so that nothing is scanned twice.
_TOKEN = re.compile(
    r"""(?P<comment>\#[^\n]*+)
    |(?P<text>"{3}(?:[^"\\]|\\.|"(?!""))*+"{0,5}|'{3}(?:[^']|'(?!''))*+'{0,5}
        |"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?)
    |(?P<word>[\w+-]++)
    |(?P<open>[\[{])|(?P<close>[\]}])|(?P<dot>\.)|(?P<end>[\n=,])""",
    re.VERBOSE | re.DOTALL,
)


def read_toml_file(path: Path, kind: str, flag: str) -> dict[str, Any]:
    """For the messages: `kind` is such as "settings file", and `flag` is the one that named the file."""
    try:
        with path.open("rb") as file:
            raw = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise UserError(f"Cannot read the {kind} {path}: {error.strerror}. Check {flag}.") from error
    if len(raw) > _MAX_BYTES:
        raise UserError(f"{path} is over 1 MB, too large to be a {kind}. Give {flag} a TOML file.")
    text = re.sub("\r\n?", "\n", decode_text(raw)).lstrip("\ufeff").rstrip("\x1a\0")
    if excess := _find_excess(text):
        raise UserError(f"{path} cannot be a {kind}: {excess}. Mend that line, or give {flag} another file.")
    with contextlib.suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(text)
    try:
        return tomllib.loads(text.replace("\xa0", " "))  # text pasted from a web page has no-break spaces
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"{path} is not valid TOML: {error}. {_cure(text)}") from error


def _find_excess(text: str) -> str | None:
    """tomllib has no limits: it overflows the stack on brackets, and takes gigabytes for a dotted key."""
    depth = dots = 0
    for token in _TOKEN.finditer(text):
        kind = token.lastgroup
        depth = max(depth + (kind == "open") - (kind == "close"), 0)
        dots = 0 if kind == "end" else dots + (kind == "dot")
        if max(depth, dots) > _MAX_DEPTH:
            excess = f"is nested more than {_MAX_DEPTH} deep"
        elif kind == "word" and len(token[0]) > _MAX_WORD_CHARS:
            excess = f"has a number or a key of over {_MAX_WORD_CHARS} characters"
        elif kind == "text" and len(token[0]) > _MAX_TEXT_CHARS:
            excess = f"has a text of over {_MAX_TEXT_CHARS:,} characters"
        else:
            continue
        line = text.count("\n", 0, token.start()) + 1
        return f"line {line} {excess}"
    return None


def _cure(text: str) -> str:
    if re.search(r'= *"[A-Za-z]:\\[^\\]', text):
        return "Put a Windows path in single quotes, as in 'C:\\flights'."
    return "Write each setting as key = value, with text in straight quotes and a point for decimals."
