"""What every format of capture is read into, and the names of its signals."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from flowmon._model.errors import UserError
from flowmon._model.sensor import Floats

Codes = NDArray[np.uint8]

UNKNOWN = 4  # a level, or the state of a pair, while the analyser was not looking or the file is damaged
A_BIT, B_BIT = 1, 2  # of a pair's state

LEVEL_OF_CHARACTER = np.full(256, UNKNOWN, np.uint8)
LEVEL_OF_CHARACTER[list(b"01")] = 0, 1

_MAX_LISTED = 16


@dataclass(frozen=True, slots=True)
class Levels:
    """Each row holds from its time until the next row's. The last also tells how far the file has come."""

    times_s: Floats
    levels: Codes  # 0, 1 or UNKNOWN, with a column for each signal that was asked for


@dataclass(frozen=True, slots=True)
class Fault:
    """Something wrong with a capture that does not stop it from being read."""

    code: str
    text: str


def pair_changes(block: Levels, channel: int, before: int) -> tuple[Floats, Codes]:
    """When the state of a channel's two columns changes, and to what. It was `before` until now."""
    states = np.minimum(block.levels[:, 2 * channel] | block.levels[:, 2 * channel + 1] << 1, UNKNOWN)
    changes = np.flatnonzero(states != np.append(before, states[:-1]))
    return block.times_s[changes], states[changes]


def parse_rate_hz(text: str) -> float | None:
    """From "24 MHz", "24M" or "24000000"."""
    match = re.fullmatch(r"(?i)(\d+(?:\.\d+)?(?:e\+?\d\d?)?) *([kmg]?)(?:hz|sa?/s|sps)?", text.strip())
    rate_hz = float(match[1]) * 1000 ** " kmg".index(match[2].lower() or " ") if match else 0.0
    return round(rate_hz, 3) if 0 < rate_hz < 1e16 else None


def find_signal(wanted: str, names: Sequence[str]) -> int:
    """By its name, in any case and spacing; or else by its number, as 3 for "D3" or "Channel 3"."""
    for found in (
        [name == wanted for name in names],
        [_plain(name) == _plain(wanted) for name in names],
        [_plain(name.rpartition(".")[2]) == _plain(wanted) for name in names],
        [re.sub(r"^(?:channel|ch|d)", "", _plain(name)) == wanted for name in names],
    ):
        if sum(found) == 1:
            return found.index(True)
        if any(found):
            alike = [name for name, is_alike in zip(names, found, strict=True) if is_alike]
            raise UserError(f"{wanted!r} could be any of {listed(alike)}. Give one in full, or rename them.")
    raise UserError(f"It has no signal {wanted!r}. Give --arrays two of {listed(names)}.")


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MAX_LISTED:,} more" * (len(names) > _MAX_LISTED)
    return ", ".join(repr(name[:40]) for name in names[:_MAX_LISTED]) + more


def _plain(name: str) -> str:
    return re.sub(r"[\s_]", "", name).casefold()
