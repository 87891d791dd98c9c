"""Adds sorted records and losses up into each channel's totals."""

from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from flowmon._meter import sums
from flowmon._meter.dropout import Dropout, holds_obstruction, most_particles_per_s
from flowmon._meter.estimate import Estimates, estimate
from flowmon._meter.records import Loss
from flowmon._meter.segments import SEGMENT_RECORDS, Closed, Segments, join_closed
from flowmon._meter.sorting import Sorted
from flowmon._meter.tally import ALLOWANCE, NAMES, Tally, as_tally, recovered_as_tally
from flowmon._model.saved import array, passing
from flowmon._model.sensor import OBSTRUCTION_S, Floats

_SHORT_LOSS_S = 0.3  # the flow is steady over so little, and such a loss simply joins its segment
_LONGEST_LOSS_IN_WINDOW_S = 1.0


@dataclass
class Counter:
    """The segments, the dropouts that wait for their neighbours, and the tally of both."""

    segments: Segments = field(default_factory=Segments)
    tally: Tally = field(default_factory=Tally)
    lost_clumps: np.ndarray = array(dtype=np.int64)
    outages: int = 0  # times when a channel could not measure, with no known flow to allow for
    _dropouts: dict[int, Dropout] = field(default_factory=dict)
    _provisional: Floats = array(NAMES)  # of the open segments and the dropouts
    _closed: list[Closed] = passing(list)  # since the last solve
    _interrupted: list[int] = passing(list)

    def add(self, found: Sorted, losses: list[Loss], diameter_mm: float) -> None:
        """Each of the losses lies just before one of these records."""
        stops: dict[int, list[tuple[int, Loss | None]]] = {channel: [] for channel in self._dropouts}
        stops |= {channel: [] for channel, count in found.before_any_speed.items() if count}
        for loss in losses:
            if _is_plain(loss) and loss.channel not in stops:
                self.lost_clumps[loss.channel] += loss.clumps
                found.terms[sums.LOST :, loss.position] += (loss.clumps, loss.blocked_s)
            else:
                stops.setdefault(loss.channel, []).append((loss.position, loss))
        channels, bounds = found.records.channels, found.records.bounds
        for position in found.obstructions.tolist():
            channel = channels.item(bounds.searchsorted(position, "right") - 1)
            stops.setdefault(channel, []).append((position, None))

        # Neighbouring channels with nothing to stop for are added together.
        for has_stops, group in groupby(enumerate(channels.tolist()), lambda pair: pair[1] in stops):
            places = list(group)
            if has_stops:
                for place, channel in places:
                    in_order = sorted(stops[channel], key=lambda stop: (stop[0], stop[1] is None))
                    self._add_with_stops(found, place, in_order, diameter_mm)
            else:
                first, stop = places[0][0], places[-1][0] + 1
                self._closed.append(
                    self.segments.add(found.terms, channels[first:stop], bounds[first : stop + 1])
                )

    def add_loss(self, loss: Loss, diameter_mm: float) -> None:
        """One that comes after all of its channel's records so far."""
        channel = loss.channel
        self.lost_clumps[channel] += loss.clumps
        if loss.unmeasured_s:
            self._allow_for(channel, loss.unmeasured_s, diameter_mm)
        if _interrupts(loss):
            self._interrupted.append(channel)
        lost = sums.no_sums()
        lost[sums.LOST :] = loss.clumps, loss.blocked_s
        waiting = self._dropouts.get(channel)
        if _is_long(loss) and (waiting is None or waiting.has_speed):
            self._settle_dropout(channel, diameter_mm)
            self._dropouts[channel] = Dropout(loss, self.segments.latest_sums(channel))
            self.segments.fresh[:, channel] += lost
        else:
            self.segments.add_sums(channel, lost)

    def take_interrupted(self) -> list[int]:
        """The channels whose recent flow has had a hole since the last call, too large to measure across."""
        interrupted, self._interrupted = self._interrupted, []
        return interrupted

    def solve(self, diameter_mm: float, ticks_s: Floats, also: Floats) -> Estimates:
        """Bring the tally up to date. Gives the estimates of `also`, since one solve costs half of two."""
        closed, self._closed = join_closed(self._closed), []
        stretches = np.concatenate((closed.sums, self.segments.open, also), axis=1)
        tick_s = np.concatenate((ticks_s[closed.channel], ticks_s, np.zeros(also.shape[1])))
        found = estimate(stretches, diameter_mm, tick_s)
        open_start, also_start = len(closed.channel), len(closed.channel) + len(ticks_s)
        terms = as_tally(found)
        self.tally.add_segments(closed, found.take(slice(open_start)), terms[:, :open_start])
        self._provisional = terms[:, open_start:also_start]
        for channel, dropout in self._dropouts.items():
            self._provisional[:, channel] += recovered_as_tally(dropout.value(diameter_mm))
        return found.take(slice(also_start, None))

    def so_far(self) -> Floats:
        """The whole tally, as of the last solve."""
        return self.tally.closed + self._provisional

    def close_all(self) -> None:
        """Make the last solve final, so that another diameter cannot change it."""
        self.tally.closed += self._provisional
        self._provisional[:] = 0.0
        self.segments.discard_open()
        self._dropouts.clear()

    def allowance_for(self, channel: int, unmeasured_s: float, diameter_mm: float) -> float | None:
        """The most particles, had the channel's last known flow gone on. None if it has never had one."""
        before = self.segments.latest_sums(channel)
        return unmeasured_s * most_particles_per_s(before, diameter_mm) if before[sums.WEIGHT] else None

    def _add_with_stops(
        self, found: Sorted, place: int, stops: list[tuple[int, Loss | None]], diameter_mm: float
    ) -> None:
        """One channel's records, piece by piece. A stop with no loss is an obstruction."""
        records = found.records
        channel, (start, end) = records.channels.item(place), records.bounds[place : place + 2].tolist()
        first_with_speed = start + found.before_any_speed.get(channel, 0)
        for position, loss in stops:
            self._add_piece(found, channel, start, position, first_with_speed, diameter_mm)
            start = position
            if loss:
                self.add_loss(loss, diameter_mm)
            else:
                self._allow_for(channel, records.blocked_s.item(position), diameter_mm)
                self._interrupted.append(channel)
        self._add_piece(found, channel, start, end, first_with_speed, diameter_mm)

    def _add_piece(
        self, found: Sorted, channel: int, start: int, stop: int, first_with_speed: int, diameter_mm: float
    ) -> None:
        middle = min(max(first_with_speed, start), stop)
        if start < middle:  # these wait in the open segment, which closes only after records with a speed
            self.segments.add_sums(channel, sums.sum_records(found.terms[:, start:middle]))
        if middle < stop:
            self._closed.append(self.segments.add(found.terms, np.array([channel]), np.array([middle, stop])))
        if dropout := self._dropouts.get(channel):
            dropout.see(found.terms[:, start:stop], found.records.start_s[start:stop])
            if dropout.is_settled:
                self._settle_dropout(channel, diameter_mm)

    def _settle_dropout(self, channel: int, diameter_mm: float) -> None:
        if dropout := self._dropouts.pop(channel, None):
            self.tally.closed[:, channel] += recovered_as_tally(dropout.value(diameter_mm))

    def _allow_for(self, channel: int, unmeasured_s: float, diameter_mm: float) -> None:
        """Nothing is added for time that nothing measured, but the interval allows that the flow went on."""
        allowance = self.allowance_for(channel, unmeasured_s, diameter_mm)
        self.tally.closed[ALLOWANCE, channel] += allowance or 0.0
        self.outages += allowance is None and unmeasured_s > OBSTRUCTION_S and self.may_have_flowed()

    def may_have_flowed(self) -> bool:
        """False only when there are several channels, and none has seen any flow."""
        count = len(self.lost_clumps)
        return count == 1 or any(self.segments.latest_sums(other)[sums.SEEN] for other in range(count))


def _is_long(loss: Loss) -> bool:
    return loss.clumps > 0 and (
        (loss.span_s > _SHORT_LOSS_S and loss.clumps > SEGMENT_RECORDS) or loss.blocked_s > OBSTRUCTION_S
    )


def _interrupts(loss: Loss) -> bool:
    return loss.span_s > _LONGEST_LOSS_IN_WINDOW_S or loss.unmeasured_s is not None or holds_obstruction(loss)


def _is_plain(loss: Loss) -> bool:
    return not _is_long(loss) and not _interrupts(loss)
