"""What the cockpit may see of a folder of jobs, and of the field in hand."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, kw_only=True)
class JobEntry:
    """A job file in the folder. Its texts are the user's own."""

    path: str
    name: str
    id: str | None = None  # its plan's
    customer: str | None = None
    field: str | None = None
    product: str | None = None
    problem: str | None = None  # why it cannot be flown
    progress: Literal["new", "begun", "in_hand", "finished"] = "new"


@dataclass(frozen=True, kw_only=True)
class JobList:
    """The folder as it was a moment ago."""

    folder: str | None = None  # None if none is set
    entries: tuple[JobEntry, ...] = ()
    problem: str | None = None  # with the folder, such as a stick that is not plugged in
    loading: str | None = None  # the name of the job that was picked, until it starts
    failure: str | None = None  # why the last pick did not start


class Ground(IntEnum):
    """What a cell of a field's picture holds."""

    OUTSIDE = 0
    TO_DO = 1
    COVERED = 2
    ZERO_ZONE = 3


@dataclass(frozen=True)
class FieldPicture:
    """The field in square cells, north up."""

    cells: NDArray[np.uint8]  # a Ground for each [row, column]
    cell_m: float
    aircraft: tuple[int, int] | None = None  # its row and column, while it is over the picture
