"""Bytes or rows in; totals, and the flow now, out. `analyze` and `calibrate` need no more than this.

The totals do not depend on how the input is chunked, nor on how often they are asked for, except that
a total once given is never taken back. Memory is constant.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from flowmon._decode.lines import LineDecoder
from flowmon._meter import sums
from flowmon._meter.adding_up import add_up
from flowmon._meter.counter import Counter
from flowmon._meter.estimate import Estimates
from flowmon._meter.gap_check import check_gaps
from flowmon._meter.intake import Intake
from flowmon._meter.records import Loss, Records
from flowmon._meter.scale import Scale
from flowmon._meter.sorting import Sorted, Sorter
from flowmon._meter.states import SILENT_S, Flow, channel_flow
from flowmon._meter.totals import Totals
from flowmon._meter.window import Windows
from flowmon._model import saved
from flowmon._model.reading import READING_PERIOD_S, State
from flowmon._model.sensor import ARRAY_SPACING_MM, MAX_CHANNELS, OBSTRUCTION_S, ClumpRows, Floats
from flowmon._model.settings import Settings

_BATCH_BYTES = 1 << 20


@dataclass
class MeterState:
    """All that a meter knows, in the order in which the data passes through it."""

    scale: Scale
    product_key: str = ""  # of the settings that the scale began from
    intake: Intake = field(default_factory=Intake)
    sorter: Sorter = field(default_factory=Sorter)
    counter: Counter = field(default_factory=Counter)
    windows: Windows = field(default_factory=Windows)
    last_clump_s: Floats = saved.array(fill=-math.inf)  # on each channel's clock
    states: dict[int, State] = saved.passing(dict)  # at the last reading


class Measured(NamedTuple):
    """What the meter has for one reading."""

    whole: Totals
    each: dict[int, Totals]
    flows: dict[int, Flow]


class Meter:
    """`on_lengths(channel, lengths_mm)` gets the accepted clumps, and `on_records` every batch, in order."""

    def __init__(
        self,
        settings: Settings,
        on_lengths: Callable[[int, Floats], None] | None = None,
        on_records: Callable[[Sorted], None] | None = None,
    ) -> None:
        self.on_lengths, self.on_records = on_lengths, on_records
        self.settings = settings
        self._batch: list[bytes] = []
        self._batch_bytes = 0
        self._batch_times_s: tuple[float | None, float] | None = None
        self._is_solved = True
        self._start_from(MeterState(Scale.of(settings), settings.product_key))

    @property
    def scale(self) -> Scale:
        return self._state.scale

    @property
    def intake(self) -> Intake:
        """For what it can tell of the link. Only the meter changes it."""
        return self._state.intake

    @property
    def bad_frames(self) -> int:
        self.settle()
        return self.intake.bad_frames

    @property
    def outages(self) -> int:
        """How often flow may have passed that no interval allows for, as far as that is certain by now."""
        in_ledgers = sum(ledger.outages for ledger in self.intake.ledgers.values())
        return in_ledgers + self.intake.text_outages + self._state.counter.outages

    @property
    def gap_sums(self) -> Floats:
        """Of all channels, for `check_gaps`."""
        return np.asarray(self._state.counter.tally.gap_sums.sum(axis=1))

    def set_scale(self, scale: Scale) -> None:
        """For a small change, as grains drift: the few records of each open segment are counted anew."""
        self.settle()
        self._is_solved = scale.diameter_mm == self.scale.diameter_mm
        self._state.scale = scale

    def use_product(self, settings: Settings) -> None:
        """Another product from here on. Nothing that has passed is counted anew."""
        self.settle()
        self._state.counter.close_all()
        self.settings = settings
        self._state.scale, self._state.product_key = Scale.of(settings), settings.product_key

    def note_port_lost(self) -> None:
        self.intake.text_outages += self.intake.has_rows

    def add_bytes(self, data: bytes, elapsed_s: float | None = None, is_host_time: bool = True) -> None:
        """Frames or text lines. `elapsed_s` is when they came; in a dump, only by the device's own clock."""
        if elapsed_s is not None:
            # A batch never spans a silence, whose length tells a dropout from a leap.
            if self._batch_times_s and elapsed_s - self._batch_times_s[1] > OBSTRUCTION_S:
                self._decode()
            first_s = self._batch_times_s[0] if self._batch_times_s else elapsed_s
            self._batch_times_s = first_s if is_host_time else None, elapsed_s
        self._batch.append(data)
        self._batch_bytes += len(data) + 1  # empty pieces take room too
        if self._batch_bytes >= _BATCH_BYTES:
            self.settle()

    def add_rows(self, rows: ClumpRows, elapsed_s: float | None = None) -> None:
        unheard = set(rows.channel.tolist()) - self.intake.heard_s.keys()
        records = self.intake.admit_rows(rows, elapsed_s or 0.0)
        self._make_room()
        for channel in unheard:
            self._state.windows.start(channel, (elapsed_s or 0.0) - READING_PERIOD_S)
        if len(rows.channel):
            self._count(records, [])
        if elapsed_s is None:
            self.settle()

    def settle(self) -> None:
        """Work off what is waiting. The methods that give figures do so themselves."""
        self._decode()
        if not self._is_solved:
            self._solve(sums.no_sums(0))

    def totals(self) -> tuple[Totals, dict[int, Totals]]:
        """For the whole spreader, and for each channel in order."""
        self.settle()
        whole, each = self._totals()
        whole.gaps = check_gaps(self.gap_sums)
        for channel, totals in each.items():
            totals.gaps = check_gaps(self._state.counter.tally.gap_sums[:, channel])
        return whole, each

    def read(self, elapsed_s: float) -> Measured:
        """Once for each reading: it moves the windows on. The totals' `gaps` are left empty."""
        self._decode()
        flows = self._flows(elapsed_s) if self.intake.ledgers else {}
        return Measured(*self._totals(), flows)

    def export(self, whole: bool) -> dict[str, Any]:
        self.settle()
        state = self._state
        if not whole:
            segments = state.counter.segments.for_checkpoint()
            state = replace(state, counter=replace(state.counter, segments=segments))
        return dict(saved.export(state, whole))

    def restore(self, state: dict[str, Any], settings: Settings) -> None:
        """From a snapshot, which was taken with these settings in force. Raises ValueError."""
        self.settings, self._state = settings, saved.restore(MeterState, state)

    def resume(self, state: dict[str, Any]) -> bool:
        """From a checkpoint, before any data. Gives whether the product is the same. Raises ValueError."""
        self._start_from(saved.restore(MeterState, state))
        for channel, ledger in self.intake.ledgers.items():
            self._state.windows.start(channel, ledger.clock_s - ledger.a_dark_s)
        is_same_product = self._state.product_key == self.settings.product_key
        if not is_same_product:
            self.use_product(self.settings)
        return is_same_product

    def _start_from(self, state: MeterState) -> None:
        if not state.intake.ledgers.keys() <= set(range(MAX_CHANNELS)):
            raise ValueError("a channel is out of range")
        self._state = state
        state.intake.lines = LineDecoder(self.settings.sensor.time_unit)
        for channel in range(self.settings.spreader.ducts or 0):
            state.intake.ledger(channel)
        self._widen()

    def _make_room(self) -> None:
        if next(reversed(self.intake.ledgers), -1) >= len(self._state.last_clump_s):
            self._widen()

    def _widen(self) -> None:
        state, counter = self._state, self._state.counter
        for part in (state, state.sorter, state.windows, counter, counter.segments, counter.tally):
            saved.widen(part, max(self.intake.ledgers, default=-1) + 1)

    def _decode(self) -> None:
        if not self._batch:
            return
        data, (first_s, last_s) = b"".join(self._batch), self._batch_times_s or (None, None)
        self._batch, self._batch_bytes, self._batch_times_s = [], 0, None
        if admitted := self.intake.admit_frames(data, first_s, last_s):
            self._make_room()
            if admitted.record_count or admitted.losses:
                self._count(admitted.records(), admitted.losses)
        elif not self.intake.has_frames and (rows := self.intake.lines.feed(data)) is not None:
            self.add_rows(rows, last_s or 0.0)

    def _count(self, records: Records | None, losses: list[Loss]) -> None:
        state, diameter_mm = self._state, self.scale.diameter_mm
        ends = (
            dict(zip(records.channels.tolist(), records.bounds[1:].tolist(), strict=True)) if records else {}
        )
        if records:
            within = [loss for loss in losses if loss.position < ends.get(loss.channel, 0)]
            found = self._sort(records, within)
            state.counter.add(found, within, diameter_mm)
            self._note_last_clumps(found)
        for loss in losses:
            if loss.position >= ends.get(loss.channel, 0):
                state.sorter.forget_last_end(loss.channel)
                state.counter.add_loss(loss, diameter_mm)
            if loss.clumps and loss.span_s < OBSTRUCTION_S:
                state.last_clump_s[loss.channel] = self.intake.ledgers[loss.channel].clock_s
        if interrupted := state.counter.take_interrupted():
            state.windows.interrupt(interrupted)
        self._is_solved = False

    def _sort(self, records: Records, losses: list[Loss]) -> Sorted:
        has_times = not self.intake.has_bare_lengths
        if (spacings_mm := self.settings.sensor.spacings_mm) and has_times:
            # From here on every transit is as if over the nominal spacing.
            factors = np.ones(MAX_CHANNELS)
            factors[: len(spacings_mm)] = ARRAY_SPACING_MM / np.array(spacings_mm)
            records.transit_s[:] *= records.for_each_record(factors[records.channels])
        dust_fraction = self.settings.material.dust_fraction
        found = self._state.sorter.sort(records, losses, self.scale.diameter_mm, dust_fraction, has_times)
        if self.on_records:
            self.on_records(found)
        if self.on_lengths:
            for channel, lengths_mm in found.lengths_mm():
                self.on_lengths(channel, lengths_mm)
        return found

    def _note_last_clumps(self, found: Sorted) -> None:
        records, seen = found.records, found.terms[sums.SEEN]
        channels, lasts = records.channels, records.bounds[1:] - 1
        if np.count_nonzero(seen[lasts]) < len(lasts):  # dust is no sign of flow
            real = np.concatenate(([-1], seen.nonzero()[0]))
            lasts = real[real.searchsorted(lasts, "right") - 1]
            channels, lasts = channels[lasts >= records.bounds[:-1]], lasts[lasts >= records.bounds[:-1]]
        clocks_s = [self.intake.ledgers[channel].clock_s for channel in channels.tolist()]
        self._state.last_clump_s[channels] = np.fmin(
            records.start_s[lasts] + records.blocked_s[lasts], clocks_s
        )

    def _solve(self, also: Floats) -> Estimates:
        ticks_s = np.zeros(len(self._state.last_clump_s))
        ticks_s[list(self.intake.ledgers)] = [ledger.tick_s for ledger in self.intake.ledgers.values()]
        self._is_solved = True
        return self._state.counter.solve(self.scale.diameter_mm, ticks_s, also)

    def _flows(self, elapsed_s: float) -> dict[int, Flow]:
        state, intake, is_text = self._state, self.intake, self.intake.has_rows
        clocks_s = np.zeros(len(state.last_clump_s))
        for channel, ledger in intake.ledgers.items():
            # Time stands still during a shadow, which counts only when it ends. Text has no clock of its own.
            clocks_s[channel] = elapsed_s if is_text else ledger.clock_s - ledger.a_dark_s
        if candidates := state.windows.close_bin(state.counter.segments.take_fresh(), clocks_s):
            recents = state.windows.choose(candidates, self._solve(candidates.stretches))
        else:
            self.settle()
            recents = state.windows.without_records()
        idle_s = (clocks_s - state.last_clump_s).tolist()
        flows, silent = {}, [channel for channel in range(len(recents)) if channel not in intake.ledgers]
        for channel, ledger in intake.ledgers.items():
            if elapsed_s - intake.heard_s.get(channel, -math.inf) > SILENT_S:
                flows[channel] = Flow("no_signal")
                silent += [channel] * (not is_text)
            else:
                before = state.states.get(channel, "no_signal")
                flows[channel] = channel_flow(ledger, recents[channel], idle_s[channel], before, is_text)
            state.states[channel] = flows[channel].state
        if silent:
            state.windows.interrupt(silent)
        return flows

    def _totals(self) -> tuple[Totals, dict[int, Totals]]:
        state = self._state
        return add_up(state.counter, state.sorter, state.intake, self.scale.diameter_mm, self.outages > 0)
