"""Keeps the latest totals in a small file beside the recordings, so that --resume is instant."""

import json
import os
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from flowmon._model.settings import Layer


@dataclass(frozen=True)
class EarlierRun:
    checkpoint: dict[str, Any]
    settings: Layer
    recording: str | None


def saved_totals_path(folder: Path, aircraft_id: str) -> Path:
    return folder / f".resume-{quote(aircraft_id, safe='')[:200]}.json"


class TotalsSaver:
    """A context manager. Only the newest totals wait, and the file is replaced whole or not at all."""

    def __init__(self, path: Path) -> None:
        self.failure: str | None = None
        self._path = path
        self._newest: EarlierRun | None = None
        self._saved: EarlierRun | None = None
        self._closing = False
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._keep_saving, name="save totals", daemon=True)

    def __enter__(self) -> "TotalsSaver":
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join(2)

    def offer(self, totals: EarlierRun) -> None:
        self._newest = totals
        self._wake.set()

    def _keep_saving(self) -> None:
        closing = False
        while not closing:
            self._wake.wait()
            self._wake.clear()
            closing, newest = self._closing, self._newest
            if newest is not None and newest != self._saved:
                try:
                    self._save(newest)
                except OSError as error:
                    self.failure = (
                        f"Cannot save the totals for --resume: {error.strerror}. Check {self._path.parent}."
                    )
                else:
                    self._saved, self.failure = newest, None

    def _save(self, totals: EarlierRun) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        draft = self._path.with_suffix(".new")
        with draft.open("w", encoding="ascii") as file:
            file.write(json.dumps(vars(totals)))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self._path)
