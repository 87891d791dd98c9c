"""Opens a user's file, so that whatever goes wrong while it is read names that file."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from flowmon._model.errors import UserError


@contextlib.contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    try:
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror or error}. Check the path.") from error
    except UserError as error:
        raise UserError(f"{path}: {error}") from error
