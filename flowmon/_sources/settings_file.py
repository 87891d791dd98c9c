"""Reads the settings file that --config names."""

from pathlib import Path

from flowmon._model.settings import Layer
from flowmon._sources.toml_file import read_toml_file


def read_settings_file(path: Path) -> Layer:
    return read_toml_file(path, "settings file", "--config")
