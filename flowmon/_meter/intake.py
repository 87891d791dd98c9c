"""Turns the sensor's bytes, frames or text, into records that are new and the losses between them."""

import math
from dataclasses import dataclass, field

import numpy as np

from flowmon._decode.frames import FrameDecoder
from flowmon._decode.lines import LineDecoder
from flowmon._meter.ledger import Ledger
from flowmon._meter.records import Admitted, Records
from flowmon._meter.runs import Batch
from flowmon._model.saved import passing
from flowmon._model.sensor import ARRAY_SPACING_MM, ClumpRows

_NOMINAL_TRANSIT_S = 1e-5  # turns bare lengths into timings; no result depends on it
_TURNS_S = 1.0  # channels on a slow link speak in turn
_CLOCK_DRIFT = 2e-4  # and each may have a crystal of its own


@dataclass
class Intake:
    """The decoders, a ledger for each channel, and when the host last heard each."""

    ledgers: dict[int, Ledger] = field(default_factory=dict)  # in order of channel
    frames: FrameDecoder = field(default_factory=FrameDecoder)
    lines: LineDecoder = passing(LineDecoder)
    heard_s: dict[int, float] = passing(dict)
    has_frames: bool = passing(bool)
    has_rows: bool = passing(bool)
    has_bare_lengths: bool = passing(bool)
    text_outages: int = 0  # text has no counters, so whatever it misses is uncounted
    _has_ever_heard: bool = False

    @property
    def bad_frames(self) -> int:
        """Damaged or absurd frames; for a rig that prints text, its bad lines."""
        if self.has_rows:
            return self.lines.bad_lines
        return self.frames.bad_frames + sum(ledger.absurd_frames for ledger in self.ledgers.values())

    @property
    def clock_s(self) -> float:
        """The device time that the best heard channel has told of."""
        return max([ledger.clock_s for ledger in self.ledgers.values()], default=0.0)

    def silent_s(self, elapsed_s: float) -> float:
        """Since any channel was heard, or else since the run began."""
        return elapsed_s - max(self.heard_s.values(), default=0.0)

    def ledger(self, channel: int) -> Ledger:
        if channel not in self.ledgers:
            self.ledgers = dict(sorted({**self.ledgers, channel: Ledger(channel)}.items()))
        return self.ledgers[channel]

    def admit_frames(self, data: bytes, first_s: float | None, last_s: float | None) -> Admitted | None:
        """The bytes came between those two times. Only a host's clock gives the first."""
        frames = self.frames.feed_all(data)
        if not len(frames.headers):
            return None
        self.has_frames, self.has_rows, self._has_ever_heard = True, False, True
        batch, admitted, heard = Batch(frames), Admitted(), []
        for run in batch.runs():
            heard_s = self.heard_s.get(run.channel)
            silence_s = None if first_s is None or heard_s is None else first_s - heard_s
            if self.ledger(run.channel).admit(batch, run, silence_s, admitted):
                heard.append(run.channel)
        if last_s is not None:
            self.heard_s |= dict.fromkeys(heard, last_s)
        return admitted

    def admit_rows(self, rows: ClumpRows, elapsed_s: float) -> Records:
        self.text_outages += self._has_ever_heard and not self.has_rows  # the time before this run
        self.has_rows = self._has_ever_heard = True
        order = rows.channel.argsort(kind="stable")
        channels, firsts = np.unique(rows.channel[order], return_index=True)
        for channel in channels.tolist():
            self.ledger(channel).clock_s = self.heard_s[channel] = elapsed_s
        start_s = np.full(len(order), math.nan)
        if rows.blocked_s is not None and rows.transit_s is not None:
            blocked_s, transit_s = rows.blocked_s[order], rows.transit_s[order]
            start_s = start_s if rows.time_s is None else rows.time_s[order]
        else:
            assert rows.length_mm is not None
            self.has_bare_lengths = True
            blocked_s = rows.length_mm[order] * (_NOMINAL_TRANSIT_S / ARRAY_SPACING_MM)
            transit_s = np.full_like(blocked_s, _NOMINAL_TRANSIT_S)
        return Records(channels, np.append(firsts, len(order)), blocked_s, transit_s, start_s)

    def blind_s(self) -> dict[int, float]:
        """By channel, time that is still unaccounted for: it is blocked, or has told of less than another."""
        if self.has_rows or not any(ledger.last for ledger in self.ledgers.values()):
            return {}
        longest_s = self.clock_s
        slack_s = _TURNS_S + _CLOCK_DRIFT * longest_s
        return {
            channel: blind_s
            for channel, ledger in self.ledgers.items()
            if (blind_s := longest_s - ledger.clock_s + ledger.a_dark_s) > slack_s
        }
