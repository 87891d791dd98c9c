"""Settles how each pair of signals is to be read, from the survey's findings and the user's flags."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from flowmon._decode.logic.levels import A_BIT, B_BIT, UNKNOWN, Codes, Fault
from flowmon._decode.logic.survey import COARSE_SAMPLES, Findings
from flowmon._model.errors import UserError

LEVEL_NAMES = ("low", "high")

_CHECK_SIGNAL = "Check its wire, its threshold and the analyser's ground, and that --arrays names it rightly."
_ADVISED_SAMPLES = 30  # in a transit


@dataclass(frozen=True, slots=True)
class Wiring:
    """One channel. A is the array that the grains reach first, whatever it was called."""

    names: tuple[str, str]  # of A and B
    dark: str  # A's dark level
    darks: Codes  # which arrays are dark, for each state of the pair as it was given
    transit_s: float | None
    faults: tuple[Fault, ...]


def settle_wiring(
    pairs: Sequence[tuple[str, str]], findings: Sequence[Findings], given_dark: str | None
) -> list[Wiring]:
    """Raises UserError if no channel can be measured, or if a dark level is left open."""
    if not any(found.a_changes and found.b_changes for found in findings):
        raise UserError(" ".join(_dead(pairs[0], findings[0])) + f" {_CHECK_SIGNAL}")
    shown = {found.dark_level for found in findings} - {None}
    wirings = []
    for names, found in zip(pairs, findings, strict=True):
        if found.is_simultaneous:
            raise UserError(
                f"{names[0]!r} and {names[1]!r} change in the same sample, so no transit can be timed. The "
                "sample rate is too coarse, or both wires are on one array. Capture again at 4 MHz or more."
            )
        level = found.dark_level
        if given_dark:
            level = LEVEL_NAMES.index(given_dark)
        elif level is None and len(shown) == 1:
            (level,) = shown
        if level is None:
            raise UserError(
                f"The signals do not show which level of {names[0]!r} means dark. Give --dark low or "
                "--dark high: the level while the beam is covered."
            )
        wirings.append(_wiring(names, found, level))
    return wirings


def _wiring(names: tuple[str, str], found: Findings, level: int) -> Wiring:
    states = np.arange(UNKNOWN + 1, dtype=np.uint8)
    first, second = (states & A_BIT > 0) == level, (states & B_BIT > 0) == level ^ found.is_opposed
    a_dark, b_dark = (second, first) if found.is_swapped else (first, second)
    darks = np.where(states == UNKNOWN, UNKNOWN, A_BIT * a_dark + B_BIT * b_dark).astype(np.uint8)
    dark = LEVEL_NAMES[level ^ (found.is_opposed and found.is_swapped)]
    in_order = (names[1], names[0]) if found.is_swapped else names
    return Wiring(in_order, dark, darks, found.transit_s, tuple(_faults(names, found, level)))


def _dead(names: tuple[str, str], found: Findings) -> Iterator[str]:
    if not (found.a_changes or found.b_changes):
        yield f"Neither {names[0]!r} nor {names[1]!r} ever changes: nothing passed, or both signals are dead."
    elif not (found.a_changes and found.b_changes):
        dead, alive = names[::-1] if found.a_changes else names
        yield f"The signal {dead!r} is dead: it never changes while {alive!r} does."


def _faults(names: tuple[str, str], found: Findings, level: int) -> Iterator[Fault]:
    first, second = names
    for text in _dead(names, found):
        yield Fault("dead_signal", f"{text} {_CHECK_SIGNAL}")
    if found.is_swapped:
        yield Fault(
            "swapped_arrays",
            f"The arrays are swapped: {second!r} goes dark before {first!r}, so it was taken as A, the "
            "upstream one. Name it first in --arrays, and wire it as A in a device.",
        )
    if found.is_opposed:
        yield Fault(
            "opposite_levels",
            f"{first!r} and {second!r} have opposite levels, so dark was taken as {LEVEL_NAMES[level]} on "
            f"the first and {LEVEL_NAMES[1 - level]} on the second. Check the comparators' inputs.",
        )
    if found.dark_level not in (None, level):
        yield Fault(
            "dark_level",
            f"--dark says {LEVEL_NAMES[level]}, but the signals show that dark is {LEVEL_NAMES[1 - level]}. "
            "If so, every figure is wrong. Try it without the flag.",
        )
    if found.coarse_step_s and found.transit_s:
        yield Fault(
            "coarse_sampling",
            f"The sample rate, {1e-3 / found.coarse_step_s:,.0f} kHz, is too coarse: the transit from A to B "
            f"takes about {found.transit_s / found.coarse_step_s:.0f} samples, and needs {COARSE_SAMPLES}. "
            f"The total reads high. Capture at {_ADVISED_SAMPLES / found.transit_s / 1e6:.1g} MHz or more.",
        )
