"""Where recordings go and what they are called. No name is used twice, whatever the clock says."""

import contextlib
import itertools
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO
from urllib.parse import quote

from flowmon._model.settings import Settings

_NAME = re.compile(r"flight-(\d+)-.*\.mcap")


def recordings_folder(settings: Settings) -> Path:
    if settings.recording.folder:
        return Path(settings.recording.folder).expanduser()
    import platformdirs

    return platformdirs.user_data_path("flowmon", appauthor=False)


def recordings_in(folder: Path) -> list[Path]:
    """Oldest first, by their numbers."""
    return sorted((path for path in folder.glob("flight-*.mcap") if _NAME.fullmatch(path.name)), key=_number)


def next_in(folder: Path, unix_time_s: float) -> Path:
    number = max(map(_number, recordings_in(folder)), default=0) + 1
    return folder / f"flight-{number:04}-{datetime.fromtimestamp(unix_time_s, UTC):%Y%m%dT%H%MZ}.mcap"


def series(path: Path) -> Iterator[Path]:
    """a.mcap, a-2.mcap, a-3.mcap and so on."""
    yield path
    for number in itertools.count(2):
        yield path.with_stem(f"{path.stem}-{number}")


@dataclass(frozen=True, slots=True)
class Opened:
    """A file to record in."""

    path: Path
    file: BinaryIO
    is_new: bool
    is_regular: bool = True

    def undo(self) -> None:
        """Leave the folder as it was."""
        with contextlib.suppress(OSError), contextlib.closing(self.file):
            self.file.truncate(0)
        with contextlib.suppress(OSError):
            if self.is_new:
                self.path.unlink()


def create(wanted: Path) -> Opened:
    """Open the first name of the series that holds nothing."""
    wanted.parent.mkdir(parents=True, exist_ok=True)
    names = series(wanted)
    while True:
        path = next(names)
        with contextlib.suppress(FileExistsError):
            file = path.open("xb", buffering=0)
            sync_folder(path.parent)
            return Opened(path, file, is_new=True)
        if path == wanted and not path.is_block_device() and path.stat().st_size == 0:
            # An empty file, a pipe or a device.
            return Opened(path, path.open("ab", buffering=0), is_new=False, is_regular=path.is_file())


def hidden_path(folder: Path, kind: str, aircraft_id: str, suffix: str = "") -> Path:
    """Of what is kept for one aircraft beside its recordings. Any id gives a name that is safe."""
    return folder / f".{kind}-{quote(aircraft_id, safe='')[:200]}{suffix}"


def replace_file(path: Path, content: bytes) -> None:
    """After a power cut or an OSError, the file is the old one or the new one, whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".new")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """Without this a power cut can lose a new file's name."""
    with contextlib.suppress(OSError):  # Windows cannot open a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _number(path: Path) -> int:
    return int(path.name.split("-")[1])
