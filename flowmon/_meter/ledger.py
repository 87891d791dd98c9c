"""Which of a channel's frames are new, and what its counters say was missed between them.

A frame that follows from the last one is admitted. Any other is a stray: a repeat, a leap, or a reset
that kept its `boot`. Strays are held, and believed only when enough of them agree with each other.
"""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flowmon._decode.frames import A_DARK, B_DARK, RECORD, Frames
from flowmon._meter.marks import Batch, Frame, Mark, SeenFrames
from flowmon._model.sensor import BEHIND_IS_RESET_S, MAX_DROPOUT_S

_LEAP_IS_REAL_S = 0.2
_CLOCK_SLACK_S = 600.0  # by which the device's clock may run ahead of the host's
_MAX_CLUMPS_PER_S = 200_000
_MIN_MEAN_BLOCKED_S = 1e-6
_JUST_RESET_S = 1.0
_MAX_UNEXPLAINED_UPTIME_S = 60.0
_MAX_HELD_FRAMES = 4096
_REMEMBERED_BOOTS = 8


class Loss(NamedTuple):
    """Clumps known only from the counters. They came just before record `position`."""

    position: int
    end_s: float  # on the ledger's clock
    clumps: int
    blocked_s: float
    span_s: float
    dark_before_s: float  # how long A had been dark when the frames stopped
    idle_before_s: float  # and how long no clump had come
    uncounted_s: float  # time that not even the counters cover


@dataclass(slots=True)
class Admitted:
    """New frames: their records end to end, and clock_s, tick_s and count of each frame in turn."""

    records: list[bytes] = field(default_factory=list)
    frames: list[float] = field(default_factory=list)
    losses: list[Loss] = field(default_factory=list)
    record_count: int = 0


class Ledger:
    def __init__(self, last: Mark | None = None) -> None:
        self.last = last
        self.clock_s = 0.0  # device time since the first frame, carried across resets
        self.absurd_frames = 0
        self.breaks = 0  # resets and leaps
        self.a_dark_s = 0.0  # how long each array has been dark without a break, at least
        self.b_dark_s = 0.0
        self._idle_s = 0.0
        self._earlier_boots: dict[int, Mark] = {}
        self._before_jump: Mark | None = None
        self._held: list[Frame] = []
        self._seen = SeenFrames()

    @property
    def tick_s(self) -> float:
        return 1 / self.last.tick_hz if self.last else 0.0

    def admit(self, frames: Frames, silence_s: float | None) -> Admitted:
        """`silence_s` is how long the host had heard nothing from this channel, if it knows."""
        admitted, batch, done = Admitted(), Batch(frames), 0
        for start, stop in batch.plain_runs():
            for frame in batch.frames(done, start):
                self._consider(frame, silence_s, admitted)
            done = start
            if not self._held and self.last == batch.mark_after(start - 1):
                self._take_run(batch, start, stop, admitted)
                done = stop
        for frame in batch.frames(done, batch.size):
            self._consider(frame, silence_s, admitted)
        return admitted

    def _take_run(self, batch: Batch, start: int, stop: int, admitted: Admitted) -> None:
        """What considering each of these frames would do, at once."""
        rows = np.empty((stop - start, 3))
        rows[:, 0], rows[:, 1] = batch.spans_s(start, stop), self.tick_s
        rows[:, 2] = batch.headers["count"][start:stop]
        rows[0, 0] += self.clock_s
        rows[:, 0] = rows[:, 0].cumsum()
        admitted.frames += rows.ravel().tolist()
        admitted.records.append(records := batch.records(start, stop))
        admitted.record_count += len(records) // RECORD.itemsize
        self.last, self.clock_s, self._before_jump = batch.mark_after(stop - 1), admitted.frames[-3], None
        self._idle_s = self.a_dark_s = self.b_dark_s = 0.0
        self._seen.add_run(batch, start, stop)

    def _consider(self, frame: Frame, silence_s: float | None, admitted: Admitted) -> None:
        first = frame.before
        if self.last is None:
            self._take(frame, _just_before(frame), admitted)
            return
        known = self.last if first.boot == self.last.boot else self._earlier_boots.get(first.boot)
        if first.boot != self.last.boot and _counters_go_on(self.last, first):
            known = self.last._replace(boot=first.boot)  # a glitch: a reset would have zeroed them
        base = known or _at_reset(first)
        # As time passes, any leap comes to look like a dropout.
        still_leapt = (
            bool(self._held) and first.clumps > base.clumps and _counters_go_on(self._held[-1].after, first)
        )
        if self._follows(base, frame, silence_s) and frame.after != known and not still_leapt:
            self._held.clear()
            self._take(frame, base, admitted, None if known else _uncounted_s(silence_s, first))
            return
        behind = known is not None and first.tick_hz == known.tick_hz and not _is_ahead(known, first)
        self.absurd_frames += not behind and frame.after != known
        if self._hold(frame) > (BEHIND_IS_RESET_S if behind else _LEAP_IS_REAL_S):
            self._believe_held(behind, silence_s, admitted)

    def _follows(self, base: Mark, frame: Frame, silence_s: float | None = None) -> bool:
        """Whether a sound device could have gone from `base` to this frame."""
        mark = frame.before
        if mark.boot != base.boot or mark.tick_hz != base.tick_hz or not _is_ahead(base, mark):
            return False
        span_s = (mark.now - base.now) / mark.tick_hz
        if span_s > (MAX_DROPOUT_S if silence_s is None else silence_s + _CLOCK_SLACK_S):
            return False
        missed = mark.clumps - base.clumps
        missed_s = (mark.blocked - base.blocked) / mark.tick_hz
        # A second's slack, since a device on a slow link reports its clumps late.
        return missed == 0 or (
            missed <= _MAX_CLUMPS_PER_S * (span_s + 1)
            and missed * _MIN_MEAN_BLOCKED_S <= missed_s <= span_s + self.a_dark_s + 1
        )

    def _hold(self, frame: Frame) -> float:
        """Add a stray to the chain, or start a new chain. Gives the device time that the chain spans."""
        held = self._held
        if held and frame.after == held[-1].after:
            return 0.0
        if held and not self._follows(held[-1].after, frame):
            held.clear()
        if len(held) == _MAX_HELD_FRAMES:
            held.pop()  # the counters make up for it
        held.append(frame)
        return (frame.before.now - held[0].before.now) / frame.before.tick_hz

    def _believe_held(self, behind: bool, silence_s: float | None, admitted: Admitted) -> None:
        held, self._held = self._held, []
        first = held[0]
        uptime_s = first.before.now / first.before.tick_hz
        if behind and uptime_s > _JUST_RESET_S and any(one.before in self._seen for one in (first, held[-1])):
            return  # a long repeat
        # What a resumed run missed has no known length.
        explained = uptime_s < (silence_s or 0) + _MAX_UNEXPLAINED_UPTIME_S or not self._seen.count
        if behind and explained and self._is_reset(first):
            self._take(first, _at_reset(first.before), admitted, _uncounted_s(silence_s, held[-1].before))
        else:
            self._take(first, _just_before(first), admitted, uncounted_s=0.0)
        for previous, frame in pairwise(held):
            self._take(frame, previous.after, admitted)

    def _is_reset(self, frame: Frame) -> bool:
        """A glitch in one field is no reset: counting from zero would then count the run twice."""
        last, mark = self.last, frame.before
        assert last is not None
        clock_goes_on = 0 <= mark.now - last.now < mark.tick_hz // 10
        undoes_jump = self._before_jump is not None and self._follows(self._before_jump, frame)
        is_glitch = _counters_go_on(last, mark) or clock_goes_on or undoes_jump
        return not is_glitch and self._follows(_at_reset(mark), frame)

    def _take(self, frame: Frame, base: Mark, admitted: Admitted, uncounted_s: float | None = None) -> None:
        """`uncounted_s` is given where the record of the flow has a break."""
        mark, count = frame.before, frame.after.clumps - frame.before.clumps
        tick_s = 1 / mark.tick_hz
        span_s = (mark.now - base.now) * tick_s
        missed = mark.clumps - base.clumps
        jumped = missed > 0 or span_s > 1
        if jumped or uncounted_s is not None:
            missed_s = (mark.blocked - base.blocked) * tick_s if missed else 0.0
            before = self.a_dark_s, self._idle_s
            end_s = self.clock_s + span_s
            admitted.losses.append(
                Loss(admitted.record_count, end_s, missed, missed_s, span_s, *before, uncounted_s or 0.0)
            )
        self._before_jump = base if jumped and uncounted_s is None else None
        if self.last is not None and self.last.boot != mark.boot:
            self._retire(self.last)
        self.breaks += self.last is not None and uncounted_s is not None
        self.last = frame.after
        self._seen.add(mark)
        self.clock_s += span_s
        self._watch_beams(frame, span_s, finished=missed + count)
        admitted.frames += self.clock_s, tick_s, count
        admitted.records.append(frame.records)
        admitted.record_count += count

    def _watch_beams(self, frame: Frame, span_s: float, finished: int) -> None:
        self._idle_s = 0.0 if finished else self._idle_s + span_s
        # Heavy flow keeps both arrays dark at most instants, so a finished clump counts as light.
        a_stayed_dark = frame.flags & A_DARK and not finished
        b_stayed_dark = frame.flags & B_DARK and not (finished and _b_had_edges(frame.records))
        self.a_dark_s = _longer(self.a_dark_s, span_s) if a_stayed_dark else 0.0
        self.b_dark_s = _longer(self.b_dark_s, span_s) if b_stayed_dark else 0.0

    def _retire(self, mark: Mark) -> None:
        self._earlier_boots[mark.boot] = mark
        if len(self._earlier_boots) > _REMEMBERED_BOOTS:
            del self._earlier_boots[next(iter(self._earlier_boots))]


def _longer(dark_s: float, span_s: float) -> float:
    """The first dark frame does not say for how much of its span it was dark."""
    return dark_s + span_s if dark_s else min(span_s, 0.01)


def _b_had_edges(records: bytes) -> bool:
    return any(records[8:12]) or bool(np.frombuffer(records, RECORD)["transit"].any())


def _counters_go_on(base: Mark, mark: Mark) -> bool:
    return mark.clumps == base.clumps > 0 and mark.blocked == base.blocked


def _is_ahead(base: Mark, mark: Mark) -> bool:
    return mark.now >= base.now and mark.clumps >= base.clumps


def _at_reset(mark: Mark) -> Mark:
    return Mark(mark.boot, mark.tick_hz, 0, 0, 0)


def _just_before(frame: Frame) -> Mark:
    """A base from which only this frame's own records are new."""
    oldest_age = int.from_bytes(frame.records[:4], "little")
    return frame.before._replace(now=frame.before.now - min(oldest_age, frame.before.tick_hz))


def _uncounted_s(silence_s: float | None, mark: Mark) -> float:
    """The part of a silence before the device came up again."""
    return max((silence_s or 0.0) - mark.now / mark.tick_hz, 0.0)
