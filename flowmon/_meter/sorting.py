"""Sorts records into clumps, dust and faults, and gives each its terms of the running sums."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from flowmon._meter import sums
from flowmon._meter.records import Indexes, Loss, Records
from flowmon._model.reading import REJECT_REASONS
from flowmon._model.saved import array
from flowmon._model.sensor import ARRAY_SPACING_MM, OBSTRUCTION_S, Floats

VERDICTS = ("accepted", *REJECT_REASONS)
ACCEPTED, DUST, NEGATIVE_TRANSIT, ZERO_TRANSIT, IMPLAUSIBLE_SPEED, OBSTRUCTION = range(len(VERDICTS))

_MIN_TRANSIT_S = ARRAY_SPACING_MM / 1000 / 500  # 500 m/s
_MAX_TRANSIT_S = ARRAY_SPACING_MM / 1000 / 0.02
_MIN_GAP_S = 1e-10
# A shorter shadow is an obstruction too, if it dwarfs each of the few before it. Dense flow does not.
_BRIEF_OBSTRUCTION_S, _DWARFS, _COMPARED_RECORDS = 0.02, 30, 4
_BACKWARDS = np.arange(-_COMPARED_RECORDS, 0)

# A quick clump close behind a slow one merges with it before B, and has no Δt_f. So the transits after
# short gaps are a biased sample. Tiny weights let them, and then borrowed ones, serve if nothing else can.
_SHORT_GAP_TRANSITS = 0.5
_SHORT_GAP_WEIGHT = 1e-3
BORROWED_WEIGHT = 1e-7


@dataclass(frozen=True, slots=True)
class Sorted:
    """Records with what the sorter made of them. Each array has an entry, or a column, for each record."""

    records: Records
    verdicts: NDArray[np.int8]  # places in VERDICTS
    gap_s: Floats  # the light time before it; NaN where that is unknown
    terms: Floats
    obstructions: Indexes
    before_any_speed: dict[int, int]  # by channel: its leading records with no speed, not even a neighbour's

    @property
    def channel(self) -> Indexes:
        return self.records.for_each_record(self.records.channels)

    def lengths_mm(self) -> Iterator[tuple[int, Floats]]:
        """Each channel, with the lengths of its accepted clumps."""
        records = self.records
        for channel, (start, stop) in zip(records.channels.tolist(), pairwise(records.bounds), strict=True):
            blocked_s, transit_s = records.blocked_s[start:stop], records.transit_s[start:stop]
            if np.count_nonzero(verdicts := self.verdicts[start:stop]):
                blocked_s, transit_s = blocked_s[verdicts == ACCEPTED], transit_s[verdicts == ACCEPTED]
            yield channel, ARRAY_SPACING_MM * blocked_s / transit_s


@dataclass
class Sorter:
    """The count of each verdict, and what each channel's next record is compared with."""

    counts: NDArray[np.int64] = array(VERDICTS, dtype=np.int64)
    _last_transit_s: Floats = array(fill=math.nan)  # of the latest accepted clump
    _last_end_s: Floats = array(fill=math.nan)
    _latest_blocked_s: Floats = array(shape=(0, _COMPARED_RECORDS), fill=math.inf)

    def sort(
        self, records: Records, losses: list[Loss], diameter_mm: float, dust_fraction: float, has_times: bool
    ) -> Sorted:
        """`has_times` is false when the timings only stand for bare lengths."""
        blocked_s, transit_s = records.blocked_s, records.transit_s
        transits_per_diameter = diameter_mm / ARRAY_SPACING_MM
        dust_transits = dust_fraction * transits_per_diameter
        timed = (transit_s > _MIN_TRANSIT_S) & (transit_s < _MAX_TRANSIT_S)
        accepted = timed & (blocked_s > dust_transits * transit_s)
        obstructions = self._find_obstructions(records, has_times)
        accepted[obstructions] = False
        odd = (~accepted).nonzero()[0]
        neighbour_s, before_any_speed = self._neighbours(records, accepted, odd)

        verdicts = np.zeros(len(blocked_s), np.int8)
        odd_s, odd_neighbour_s = transit_s[odd], neighbour_s[odd]
        is_dust = timed[odd] | (blocked_s[odd] <= dust_transits * odd_neighbour_s)
        faults = np.where(odd_s > 0, IMPLAUSIBLE_SPEED, ZERO_TRANSIT - (odd_s < 0))
        verdicts[odd] = np.where(is_dust, DUST, faults)
        verdicts[obstructions] = OBSTRUCTION
        self._count(records, odd, odd_verdicts := verdicts[odd])

        terms = np.empty((sums.ROWS if losses else sums.ROWS_PER_RECORD, len(blocked_s)))
        gap_s = self._gaps_s(records, losses, out=terms[sums.GAP])
        terms[sums.SEEN] = terms[sums.WEIGHT] = 1.0
        terms[sums.DUST] = terms[sums.LOST :] = 0.0
        terms[sums.BLOCKED] = blocked_s
        terms[sums.WEIGHT][(gap_s < _SHORT_GAP_TRANSITS * neighbour_s).nonzero()] = _SHORT_GAP_WEIGHT
        is_real = (odd_verdicts != DUST) & (odd_verdicts != OBSTRUCTION)
        terms[sums.DUST][odd] = odd_verdicts == DUST
        terms[sums.SEEN][odd] = is_real
        terms[sums.BLOCKED][odd[~is_real]] = 0.0
        terms[sums.WEIGHT][odd] = BORROWED_WEIGHT * (is_real & (odd_neighbour_s > 0))
        usable_transit_s = transit_s.copy()
        usable_transit_s[odd] = odd_neighbour_s
        _fill_products(terms, usable_transit_s, 2 * transits_per_diameter * neighbour_s)
        return Sorted(records, verdicts, gap_s, terms, obstructions, before_any_speed)

    def forget_last_end(self, channel: int) -> None:
        """Something was lost since the channel's last record, so the gap before its next is unknown."""
        self._last_end_s[channel] = math.nan

    def _neighbours(
        self, records: Records, accepted: NDArray[np.bool_], odd: Indexes
    ) -> tuple[Floats, dict[int, int]]:
        """Δt_f of the last accepted clump before each record, and zero where the channel has had none."""
        firsts, lasts = records.bounds[:-1], records.bounds[1:] - 1
        neighbour_s = np.empty_like(records.transit_s)
        neighbour_s[1:] = records.transit_s[:-1]
        neighbour_s[firsts] = self._last_transit_s[records.channels]
        # An odd record hands its own neighbour on to the next, unless that one begins another channel.
        is_handed = np.zeros(len(accepted) + 1, bool)
        is_handed[odd + 1] = True
        is_handed[records.bounds] = False
        handed = is_handed.nonzero()[0]
        sources = np.maximum.accumulate(np.where(is_handed[handed - 1], 0, handed - 1))
        neighbour_s[handed] = neighbour_s[sources]
        self._last_transit_s[records.channels] = np.where(
            accepted[lasts], records.transit_s[lasts], neighbour_s[lasts]
        )
        before_any_speed = {}
        for place in np.isnan(neighbour_s[firsts]).nonzero()[0].tolist():
            own = slice(records.bounds[place], records.bounds[place + 1])
            unknown = own.start + np.isnan(neighbour_s[own]).nonzero()[0]
            neighbour_s[unknown] = records.transit_s[unknown] * accepted[unknown]
            before_any_speed[int(records.channels[place])] = int((~accepted[unknown]).sum())
        return neighbour_s, before_any_speed

    def _find_obstructions(self, records: Records, has_times: bool) -> Indexes:
        blocked_s = records.blocked_s
        if not has_times:
            return (blocked_s > OBSTRUCTION_S).nonzero()[0]
        long = (blocked_s > _BRIEF_OBSTRUCTION_S).nonzero()[0]
        if len(long):
            places = records.bounds.searchsorted(long, "right") - 1
            longest_before_s = self._blocked_before_s(records, places, long).max(axis=1)
            long = long[blocked_s[long] > np.minimum(_DWARFS * longest_before_s, OBSTRUCTION_S)]
        self._latest_blocked_s[records.channels] = self._blocked_before_s(
            records, slice(len(records.channels)), records.bounds[1:]
        )
        return long

    def _blocked_before_s(self, records: Records, places: Indexes | slice, positions: Indexes) -> Floats:
        """Δt_b of the few records before each position. `places` says whose they are, in `channels`."""
        wanted = positions[:, None] + _BACKWARDS
        into_batch = wanted - records.bounds[places, None]
        if not np.count_nonzero(into_batch < 0):
            return np.asarray(records.blocked_s[wanted])
        earlier_s = self._latest_blocked_s[records.channels[places, None], np.minimum(into_batch, -1)]
        return np.where(into_batch < 0, earlier_s, records.blocked_s[np.maximum(wanted, 0)])

    def _gaps_s(self, records: Records, losses: list[Loss], out: Floats) -> Floats:
        start_s, firsts = records.start_s, records.bounds[:-1]
        end_s = start_s + records.blocked_s
        np.subtract(start_s[1:], end_s[:-1], out=out[1:])
        out[firsts] = start_s[firsts] - self._last_end_s[records.channels]
        self._last_end_s[records.channels] = end_s[records.bounds[1:] - 1]
        out[(out <= _MIN_GAP_S).nonzero()] = math.nan
        for loss in losses:
            out[loss.position] = math.nan
        return out

    def _count(self, records: Records, odd: Indexes, odd_verdicts: NDArray[np.int8]) -> None:
        places = records.bounds.searchsorted(odd, "right") - 1
        cells = np.bincount(
            places * len(VERDICTS) + odd_verdicts, None, len(records.channels) * len(VERDICTS)
        )
        counts = cells.reshape(-1, len(VERDICTS)).T
        counts[ACCEPTED] = records.bounds[1:] - records.bounds[:-1] - counts.sum(axis=0)
        self.counts[:, records.channels] += counts


def _fill_products(terms: Floats, transit_s: Floats, two_diameters_s: Floats) -> None:
    shortfall_s = np.maximum(two_diameters_s - terms[sums.BLOCKED], 0.0)
    np.square(terms[sums.BLOCKED], out=terms[sums.BLOCKED_SQUARED])
    np.square(terms[sums.GAP], out=terms[sums.GAP_SQUARED])
    np.multiply(terms[sums.WEIGHT], transit_s, out=terms[sums.TRANSIT])
    np.multiply(terms[sums.TRANSIT], transit_s, out=terms[sums.TRANSIT_SQUARED])
    np.multiply(terms[sums.WEIGHT], terms[sums.BLOCKED], out=terms[sums.TIMED_BLOCKED])
    np.multiply(terms[sums.TRANSIT], terms[sums.BLOCKED], out=terms[sums.BLOCKED_TRANSIT])
    np.multiply(terms[sums.WEIGHT], shortfall_s, out=terms[sums.SHORTFALL])
    np.multiply(terms[sums.TRANSIT], shortfall_s, out=terms[sums.SHORTFALL_TRANSIT])
