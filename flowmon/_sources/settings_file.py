"""Reads a TOML settings file, however an editor saved it."""

import tomllib
from pathlib import Path

from flowmon._decode.text_encoding import detect_encoding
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
    text = raw.decode(detect_encoding(raw), errors="replace")
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a"))
    except tomllib.TOMLDecodeError as error:
        raise UserError(
            f"{path} is not valid TOML: {error}. Write each setting as key = value, "
            "with text in straight quotes and a point for decimals."
        ) from error
