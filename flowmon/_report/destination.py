"""Where the report's files go. None of them replaces an input, and only --force replaces anything else."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TextIO

from flowmon._model.errors import UserError
from flowmon._recording.files import series

_FILE_SUFFIXES = (".csv", ".geojson", ".json", ".pdf", ".png")  # never meant as a new folder
_PAGE_SUFFIXES = (".html", ".htm")
_EXPORT_ENDINGS = {"readings": "-readings.csv", "passes": "-passes.csv", "swaths": "-swaths.geojson"}
_MAX_STEM_BYTES = 200  # leaves room for the endings in a name of 255


def choose_paths(
    file: Path, output: Path | None, *, exports: bool, force: bool, inputs: Sequence[Path]
) -> dict[str, Path]:
    """For "page" and each export. `output` is the page or a folder; a name that we choose is a free one."""
    if output is not None and output.suffix.lower() in _PAGE_SUFFIXES and not output.is_dir():
        paths = _beside(output, exports)
    else:
        if output and not output.is_dir() and (os.path.lexists(output) or output.suffix in _FILE_SUFFIXES):
            raise UserError(f"{output} is no folder. Give --output a folder, or a name that ends in .html.")
        folder = output or (file.parent if os.access(file.parent, os.W_OK) else Path())
        stem = os.fsencode(file.stem)[:_MAX_STEM_BYTES].decode(errors="ignore")
        candidates = (_beside(page, exports) for page in series(folder / f"{stem}-report.html"))
        paths = next(one for one in candidates if force or not any(map(os.path.lexists, one.values())))
    for path in filter(os.path.lexists, paths.values()):
        if not path.is_file():
            raise UserError(f"{path} is not a regular file. Give --output another name.")
        if any(path.samefile(source) for source in inputs):
            raise UserError(f"{path} is an input, which is never overwritten. Give --output another name.")
        if path.stat().st_size and not force:
            raise UserError(f"{path} exists. Give --output another name, or --force to replace it.")
    return paths


@contextlib.contextmanager
def staged(paths: dict[str, Path], force: bool) -> Iterator[dict[str, TextIO]]:
    """Files without names, which get them only if all goes well. A run that is stopped leaves nothing."""
    folder = paths["page"].parent
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        files: dict[str, TextIO] = {
            name: stack.enter_context(
                tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace", newline="", dir=folder)
            )
            for name in paths
        }
        yield files
        for name, file in files.items():
            file.seek(0)
            _publish(file, paths[name], force)


def _publish(file: TextIO, path: Path, force: bool) -> None:
    if path.is_file() and (force or not path.stat().st_size):
        path.unlink()  # writing into it would change whatever else is linked to it
    target = path.open("xb")
    try:
        with target:
            shutil.copyfileobj(file.buffer, target)
    except BaseException:
        path.unlink()
        raise


def _beside(page: Path, exports: bool) -> dict[str, Path]:
    endings = _EXPORT_ENDINGS if exports else {}
    return {"page": page, **{name: page.with_name(page.stem + ending) for name, ending in endings.items()}}
