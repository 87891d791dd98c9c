"""Sorts one channel's records into clumps, dust and faults, and gives each its terms of the running sums."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from flowmon._meter import sums
from flowmon._model.reading import REJECT_REASONS
from flowmon._model.sensor import ARRAY_SPACING_MM, OBSTRUCTION_S, Floats

_MIN_TRANSIT_S = ARRAY_SPACING_MM / 1000 / 500  # 500 m/s
_MAX_TRANSIT_S = ARRAY_SPACING_MM / 1000 / 0.02
_MIN_GAP_S = 1e-10
# A shorter shadow is an obstruction too, if it dwarfs each of the few before it. Dense flow does not.
_BRIEF_OBSTRUCTION_S, _DWARFS, _COMPARED_RECORDS = 0.02, 30, 4

# A quick clump close behind a slow one merges with it before B, and has no Δt_f. So the transits after
# short gaps are a biased sample. Tiny weights let them, and then borrowed ones, serve if nothing else can.
_SHORT_GAP_TRANSITS = 0.5
_SHORT_GAP_WEIGHT = 1e-3
BORROWED_WEIGHT = 1e-7


@dataclass(frozen=True, slots=True)
class Sorted:
    terms: Floats  # a column for each record
    accepted: NDArray[np.bool_]
    before_any_speed: int  # leading records that have no speed, not even a neighbour's
    obstructions: NDArray[np.intp]


class Sorter:
    def __init__(self, diameter_mm: float, dust_fraction: float) -> None:
        self.has_real_times = True  # and not times that stand for bare lengths
        self.clumps = 0
        self.rejected = dict.fromkeys(REJECT_REASONS, 0)
        self.last_transit_s = math.nan  # of the latest accepted clump
        self._latest_blocked_s = np.full(_COMPARED_RECORDS, np.inf)
        self._transits_per_diameter = diameter_mm / ARRAY_SPACING_MM
        self._dust_transits = dust_fraction * self._transits_per_diameter

    def sort(self, blocked_s: Floats, transit_s: Floats, gap_s: Floats) -> Sorted:
        """At least one record. `gap_s` is the light time before each, NaN where it is unknown."""
        timed = (transit_s > _MIN_TRANSIT_S) & (transit_s < _MAX_TRANSIT_S)
        obstruction = self._obstructions(blocked_s)
        accepted = timed & (blocked_s > self._dust_transits * transit_s) & ~obstruction

        # Each record's neighbour is the last accepted clump before it.
        known_s = np.concatenate(([self.last_transit_s], transit_s[accepted]))
        neighbour_s = known_s[accepted.cumsum() - accepted]
        before_any_speed = int(np.isnan(neighbour_s).sum()) if math.isnan(self.last_transit_s) else 0
        if before_any_speed:
            neighbour_s[:before_any_speed] = transit_s[:before_any_speed] * accepted[:before_any_speed]
            before_any_speed -= int(accepted.any())
        self.last_transit_s = float(known_s[-1])

        terms = np.empty((sums.ROWS_PER_RECORD, len(blocked_s)))
        terms[sums.GAP] = gap_s = np.where(gap_s > _MIN_GAP_S, gap_s, np.nan)
        terms[sums.SEEN] = 1.0
        terms[sums.DUST] = 0.0
        terms[sums.BLOCKED] = blocked_s
        terms[sums.WEIGHT] = np.where(gap_s < _SHORT_GAP_TRANSITS * neighbour_s, _SHORT_GAP_WEIGHT, 1.0)
        speed_s = np.where(accepted, transit_s, neighbour_s)

        odd = (~accepted).nonzero()[0]
        self.clumps += len(blocked_s) - len(odd)
        if len(odd):
            too_short = blocked_s[odd] <= self._dust_transits * neighbour_s[odd]
            dust = ~obstruction[odd] & (timed[odd] | too_short)
            real = ~dust & ~obstruction[odd]
            self._count(dust, real, transit_s[odd])
            terms[sums.DUST, odd] = dust
            terms[sums.SEEN, odd] = real
            terms[sums.BLOCKED, odd] = np.where(real, blocked_s[odd], 0.0)
            terms[sums.WEIGHT, odd] = BORROWED_WEIGHT * (real & (odd >= before_any_speed))
        self._fill_products(terms, speed_s, neighbour_s)
        return Sorted(terms, accepted, before_any_speed, odd[obstruction[odd]])

    def _obstructions(self, blocked_s: Floats) -> NDArray[np.bool_]:
        if not self.has_real_times:
            return blocked_s > OBSTRUCTION_S
        found = blocked_s > _BRIEF_OBSTRUCTION_S
        in_order_s = np.concatenate((self._latest_blocked_s, blocked_s))
        self._latest_blocked_s = in_order_s[-_COMPARED_RECORDS:].copy()
        if len(long := found.nonzero()[0]):
            longest_before_s = in_order_s[long[:, None] + np.arange(_COMPARED_RECORDS)].max(axis=1)
            found[long] = blocked_s[long] > np.minimum(_DWARFS * longest_before_s, OBSTRUCTION_S)
        return found

    def _count(self, dust: NDArray[np.bool_], real: NDArray[np.bool_], transit_s: Floats) -> None:
        real_s = transit_s[real]
        specks, negative, zero = (int(np.count_nonzero(mask)) for mask in (dust, real_s < 0, real_s == 0))
        self.rejected["dust"] += specks
        self.rejected["negative_transit"] += negative
        self.rejected["zero_transit"] += zero
        self.rejected["implausible_speed"] += len(real_s) - negative - zero
        self.rejected["obstruction"] += len(dust) - specks - len(real_s)

    def _fill_products(self, terms: Floats, transit_s: Floats, neighbour_s: Floats) -> None:
        shortfall_s = np.maximum(2 * self._transits_per_diameter * neighbour_s - terms[sums.BLOCKED], 0.0)
        np.square(terms[sums.BLOCKED], out=terms[sums.BLOCKED_SQUARED])
        np.square(terms[sums.GAP], out=terms[sums.GAP_SQUARED])
        np.multiply(terms[sums.WEIGHT], transit_s, out=terms[sums.TRANSIT])
        np.multiply(terms[sums.TRANSIT], transit_s, out=terms[sums.TRANSIT_SQUARED])
        np.multiply(terms[sums.WEIGHT], terms[sums.BLOCKED], out=terms[sums.TIMED_BLOCKED])
        np.multiply(terms[sums.TRANSIT], terms[sums.BLOCKED], out=terms[sums.BLOCKED_TRANSIT])
        np.multiply(terms[sums.WEIGHT], shortfall_s, out=terms[sums.SHORTFALL])
        np.multiply(terms[sums.TRANSIT], shortfall_s, out=terms[sums.SHORTFALL_TRANSIT])
