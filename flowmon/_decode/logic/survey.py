"""Finds from the first edges of a pair how it is wired: which level is dark, and which array comes first."""

import math
from dataclasses import dataclass

import numpy as np

from flowmon._decode.logic.levels import A_BIT, B_BIT, UNKNOWN, Codes, Levels, pair_changes
from flowmon._model.sensor import Floats

CHATTER_TRANSITS = 0.1  # 0.08 mm: nothing real is so short, and so close to the next
COARSE_SAMPLES = 10  # in a transit

_ENOUGH_CHANGES = 20_000
_BOTH = A_BIT | B_BIT
_OPPOSED_CORRELATION = -0.2
_MAX_DEAD_TRANSITS = 0.5
_SHARES = np.linspace(0.01, 0.5, 50)
_MIN_SHADOWS = 5
# Of `_shortage`: what dead time may leave in gaps, the least that tells shadows from them, and a plain one.
_IN_GAPS, _LEAST_DIFFERENCE, _PLAINLY_GRAINS = 0.04, 0.03, 0.2
_IDLE_S, _IDLE_DWARFS = 0.2, 20


@dataclass(frozen=True, slots=True)
class Findings:
    """None stands for what the edges do not show."""

    a_changes: bool
    b_changes: bool
    dark_level: int | None = None  # of the first signal that changes
    is_opposed: bool = False  # one signal is high where the other is low
    is_swapped: bool = False
    is_simultaneous: bool = False  # the two nearly always change in the same sample
    transit_s: float | None = None
    coarse_step_s: float | None = None  # the time between samples, if a transit has few of them


class Survey:
    """Keeps a channel's changes until it has enough in which both signals take part."""

    def __init__(self, channel: int) -> None:
        self.is_enough = False
        self._channel = channel
        self._times_s, self._states = np.empty(0), np.empty(0, np.uint8)
        self._end_s = 0.0

    def add(self, block: Levels) -> None:
        if self.is_enough:
            return
        before = int(self._states[-1]) if len(self._states) else UNKNOWN
        times_s, states = pair_changes(block, self._channel, before)
        self._times_s, self._states = np.append(self._times_s, times_s), np.append(self._states, states)
        self._end_s = float(block.times_s[-1])
        while len(self._states) > 2 * _ENOUGH_CHANGES or (
            len(self._states) > _ENOUGH_CHANGES and self._both_take_part()
        ):
            if self._both_take_part():
                self._end_s, self.is_enough = float(self._times_s[_ENOUGH_CHANGES]), True
            kept = slice(_ENOUGH_CHANGES) if self.is_enough else slice(_ENOUGH_CHANGES, None)
            self._times_s, self._states = self._times_s[kept], self._states[kept]

    def findings(self) -> Findings:
        times_s, states = self._times_s, self._states
        spans_s = np.diff(times_s, append=self._end_s)
        a_changes, b_changes = (_changes(states, bit) > 0 for bit in (A_BIT, B_BIT))
        if not (a_changes and b_changes):
            dark = _dark_level(times_s, spans_s, states, A_BIT if a_changes else B_BIT, 0.0, 0.0)
            return Findings(a_changes, b_changes, dark)
        is_opposed = _correlation(spans_s, states) < _OPPOSED_CORRELATION
        if is_opposed:
            states = np.where(states == UNKNOWN, states, states ^ B_BIT)
        a_first_s, b_first_s = (_passages_s(spans_s, states, bit) for bit in (A_BIT, B_BIT))
        is_swapped = len(b_first_s) > 2 * len(a_first_s) + 4
        passages_s = b_first_s if is_swapped else a_first_s
        at_once = np.count_nonzero((states[1:] ^ states[:-1]) == _BOTH) + np.count_nonzero(passages_s == 0)
        transit_s = float(np.median(passages_s)) if passages_s.any() else 0.0
        step_s = _coarse_step_s(spans_s[1:-1], transit_s)
        dark = _dark_level(times_s, spans_s, states, A_BIT, transit_s, step_s or 0.0)
        is_simultaneous = bool(at_once > len(passages_s))
        return Findings(True, True, dark, is_opposed, is_swapped, is_simultaneous, transit_s or None, step_s)

    def _both_take_part(self) -> bool:
        return (
            min(_changes(self._states[:_ENOUGH_CHANGES], bit) for bit in (A_BIT, B_BIT))
            > _ENOUGH_CHANGES / 50
        )


def _changes(states: Codes, bit: int) -> int:
    return int(np.count_nonzero(np.diff(states[states != UNKNOWN] & bit)))


def _correlation(spans_s: Floats, states: Codes) -> float:
    """Of the two levels in time. Grains are longer than the arrays are apart, so it is well above zero."""
    weights = np.minimum(spans_s, np.quantile(spans_s, 0.95))
    neither, only_a, only_b, both = np.bincount(states, weights, UNKNOWN + 1)[:UNKNOWN].tolist()
    spread = math.sqrt((neither + only_a) * (neither + only_b) * (both + only_a) * (both + only_b))
    return (neither * both - only_a * only_b) / spread if spread else 0.0


def _passages_s(spans_s: Floats, states: Codes, first_bit: int) -> Floats:
    """The waits for the other signal, wherever this one left a level that both had and the other followed."""
    before, during, after = states[:-2], states[1:-1], states[2:]
    were_alike = (before == 0) | (before == _BOTH)
    is_passage = were_alike & (during == before ^ first_bit) & (after == before ^ _BOTH)
    return spans_s[1:-1].compress(is_passage)


def _coarse_step_s(spans_s: Floats, transit_s: float) -> float | None:
    """Many files do not say their rate, but all their spans are whole samples."""
    spans_s = spans_s[spans_s > 0]
    if len(spans_s) < 4 * _MIN_SHADOWS:
        return None
    shortest_s = float(spans_s.min())
    for parts in range(1, COARSE_SAMPLES):
        step_s = shortest_s / parts
        if transit_s > (COARSE_SAMPLES - 0.5) * step_s:
            break
        steps = spans_s[spans_s < 1000 * step_s] / step_s
        if np.abs(steps - steps.round()).max() < 0.1 and len(np.unique(steps.round())) > 4:
            return step_s
    return None


def _dark_level(
    times_s: Floats, spans_s: Floats, states: Codes, bit: int, transit_s: float, step_s: float
) -> int | None:
    """Gaps can be of any length, and the shortest are the commonest. Shadows are at least a grain long."""
    levels = np.where(states == UNKNOWN, UNKNOWN, (states & bit) > 0)
    end_s = times_s[-1:] + spans_s[-1:]
    for shortest_s in (0.0, CHATTER_TRANSITS * transit_s, 0.0):
        is_kept = np.diff(times_s, append=end_s) >= shortest_s
        times_s, levels = times_s[is_kept], levels[is_kept]
        is_kept = np.diff(levels, prepend=-1) != 0
        times_s, levels = times_s[is_kept], levels[is_kept]
    spans_s = np.diff(times_s, append=end_s)
    whole_s = [spans_s[1:-1][levels[1:-1] == level] for level in (0, 1)]
    count = min(map(len, whole_s))
    if count < _MIN_SHADOWS:
        return None
    shortages = [_shortage(own_s, transit_s, step_s) for own_s in whole_s]
    chance = 1 / math.sqrt(count)
    under_a_transit = [np.count_nonzero(own_s < transit_s) for own_s in whole_s]
    for dark, light in ((0, 1), (1, 0)):
        lead = shortages[dark] - shortages[light]
        # In dense flow the shadows are nearly exponential too, but for the very shortest.
        has_the_shortest = lead > 0 and under_a_transit[light] > 10 * (under_a_transit[dark] + 2)
        is_plain = lead > _LEAST_DIFFERENCE + 1.5 * chance or has_the_shortest
        if shortages[light] < _IN_GAPS + chance and is_plain:
            return dark
    for dark, light in ((0, 1), (1, 0)):  # too few grains, or not at random: a rest is then the sign
        idle_s = max(_IDLE_S, _IDLE_DWARFS * spans_s[levels == dark].max())
        if spans_s[levels == light].max() > idle_s and shortages[dark] > _PLAINLY_GRAINS:
            return dark
    return None


def _shortage(spans_s: Floats, transit_s: float, step_s: float) -> float:
    """The share of short spans that is missing, against an exponential law of the same median."""
    quantiles_s = np.quantile(spans_s, _SHARES)
    dead_s = min(float(quantiles_s[0]), _MAX_DEAD_TRANSITS * transit_s)
    scaled = np.maximum(quantiles_s - dead_s - step_s, 0) / max(float(quantiles_s[-1]) - dead_s, 1e-12)
    return float((1 - 0.5**scaled - _SHARES).max())
