"""Where the report's files go. None of them replaces an input, and only --force replaces anything else."""

import contextlib
import os
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from flowmon._model.errors import UserError
from flowmon._recording.files import series

ENDINGS = {
    "readings": "-readings.csv",
    "passes": "-passes.csv",
    "swaths": "-swaths.geojson",
    "shapefile": "-as-applied.zip",
    "kmz": "-as-applied.kmz",
}
_FILE_SUFFIXES = (".csv", ".geojson", ".json", ".kmz", ".pdf", ".png", ".zip")  # never meant as a new folder
_PAGE_SUFFIXES = (".html", ".htm")
_MAX_STEM_BYTES = 200  # leaves room for the endings in a name of 255


@dataclass
class Destination:
    """`output` is the page's name or a folder. With none, the files go in `beside` if that can be written."""

    output: Path | None
    beside: Path
    force: bool
    inputs: Sequence[Path]
    _taken: set[str] = field(default_factory=set)  # by this report's other records

    def __post_init__(self) -> None:
        output = self.output
        is_file = (
            output and not output.is_dir() and (os.path.lexists(output) or output.suffix in _FILE_SUFFIXES)
        )
        if is_file and not self.names_page:
            raise UserError(f"{output} is no folder. Give --output a folder, or a name that ends in .html.")

    @property
    def names_page(self) -> bool:
        return bool(self.output and self.output.suffix.lower() in _PAGE_SUFFIXES and not self.output.is_dir())

    def choose(self, name: str, exports: Collection[str], is_alone: bool) -> dict[str, Path]:
        """For "page" and each export of one record. A name that we choose is a free one."""
        stem = os.fsencode(name)[:_MAX_STEM_BYTES].decode(errors="ignore")
        if self.output and self.names_page:
            wanted = self.output if is_alone else self.output.with_stem(f"{self.output.stem}-{stem}")
        else:
            folder = self.output or (self.beside if os.access(self.beside, os.W_OK) else Path())
            wanted = folder / f"{stem}-report.html"
        takes_any = self.force or self.names_page
        page = next(
            page
            for page in series(wanted)
            if page.name.casefold() not in self._taken
            and (takes_any or not any(map(os.path.lexists, _beside(page, exports).values())))
        )
        self._taken.add(page.name.casefold())
        paths = _beside(page, exports)
        for path in filter(os.path.lexists, paths.values()):
            self._check(path)
        return paths

    def _check(self, path: Path) -> None:
        if not path.is_file():
            raise UserError(f"{path} is not a regular file. Give --output another name.")
        if any(path.samefile(source) for source in self.inputs):
            raise UserError(f"{path} is an input, which is never overwritten. Give --output another name.")
        if path.stat().st_size and not self.force:
            raise UserError(f"{path} exists. Give --output another name, or --force to replace it.")


class Staging:
    """Files under hidden names, which get their own only once all of them are whole and on the disk."""

    def __init__(self) -> None:
        self._staged: dict[Path, Path] = {}

    def __enter__(self) -> "Staging":
        return self

    @contextlib.contextmanager
    def open(self, path: Path) -> Iterator[IO[bytes]]:
        path.parent.mkdir(parents=True, exist_ok=True)
        hidden = path.with_name(f".flowmon-{os.urandom(8).hex()}.part")
        try:
            with hidden.open("xb") as file:
                self._staged[path] = hidden
                yield file
                file.flush()
                os.fsync(file.fileno())  # a full disk may say so only now
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from error

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            for path, hidden in () if kind else self._staged.items():
                hidden.replace(path)
        finally:
            for hidden in self._staged.values():
                hidden.unlink(missing_ok=True)


def file_name_of(text: str) -> str:
    """Safe on every system, whatever was typed for a job's name."""
    return re.sub(r"[\W_]+", "-", text).strip("-") or "job"


def _beside(page: Path, exports: Collection[str]) -> dict[str, Path]:
    return {"page": page, **{name: page.with_name(page.stem + ENDINGS[name]) for name in exports}}
