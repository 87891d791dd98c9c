"""What the three formats of capture have in common."""

from collections.abc import Iterator, Sequence
from typing import BinaryIO, Protocol

from flowmon._decode.logic.levels import Fault, Levels

CUT = Fault("cut_file", "The file is cut short. All before the cut was read, and what came after is missing.")


class SignalFile(Protocol):
    """Its methods raise UserError, in words that follow the file's name."""

    names: list[str]
    sample_hz: float | None

    def levels(self, file: BinaryIO, signals: Sequence[int]) -> Iterator[Levels]:
        """From the top, of the signals at those places in `names`."""
        ...

    def faults(self) -> list[Fault]:
        """Those met in the last reading."""
        ...


def damaged(places: int) -> list[Fault]:
    text = f"The file is damaged in {places:,} place(s). The rest was read; what passed there is not counted."
    return [Fault("damaged_file", text)] if places else []
