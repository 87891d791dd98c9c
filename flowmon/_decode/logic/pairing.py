"""Pairs the edges of B with the clumps on A, step for step as firmware_protocol/flowmon_sensor.c does.

That file gives the reasons, under the same names, and a test holds the two to the same records. Each pair
depends on what the earlier ones taught, so this is the one place where Python runs for every edge. Times
are in ticks since the start.
"""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

from flowmon._decode.frames import A_DARK, B_DARK

_MAX_UNSETTLED_CLUMPS = 8
_SURPRISES_TO_RELEARN = 3
_MAX_TRANSIT_IN_LENGTHS = 16
_LONGEST_TRANSITS_PER_S = 128


@dataclass(slots=True, eq=False)
class Clump:
    start: int
    blocked: int = 0
    transit: int = 0
    b_excess: int | None = None  # by how much its twin on B is the longer
    is_finished: bool = False
    is_settled: bool = False  # no edge of B can change it any more


class Pairing:
    """One channel. `dark` has the bits of a frame's flags; a shadow already there is no clump."""

    def __init__(self, tick_hz: int, dark: int) -> None:
        self.dark = dark
        self._max_transit = tick_hz // _LONGEST_TRANSITS_PER_S
        self._settled: list[Clump] = []
        self._unsettled: deque[Clump] = deque()
        self._newest = self._b_beside = Clump(0, is_finished=True, is_settled=True)
        self._last_finished: Clump | None = None
        self._scout: Clump | None = None
        self._b_scout: Clump | None = None
        self._b_owner: Clump | None = None
        self._a_was_first = self._b_is_timed = self._b_is_in_order = False
        self._a_edge_at = self._b_dark_at = 0
        self._usual_transit = self._surprises = self._scout_gap = 0

    @property
    def is_waiting_for_b(self) -> bool:
        return bool(self._unsettled) and self._unsettled[0].is_finished

    def change(self, ticks: Iterable[int], darks: Iterable[int]) -> None:
        """At each tick the arrays take that state. If both change at once, A is taken to be first."""
        before, max_transit = self.dark, self._max_transit
        unsettled = self._unsettled
        for at, dark in zip(ticks, darks, strict=True):
            if unsettled and at - unsettled[0].start > max_transit:
                self.keep_time(at)
            changed, before = before ^ dark, dark
            if changed & A_DARK:
                if dark & A_DARK:
                    self._a_went_dark(at, b_is_dark=bool((dark ^ changed) & B_DARK))
                else:
                    self._a_went_light(at)
                self._a_edge_at = at
            if changed & B_DARK:
                if dark & B_DARK:
                    self._b_went_dark(at)
                elif self._b_is_timed:
                    self._b_went_light(at)
        self.dark = before

    def keep_time(self, now: int) -> None:
        while self.is_waiting_for_b:
            oldest = self._unsettled[0]
            if now - oldest.start - oldest.blocked <= self._max_transit:
                break
            self._settle_through(oldest)

    def finish(self) -> None:
        """No more edges will come. A shadow that has not ended is no clump."""
        while self.is_waiting_for_b:
            self._settle_through(self._unsettled[0])

    def take_settled(self) -> list[Clump]:
        settled, self._settled = self._settled, []
        return settled

    def _settle_through(self, last: Clump) -> None:
        while not last.is_settled:
            clump = self._unsettled.popleft()
            clump.is_settled = True
            self._settled.append(clump)

    def _a_went_dark(self, at: int, b_is_dark: bool) -> None:
        if len(self._unsettled) == _MAX_UNSETTLED_CLUMPS:
            self._settle_through(self._unsettled[0])
        previous, self._newest = self._newest, Clump(at)
        self._unsettled.append(self._newest)
        self._a_was_first = not b_is_dark
        self._consider_scout(at - self._a_edge_at)
        if self._b_is_timed and self._b_owner is None:
            lead = at - self._b_dark_at
            is_split_tail = self._b_dark_at < self._a_edge_at and previous.transit > 0
            if not is_split_tail and lead <= self._max_transit:
                self._give_b_edge(self._newest, -lead)

    def _a_went_light(self, at: int) -> None:
        clump = self._newest
        if not clump.is_finished:
            clump.blocked, clump.is_finished, self._last_finished = at - clump.start, True, clump

    def _b_went_dark(self, at: int) -> None:
        self._b_dark_at, self._b_is_timed, self._b_owner = at, True, None
        self._b_is_in_order = self._a_was_first and not self._newest.is_finished
        self._b_beside, self._b_scout = self._newest, self._scout
        self._scout, self._a_was_first = None, False
        if self._usual_transit:
            self._pair_by_usual_transit()
        else:
            self._pair_by_order()

    def _b_went_light(self, at: int) -> None:
        self._b_is_timed = False
        self._check_twins(at - self._b_dark_at)
        if self._b_is_in_order and not self._b_beside.is_finished and not self._usual_transit:
            self._a_was_first = True

    def _consider_scout(self, gap: int) -> None:
        if gap < self._scout_gap:
            self._scout_gap -= self._scout_gap // 16
            return
        if self._scout_gap < self._max_transit:
            self._scout_gap += self._scout_gap // 2 + 1
        if self._usual_transit or self._scout is None or self._scout.is_settled:
            self._scout = self._newest

    def _is_usual(self, transit: int) -> bool:
        return transit <= self._usual_transit * 5 // 2 and self._usual_transit <= transit * 5 // 2

    def _transit_to_b(self, clump: Clump) -> int:
        transit = self._b_dark_at - clump.start
        return transit if 0 < transit <= self._max_transit else 0

    def _give_b_edge(self, clump: Clump, transit: int) -> None:
        if self._b_owner is not None and not self._b_owner.is_settled:
            self._b_owner.transit = 0
        clump.transit, self._b_owner = transit, clump

    def _pair_by_order(self) -> None:
        clump = self._b_beside
        if self._b_is_in_order and not clump.transit and self._b_scout in (None, clump):
            self._give_b_edge(clump, self._transit_to_b(clump))

    def _pair_by_usual_transit(self) -> None:
        best, best_transit, best_miss = None, 0, 0
        for clump in self._unsettled:
            if clump.transit <= 0 and self._is_usual(transit := self._transit_to_b(clump)):
                miss = abs(transit - self._usual_transit)
                if best is None or miss < best_miss:
                    best, best_transit, best_miss = clump, transit, miss
        if best is not None:
            self._give_b_edge(best, best_transit)

    def _twin_transit(self, clump: Clump, b_blocked: int, is_strict: bool = False) -> int:
        if clump.is_settled or not clump.is_finished or clump.transit < 0:
            return 0
        transit, miss = self._transit_to_b(clump), abs(clump.blocked - b_blocked)
        fits = miss <= clump.blocked // 4 and miss <= (transit // 4 if is_strict else transit)
        return transit if fits and transit // _MAX_TRANSIT_IN_LENGTHS <= clump.blocked else 0

    def _confirm_twin(self, clump: Clump, dark_transit: int, b_blocked: int) -> None:
        clump.b_excess = b_blocked - clump.blocked
        both = 2 * dark_transit + clump.b_excess
        self._give_b_edge(clump, (both + (both >> 1 & 1)) // 2)
        self._settle_through(clump)

    def _check_twins(self, b_blocked: int) -> None:
        scout, owner, beside = self._b_scout, self._b_owner, self._b_beside
        of_scout = self._twin_transit(scout, b_blocked) if scout else 0
        ends_in_order = self._b_is_in_order and beside is self._last_finished
        if owner and (of_owner := self._twin_transit(owner, b_blocked)):
            self._confirm_twin(owner, of_owner, b_blocked)
        elif ends_in_order and (in_order := self._twin_transit(beside, b_blocked, is_strict=True)):
            self._confirm_twin(beside, in_order, b_blocked)
            if in_order < self._usual_transit // 4:
                self._scout_gap -= self._scout_gap // 4
        elif scout and of_scout and (not self._usual_transit or self._is_usual(of_scout)):
            self._confirm_twin(scout, of_scout, b_blocked)
        if of_scout:
            self._learn_transit(of_scout)

    def _learn_transit(self, transit: int) -> None:
        if self._is_usual(transit):
            self._usual_transit, self._surprises = (self._usual_transit * 7 + transit + 4) // 8, 0
            return
        self._surprises += 1
        if not self._usual_transit or self._surprises == _SURPRISES_TO_RELEARN:
            self._usual_transit, self._surprises = transit, 0
