"""What only a channel's edges tell, over a whole capture: chatter, a signal that stops, B's excess."""

from collections.abc import Iterator

import numpy as np

from flowmon._decode.logic.levels import A_BIT, B_BIT, Codes, Fault
from flowmon._decode.logic.pairing import Clump
from flowmon._decode.logic.survey import CHATTER_TRANSITS
from flowmon._decode.logic.wiring import Wiring
from flowmon._model.formats import clock
from flowmon._model.sensor import ARRAY_SPACING_MM, Floats

EXCESS_EDGES_MM = np.linspace(-0.801, 0.801, 802)

_STOPPED_AFTER_EDGES = 400  # of the other signal alone
_MANY_CHATTERING, _MIN_BURSTS = 0.02, 5


class _Chatter:
    """Counts bursts: a pulse and a pause, or more of them, each too short for a grain."""

    def __init__(self, shortest_s: float) -> None:
        self.bursts = self.lasting = 0
        self._shortest_s = shortest_s
        self._latest_s = np.empty(0)

    def add(self, edges_s: Floats) -> None:
        known = max(len(self._latest_s) - 1, 0)  # spans that were counted before
        edges_s = np.append(self._latest_s, edges_s)
        self._latest_s = edges_s[-3:]
        is_short = np.diff(edges_s) < self._shortest_s
        padded = np.append([False, False], is_short)
        self.bursts += int(np.count_nonzero((is_short & padded[1:-1] & ~padded[:-2])[known:]))
        self.lasting += int(np.count_nonzero(~is_short[known:]))


class SignalWatch:
    def __init__(self, wiring: Wiring) -> None:
        self.wiring = wiring
        self.excess_counts = np.zeros(len(EXCESS_EDGES_MM) - 1)  # twins, by how much longer on B
        shortest_s = CHATTER_TRANSITS * (wiring.transit_s or 0.0)
        self._chatter = {bit: _Chatter(shortest_s) for bit in (A_BIT, B_BIT)}
        self._alone = {A_BIT: 0, B_BIT: 0}  # the other's edges since this one's last
        self._last_edge_s = {A_BIT: 0.0, B_BIT: 0.0}
        self._stopped_s: dict[int, float] = {}

    def add_changes(self, times_s: Floats, darks: Codes, before: int) -> bool:
        """Of known states. Gives whether A has just been found to have stopped, so that flow is missed."""
        changed = darks ^ np.append(np.uint8(before), darks[:-1])
        was_running = A_BIT not in self._stopped_s
        for bit, chatter in self._chatter.items():
            own = np.flatnonzero(changed & bit)
            chatter.add(times_s[own])
            runs = np.diff(own, prepend=-1 - self._alone[bit], append=len(darks)) - 1
            since_s = np.append(self._last_edge_s[bit], times_s[own])
            if runs.max() > _STOPPED_AFTER_EDGES:
                self._stopped_s.setdefault(bit, float(since_s[np.argmax(runs > _STOPPED_AFTER_EDGES)]))
            self._alone[bit], self._last_edge_s[bit] = int(runs[-1]), float(since_s[-1])
        return was_running and A_BIT in self._stopped_s

    def add_clumps(self, clumps: list[Clump]) -> None:
        transits = [
            one.b_excess / one.transit for one in clumps if one.b_excess is not None and one.transit > 0
        ]
        bins = np.searchsorted(EXCESS_EDGES_MM[1:-1], ARRAY_SPACING_MM * np.array(transits))
        self.excess_counts += np.bincount(bins, minlength=len(self.excess_counts))

    def faults(self) -> Iterator[Fault]:
        yield from self.wiring.faults
        is_dead = any(fault.code == "dead_signal" for fault in self.wiring.faults)
        for (bit, chatter), name in zip(self._chatter.items(), self.wiring.names, strict=True):
            if bit in self._stopped_s and not is_dead:
                cost = "What passed meanwhile is not counted" if bit == A_BIT else "Speeds were borrowed"
                yield Fault(
                    "dead_signal",
                    f"The signal {name!r} went dead at {clock(self._stopped_s[bit])}, at least for a time, "
                    f"while the other went on. {cost}. Check its wire and its threshold.",
                )
            if chatter.bursts >= max(_MIN_BURSTS, _MANY_CHATTERING * chatter.lasting):
                share = min(chatter.bursts / max(chatter.lasting, 1), 1)
                yield Fault(
                    "chatter",
                    f"The signal {name!r} chatters: {share:.0%} of its edges come as a burst of pulses. That "
                    "spoils the transits and the gaps. Give its comparator more hysteresis.",
                )
