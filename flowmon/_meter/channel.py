"""One channel's running sums, cut into segments so short that the flow is steady within each.

Segments end at fixed counts of records, so the totals do not depend on how the bytes were chunked.
"""

import math
from collections.abc import Callable

import numpy as np

from flowmon._decode.frames import RECORD, Frames
from flowmon._meter import sums
from flowmon._meter.dropout import Dropout, MadeUp, holds_obstruction, most_particles_per_s
from flowmon._meter.ledger import Admitted, Ledger, Loss
from flowmon._meter.sorting import Sorter
from flowmon._model.sensor import ARRAY_SPACING_MM, OBSTRUCTION_S, Floats

SEGMENT_RECORDS = 48
_RECENT_SEGMENTS = 12
_SHORT_LOSS_S = 0.3


class Channel:
    def __init__(
        self, diameter_mm: float, dust_fraction: float, on_lengths: Callable[[Floats], None] | None = None
    ) -> None:
        self.ledger = Ledger()
        self.sorter = Sorter(diameter_mm, dust_fraction)
        self.lost_clumps = 0
        self.heard_s: float | None = None  # host time of the latest new data
        self.first_clock_s = 0.0
        self.last_clump_s = -math.inf  # on the ledger's clock
        self.open = sums.no_sums()
        self.recent = sums.no_sums(0)  # the latest closed segments
        self.dropout: Dropout | None = None
        # What is new since the meter and the window last looked.
        self.made_up: list[MadeUp] = []
        self.fresh = sums.no_sums()
        self.fresh_has_break = False
        self._closed = [sums.no_sums(2)]
        self._open_records = 0
        self._last_end_s = math.nan
        self._diameter_mm = diameter_mm
        self._on_lengths = on_lengths

    def add_frames(self, frames: Frames, silence_s: float | None) -> bool:
        """Whether any of them was new."""
        admitted = self.ledger.admit(frames, silence_s)
        if admitted.record_count:
            self.add_timings(*_timings_s(admitted), admitted.losses)
        else:
            for loss in admitted.losses:
                self._last_end_s = math.nan
                self._add_loss(loss)
        if any(loss.clumps and loss.span_s < OBSTRUCTION_S for loss in admitted.losses):
            self.last_clump_s = self.ledger.clock_s
        return bool(admitted.frames)

    def add_timings(
        self, blocked_s: Floats, transit_s: Floats, start_s: Floats | None, losses: list[Loss]
    ) -> None:
        """At least one record. `start_s` is when each began, if that is known to well within a gap."""
        gap_s = self._gaps_s(blocked_s, start_s, losses)
        found = self.sorter.sort(blocked_s, transit_s, gap_s)
        if self._on_lengths:
            self._on_lengths(ARRAY_SPACING_MM * blocked_s[found.accepted] / transit_s[found.accepted])
        terms = found.terms
        done = 0
        for stop in [*sorted([*losses, *found.obstructions.tolist()], key=_order), None]:
            position = len(blocked_s) if stop is None else _order(stop)[0]
            self._add_terms(terms[:, done:position], found.before_any_speed - done)
            if self.dropout and start_s is not None:
                self.dropout.see(terms[:, done:position], start_s[done:position])
                if self.dropout.is_settled:
                    self._settle_dropout()
            done = position
            if isinstance(stop, Loss):
                self._add_loss(stop)
            elif stop is not None:
                self._allow_for(float(blocked_s[stop]))
                self.fresh_has_break = True
        last = len(blocked_s) - 1
        if not terms[sums.SEEN, last]:
            last -= int(terms[sums.SEEN, ::-1].argmax())
        if terms[sums.SEEN, last]:
            end_s = math.inf if start_s is None else float(start_s[last] + blocked_s[last])
            self.last_clump_s = min(end_s, self.ledger.clock_s)

    def latest_sums(self) -> Floats:
        return np.asarray(self.recent.sum(axis=1) + self.open)

    def most_particles_in(self, duration_s: float) -> float:
        """Had the last known flow gone on."""
        before = self.latest_sums()
        return duration_s * most_particles_per_s(before, self._diameter_mm) if before[sums.WEIGHT] else 0.0

    def take_segments(self) -> Floats:
        """The segments closed since the last call, after the two that came before them."""
        segments = np.concatenate(self._closed, axis=1)
        self._closed = [segments[:, -2:].copy()]
        return segments

    def _gaps_s(self, blocked_s: Floats, start_s: Floats | None, losses: list[Loss]) -> Floats:
        if start_s is None:
            return np.full_like(blocked_s, np.nan)
        ends_s = np.concatenate(([self._last_end_s], start_s + blocked_s))
        for loss in losses:
            ends_s[loss.position] = np.nan
        self._last_end_s = float(ends_s[-1])
        return start_s - ends_s[:-1]

    def _add_terms(self, terms: Floats, before_any_speed: int) -> None:
        if before_any_speed > 0:
            # They wait in the open segment, which closes only after records with a speed.
            waiting = sums.sum_records(terms[:, :before_any_speed])
            self.open += waiting
            self.fresh += waiting
            terms = terms[:, before_any_speed:]
        records = terms.shape[1]
        if not records:
            return
        starts = np.arange(-self._open_records, records, SEGMENT_RECORDS)
        starts[0] = 0
        parts = sums.no_sums(len(starts))
        np.add.reduceat(terms, starts, axis=1, out=parts[: sums.ROWS_PER_RECORD])
        self.fresh += parts.sum(axis=1)
        parts[:, 0] += self.open
        full, self._open_records = divmod(self._open_records + records, SEGMENT_RECORDS)
        self.open = parts[:, full].copy() if self._open_records else sums.no_sums()
        if full:
            self._close(parts[:, :full])

    def _close(self, segments: Floats) -> None:
        self._closed.append(segments)
        flowing = segments[:, segments[sums.SEEN] > 0]  # dust alone must not push out the last known flow
        recent = np.concatenate((self.recent, flowing[:, -_RECENT_SEGMENTS:]), axis=1)
        self.recent = recent[:, -_RECENT_SEGMENTS:]

    def _add_loss(self, loss: Loss) -> None:
        self.lost_clumps += loss.clumps
        if loss.uncounted_s > OBSTRUCTION_S:
            self._allow_for(loss.uncounted_s)
        if loss.span_s > 2 * OBSTRUCTION_S or loss.uncounted_s or holds_obstruction(loss):
            self.fresh_has_break = True
        else:
            self.fresh[sums.UNSEEN :] += (loss.clumps, loss.blocked_s)
        if not loss.clumps:
            return
        is_long = loss.span_s > _SHORT_LOSS_S and loss.clumps > SEGMENT_RECORDS
        if (is_long or loss.blocked_s > OBSTRUCTION_S) and (self.dropout is None or self.dropout.has_speed):
            self._settle_dropout()
            self.dropout = Dropout(loss, self.latest_sums(), self._diameter_mm)
        else:
            self.open[sums.UNSEEN :] += (loss.clumps, loss.blocked_s)

    def _settle_dropout(self) -> None:
        if self.dropout:
            self.made_up.append(self.dropout.value())
            self.dropout = None

    def _allow_for(self, unmeasured_s: float) -> None:
        """Nothing is added for time that nothing measured, but the interval allows that the flow went on."""
        self.made_up.append(MadeUp(0.0, unseen=self.most_particles_in(unmeasured_s)))


def _order(stop: Loss | int) -> tuple[int, bool]:
    return (stop.position, False) if isinstance(stop, Loss) else (stop, True)


def _timings_s(admitted: Admitted) -> tuple[Floats, Floats, Floats]:
    """Δt_b, Δt_f and the start of each record."""
    records = np.frombuffer(b"".join(admitted.records), RECORD)
    clock_s, tick_s, counts = np.array(admitted.frames).reshape(-1, 3).T
    repeats = counts.astype(np.intp)
    tick_s = tick_s.repeat(repeats)
    start_s = clock_s.repeat(repeats) - records["age"] * tick_s
    return records["blocked"] * tick_s, records["transit"] * tick_s, start_s
