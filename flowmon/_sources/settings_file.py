"""Reads a TOML settings file, however an editor saved it."""

import contextlib
import re
import tomllib
from pathlib import Path

from flowmon._decode.text_encoding import decode_text
from flowmon._model.errors import UserError
from flowmon._model.settings import Layer

_MAX_BYTES = 1 << 20


def read_settings_file(path: Path) -> Layer:
    try:
        with path.open("rb") as file:
            raw = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise UserError(f"Cannot read the settings {path}: {error.strerror}. Check --config.") from error
    if len(raw) > _MAX_BYTES:
        raise UserError(f"{path} is too large to be a settings file. Give --config a TOML file.")
    text = re.sub("\r\n?", "\n", decode_text(raw)).lstrip("\ufeff").rstrip("\x1a\0")
    with contextlib.suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(text)
    try:
        return tomllib.loads(text.replace("\xa0", " "))  # text pasted from a web page has no-break spaces
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"{path} is not valid TOML: {error}. {_cure(text)}") from error


def _cure(text: str) -> str:
    if re.search(r'= *"[A-Za-z]:\\[^\\]', text):
        return "Put a Windows path in single quotes, as in 'C:\\flights'."
    return "Write each setting as key = value, with text in straight quotes and a point for decimals."
