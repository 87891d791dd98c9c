"""Copies of the maps of the jobs under way, so that a job goes on after a power cut with no stick."""

import contextlib
import os
from collections.abc import Collection
from pathlib import Path
from urllib.parse import quote

from flowmon._jobs.loaded_job import MAX_MAP_BYTES, map_digest
from flowmon._recording.files import hidden_path, sync_folder
from flowmon._supervision.log import log_failure


class KeptMaps:
    """A hidden folder beside the recordings. Each file is named for its digest."""

    def __init__(self, recordings: Path, aircraft_id: str) -> None:
        self._folder = hidden_path(recordings, "maps", aircraft_id)

    def find(self, digest: str) -> bytes | None:
        """None if it is missing or damaged."""
        with contextlib.suppress(OSError), (self._folder / quote(digest, safe="")).open("rb") as file:
            data = file.read(MAX_MAP_BYTES)
            return data if map_digest(data) == digest else None
        return None

    def keep(self, data: bytes, others: Collection[str | None]) -> None:
        """And drop all but the `others`. A full disk must not stop the job: the recording has its map too."""
        digest = map_digest(data)
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            for path in list(self._folder.iterdir()):
                if path.name != digest and path.name not in others:
                    path.unlink()
            if self.find(digest) is None:
                with (self._folder / digest).open("wb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
                sync_folder(self._folder)
                sync_folder(self._folder.parent)
        except OSError as error:
            log_failure("Keeping the job's map", error)
