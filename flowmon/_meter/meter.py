"""Bytes or rows in, totals out: the part of the monitor that `analyze` and `calibrate` share.

The totals do not depend on how the input is chunked, nor on how often they are asked for, except that
a total once given is never taken back. Memory is constant.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from flowmon._decode.frames import FrameDecoder
from flowmon._decode.lines import LineDecoder
from flowmon._meter import gap_check, sums, totals
from flowmon._meter.channel import Channel
from flowmon._meter.estimate import estimate
from flowmon._meter.gap_check import check_gaps, gap_terms
from flowmon._meter.marks import Mark
from flowmon._meter.totals import Totals, a1_interval, add_rejected, step_excess, tally_terms
from flowmon._model.errors import UserError
from flowmon._model.reading import READING_PERIOD_S
from flowmon._model.sensor import ARRAY_SPACING_MM, MAX_CHANNELS, OBSTRUCTION_S, ClumpRows, Floats
from flowmon._model.settings import Settings

_BATCH_BYTES = 1 << 21
_TURNS_S = 1.0  # channels on a slow link speak in turn
_CLOCK_DRIFT = 2e-4  # and each may have a crystal of its own
_NOMINAL_TRANSIT_S = 1e-5  # turns bare lengths into timings; no result depends on it


class Meter:
    """`on_lengths(channel, lengths_mm)` is called with the accepted clumps, in order."""

    def __init__(self, settings: Settings, on_lengths: Callable[[int, Floats], None] | None = None) -> None:
        self.diameter_mm = settings.diameter_mm
        self.channels: dict[int, Channel] = {}
        self.frames = FrameDecoder()
        self.lines = LineDecoder(settings.sensor.time_unit)
        self.has_frames = False
        self.has_rows = False
        self.has_speeds = True
        self.gap_sums = np.zeros((gap_check.ROWS, MAX_CHANNELS))
        self._dust_fraction = settings.material.dust_fraction
        self._on_lengths = on_lengths
        self._closed_tally = np.zeros((totals.ROWS, MAX_CHANNELS))
        self._open_tally = np.zeros((totals.ROWS, MAX_CHANNELS))
        self._highest_a1 = np.zeros(MAX_CHANNELS)
        self._earlier_bad_frames = 0
        self._batch: list[bytes] = []
        self._batch_bytes = 0
        self._batch_times_s: tuple[float, float] | None = None
        self._unsettled = False

    def add_bytes(self, data: bytes, elapsed_s: float | None = None) -> None:
        """Frames or text lines. `elapsed_s` is when they came, if a host's clock saw them come."""
        if elapsed_s is not None:
            # A batch never spans a silence, whose length tells a dropout from a leap.
            if self._batch_times_s and elapsed_s - self._batch_times_s[1] > OBSTRUCTION_S:
                self.settle()
            self._batch_times_s = (self._batch_times_s or (elapsed_s,))[0], elapsed_s
        self._batch.append(data)
        self._batch_bytes += len(data) + 1  # empty pieces take room too
        if self._batch_bytes >= _BATCH_BYTES:
            self.settle()

    def add_rows(self, rows: ClumpRows, elapsed_s: float | None = None) -> None:
        self.has_rows = True
        if rows.blocked_s is not None and rows.transit_s is not None:
            blocked_s, transit_s = rows.blocked_s, rows.transit_s
        else:
            assert rows.length_mm is not None
            self.has_speeds = False
            blocked_s = rows.length_mm * (_NOMINAL_TRANSIT_S / ARRAY_SPACING_MM)
            transit_s = np.full_like(blocked_s, _NOMINAL_TRANSIT_S)
        for number in np.unique(rows.channel).tolist():
            own = rows.channel == number
            channel = self.channel(number)
            if channel.heard_s is None and elapsed_s is not None:
                channel.first_clock_s = elapsed_s - READING_PERIOD_S
            channel.ledger.clock_s = channel.heard_s = elapsed_s or 0.0
            channel.sorter.has_real_times = self.has_speeds
            start_s = rows.time_s[own] if rows.time_s is not None and self.has_speeds else None
            channel.add_timings(blocked_s[own], transit_s[own], start_s, [])
            self._unsettled = True
        if elapsed_s is None:
            self.settle()

    def settle(self) -> None:
        """Work off what is waiting. The methods below do so themselves."""
        if self._batch:
            self._decode(b"".join(self._batch))
            self._batch, self._batch_bytes = [], 0
        self._batch_times_s = None
        if self._unsettled:
            self._unsettled = False
            self._tally()

    @property
    def bad_frames(self) -> int:
        """Damaged or absurd frames; for a rig that prints text, its bad lines."""
        self.settle()
        if self.has_rows:
            return self.lines.bad_lines
        absurd = sum(channel.ledger.absurd_frames for channel in self.channels.values())
        return self._earlier_bad_frames + self.frames.bad_frames + absurd

    def totals(self) -> tuple[Totals, dict[int, Totals]]:
        """For the whole spreader, and for each channel in order."""
        self.settle()
        tally = self._closed_tally + self._open_tally
        for number, blind_s in self.blind_s().items():
            tally[totals.UNSEEN, number] += self.channels[number].most_particles_in(blind_s)
        np.maximum(self._highest_a1, tally[totals.PARTICLES].round(1), out=self._highest_a1)
        each = {}
        for number, channel in sorted(self.channels.items()):
            a1 = float(self._highest_a1[number])
            each[number] = Totals(
                a1,
                a1_interval(a1, tally[:, number].tolist()),
                channel.sorter.clumps,
                dict(channel.sorter.rejected),
                None if self.has_rows else channel.lost_clumps,
                check_gaps(self.gap_sums[:, number]),
            )
        a1 = round(float(self._highest_a1.sum()), 1)
        whole = Totals(
            a1,
            a1_interval(a1, tally.sum(axis=1).tolist()),
            sum(one.clumps for one in each.values()),
            add_rejected(one.rejected for one in each.values()),
            None if self.has_rows else sum(channel.lost_clumps for channel in self.channels.values()),
            check_gaps(self.gap_sums.sum(axis=1)),
        )
        return whole, each

    def blind_s(self) -> dict[int, float]:
        """By channel, time that is still unaccounted for: it is blocked, or has told of less than another."""
        ledgers = {number: channel.ledger for number, channel in self.channels.items() if self.has_frames}
        longest_s = max((ledger.clock_s for ledger in ledgers.values()), default=0.0)
        slack_s = _TURNS_S + _CLOCK_DRIFT * longest_s
        found = {number: longest_s - ledger.clock_s + ledger.a_dark_s for number, ledger in ledgers.items()}
        return {number: blind_s for number, blind_s in found.items() if blind_s > slack_s}

    def checkpoint(self) -> dict[str, Any]:
        """All that a later run needs to carry on, as plain JSON values."""
        self.settle()
        channels = [
            {
                "channel": number,
                "mark": channel.ledger.last,
                "tally": (self._closed_tally[:, number] + self._open_tally[:, number]).tolist(),
                "a1": float(self._highest_a1[number]),
                "recent": np.fmax(channel.latest_sums(), 0).tolist(),
                "clumps": channel.sorter.clumps,
                "rejected": dict(channel.sorter.rejected),
                "lost_clumps": channel.lost_clumps,
            }
            for number, channel in self.channels.items()
        ]
        return {"bad_frames": self.bad_frames, "channels": channels}

    def resume(self, checkpoint: dict[str, Any]) -> None:
        """From a Resume input's checkpoint, before any data."""
        try:
            self._earlier_bad_frames = int(checkpoint["bad_frames"])
            for saved in checkpoint["channels"]:
                self._resume_channel(range(MAX_CHANNELS)[saved["channel"]], saved)
        except (LookupError, TypeError, ValueError) as error:
            raise UserError("The saved totals are damaged. Start without --resume.") from error

    def _resume_channel(self, number: int, saved: dict[str, Any]) -> None:
        channel = self.channel(number)
        channel.ledger.last = Mark(*map(int, saved["mark"])) if saved["mark"] else None
        channel.recent = np.array(saved["recent"], dtype=float).reshape(sums.ROWS, 1)
        channel.sorter.clumps = int(saved["clumps"])
        channel.sorter.rejected = add_rejected([saved["rejected"]])
        channel.lost_clumps = int(saved["lost_clumps"])
        self._closed_tally[:, number] = saved["tally"]
        self._highest_a1[number] = saved["a1"]

    def channel(self, number: int) -> Channel:
        if number not in self.channels:
            on_lengths = partial(self._on_lengths, number) if self._on_lengths else None
            self.channels[number] = Channel(self.diameter_mm, self._dust_fraction, on_lengths)
        return self.channels[number]

    def _decode(self, data: bytes) -> None:
        first_s, last_s = self._batch_times_s or (None, None)
        for number, frames in self.frames.feed(data).items():
            self.has_frames, self.has_rows, self._unsettled = True, False, True
            channel = self.channel(number)
            silence_s = None if first_s is None or channel.heard_s is None else first_s - channel.heard_s
            if channel.add_frames(frames, silence_s):
                channel.heard_s = last_s
        if not self.has_frames and (rows := self.lines.feed(data)) is not None:
            self.add_rows(rows, last_s or 0.0)

    def _tally(self) -> None:
        """One solve for all channels: two segments already tallied, the new ones and the open one of each."""
        blocks = [
            np.concatenate((channel.take_segments(), channel.open[:, None]), axis=1)
            for channel in self.channels.values()
        ]
        widths = [block.shape[1] for block in blocks]
        ends = np.cumsum(widths)
        starts = ends - widths
        stretches = np.concatenate(blocks, axis=1)
        ticks_s = [channel.ledger.tick_s for channel in self.channels.values()]
        found = estimate(stretches, self.diameter_mm, np.repeat(ticks_s, widths))
        terms = tally_terms(found)
        numbers = list(self.channels)
        self._open_tally[:, numbers] = terms[:, ends - 1]

        is_new = np.ones(ends[-1])
        is_new[starts] = is_new[starts + 1] = is_new[ends - 1] = 0
        terms[totals.PARTICLES] += step_excess(found)
        self._closed_tally[:, numbers] += np.add.reduceat(terms * is_new, starts, axis=1)
        self.gap_sums[:, numbers] += np.add.reduceat(gap_terms(stretches, found) * is_new, starts, axis=1)
        for number, channel in self.channels.items():
            while channel.made_up:
                self._closed_tally[:, number] += channel.made_up.pop().tally()
            if channel.dropout:
                self._open_tally[:, number] += channel.dropout.value().tally()
