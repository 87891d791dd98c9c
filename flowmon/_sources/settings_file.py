"""Reads a settings file, and finds the files that it names."""

import os
from pathlib import Path

from flowmon._model.settings import Layer
from flowmon._sources.toml_file import read_toml_file

# Earlier releases looked for these in the current folder alone, so that is still tried first.
_FROM_CURRENT_FOLDER = {
    *(("mqtt", key) for key in ("password_file", "ca_file", "cert_file", "key_file")),
    ("recording", "folder"),
}


def read_settings_file(path: Path, flag: str = "--config") -> Layer:
    """`flag` is what named the file, for the messages."""
    layer = read_toml_file(path, "settings file", flag)
    for title, table in layer.items():
        for key, name in table.items() if isinstance(table, dict) else ():
            if (key == "folder" or key.endswith("_file")) and isinstance(name, str) and name:
                table[key] = _locate(name, path.absolute().parent, (title, key) in _FROM_CURRENT_FOLDER)
    return layer


def _locate(name: str, folder: Path, current_folder_first: bool) -> str:
    if name.startswith("~"):
        return name
    beside = folder / name
    if current_folder_first and (os.path.lexists(name) or not os.path.lexists(beside)):
        return name
    return str(beside)
