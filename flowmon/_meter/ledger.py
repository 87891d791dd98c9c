"""Which of a channel's frames are new, and what its counters say was missed between them.

A frame that a sound device could have sent next is admitted. Any other is a stray. Strays are held, and
believed only when they have agreed with each other for long enough. The ledger is in one of four states:

    State     Means                         Next, on a frame that follows     On a stray
    NEW       No frame yet                  IN_STEP (any frame does)          -
    IN_STEP   Nothing is held               IN_STEP                           BEHIND or LEAPT
    BEHIND    The strays are in the past    IN_STEP; the strays are dropped   Believed after 2 s
    LEAPT     The strays are too far ahead  The same                          Believed after 0.2 s

Strays behind turn out to be a long repeat, which adds nothing, or a reset that kept its `boot`, which is
counted from zero. Anything else is a leap: counting goes on from the strays, and the jump adds nothing.
"""

from dataclasses import dataclass, field
from enum import StrEnum, auto
from itertools import pairwise

import numpy as np
from msgspec.structs import replace

from flowmon._decode.frames import A_DARK, B_DARK, RECORD
from flowmon._meter.history import History
from flowmon._meter.records import Admitted, Loss
from flowmon._meter.runs import Batch, Frame, Mark, Run
from flowmon._model.saved import passing
from flowmon._model.sensor import OBSTRUCTION_S


class LedgerState(StrEnum):
    NEW = auto()
    IN_STEP = auto()
    BEHIND = auto()
    LEAPT = auto()


_BELIEVED_AFTER_S = {LedgerState.BEHIND: 2.0, LedgerState.LEAPT: 0.2}
_MAX_DROPOUT_S = 24 * 3600.0  # a clock that goes further at one step has leapt
_CLOCK_SLACK_S = 600.0  # bytes can wait in buffers, so the device's clock may seem to gain on the host's
_LATE_REPORT_S = 1.0  # a device on a slow link reports its clumps late
_SAME_CLOCK_S = 0.1  # two frame periods: a clock that moves no further than this was not reset
_MAX_CLUMPS_PER_S = 200_000  # four times what the fastest particles can give
_MIN_MEAN_BLOCKED_S = 1e-6
_JUST_RESET_S = 1.0  # so early, the counters of two boots can be equal by chance
MAX_UNEXPLAINED_UPTIME_S = 60.0  # a device that has just been reset has been up for less
_MAX_HELD_FRAMES = 4096
_REMEMBERED_BOOTS = 8
_MIN_HELD_BEHIND = 4  # what 2 s hold on the slowest link; fewer may just be old frames, far apart


@dataclass
class Ledger:
    """One channel's account with the device.

    `silence_s` is always how long the host had heard nothing from the channel, or None if it cannot know:
    in a raw dump, and at the first frames after resuming.
    """

    channel: int
    last: Mark | None = None
    clock_s: float = 0.0  # device time since the first frame, carried across resets and runs
    absurd_frames: int = 0
    breaks: int = 0  # resets and leaps
    outages: int = 0  # breaks during which flow may have passed unseen
    a_dark_s: float = 0.0  # how long each array has been dark without a break, at least
    b_dark_s: float = 0.0
    _idle_s: float = 0.0  # since the last frame that told of a clump
    _earlier_boots: dict[int, Mark] = field(default_factory=dict)
    _before_jump: Mark | None = None  # if the last frame taken jumped ahead: from where
    _held: list[Frame] = passing(list)
    _held_are_behind: bool = passing(bool)
    _history: History = passing(History)

    @property
    def state(self) -> LedgerState:
        if self._held:
            return LedgerState.BEHIND if self._held_are_behind else LedgerState.LEAPT
        return LedgerState.IN_STEP if self.last else LedgerState.NEW

    @property
    def tick_s(self) -> float:
        return 1 / self.last.tick_hz if self.last else 0.0

    def admit(self, batch: Batch, run: Run, silence_s: float | None, admitted: Admitted) -> bool:
        """Whether any frame was new."""
        before, index = self.last, run.start
        if run.lit_stop > index and self._is_just_before(run.first):
            index = self._take_run(batch, run, index, run.first, admitted)
        while index < run.stop:
            frame = batch.frame(index)
            self._consider(frame, silence_s, admitted)
            index += 1
            if index < run.lit_stop and not self._held and self.last == frame.after:
                index = self._take_run(batch, run, index, batch.frame(index).before, admitted)
        return self.last is not before

    def _is_just_before(self, mark: Mark) -> bool:
        last = self.last
        return (
            last is not None
            and not self._held
            and (mark.boot, mark.tick_hz, mark.clumps) == (last.boot, last.tick_hz, last.clumps)
            and 0 < mark.now - last.now < last.tick_hz
        )

    def _take_run(self, batch: Batch, run: Run, start: int, first: Mark, admitted: Admitted) -> int:
        """What considering each frame from `start` to the run's last lit one would do. Gives the next."""
        assert self.last is not None
        tick_s, times_s = 1 / first.tick_hz, batch.times_s[start : run.lit_stop]
        offset_s = self.clock_s + (first.now - self.last.now) * tick_s - times_s[0]
        records = batch.record_bytes(start, run.lit_stop)
        admitted.add(self.channel, records, tick_s, batch.counts[start : run.lit_stop], times_s, offset_s)
        self._remember(first)
        for blocked in batch.blocked_at_slot_starts(start, run.lit_stop):
            self._history.add(blocked)
        end_s = times_s[-1] + offset_s
        busy_s = batch.times_s[run.busy_stop - 1] + offset_s if records else self.clock_s - self._idle_s
        self.last, self.clock_s, self._idle_s, self._before_jump = run.after_lit, end_s, end_s - busy_s, None
        self.a_dark_s = self.b_dark_s = 0.0
        return run.lit_stop

    def _consider(self, frame: Frame, silence_s: float | None, admitted: Admitted) -> None:
        mark = frame.before
        if self.last is None:
            self._take(frame, _just_before(frame), admitted)
            return
        known = self._last_mark_of(mark)
        base = known or _at_reset(mark)
        is_repeat = frame.after == known
        if self._follows(base, mark, silence_s) and not is_repeat and not self._continues_leap(base, mark):
            self._held.clear()
            if known:
                self._take(frame, known, admitted)
            else:
                self._take_after_reset(frame, mark, silence_s, admitted)
            return
        is_behind = bool(known and mark.tick_hz == known.tick_hz and not _is_ahead(known, mark))
        self._held_are_behind = is_behind or is_repeat  # a repeat with no records is neither ahead nor behind
        self.absurd_frames += not self._held_are_behind
        has_lasted = self._hold(frame) > _BELIEVED_AFTER_S[self.state]
        if has_lasted and (self.state is LedgerState.LEAPT or len(self._held) >= _MIN_HELD_BEHIND):
            self._believe_held(silence_s, admitted)

    def _last_mark_of(self, mark: Mark) -> Mark | None:
        """The last one taken from the same boot; None for a new boot."""
        assert self.last is not None
        if mark.boot == self.last.boot:
            return self.last
        if _counters_go_on(self.last, mark):
            return replace(self.last, boot=mark.boot)  # a glitch in `boot`: a reset would have zeroed them
        return self._earlier_boots.get(mark.boot)

    def _continues_leap(self, base: Mark, mark: Mark) -> bool:
        """A counter that jumped too far for 50 ms is plausible for a second, and would pass as a dropout."""
        return bool(self._held) and mark.clumps > base.clumps and _counters_go_on(self._held[-1].after, mark)

    def _follows(self, base: Mark, mark: Mark, silence_s: float | None = None) -> bool:
        """Whether a sound device could have gone from `base` to `mark`."""
        if mark.boot != base.boot or mark.tick_hz != base.tick_hz or not _is_ahead(base, mark):
            return False
        span_s = (mark.now - base.now) / mark.tick_hz
        if span_s > (_MAX_DROPOUT_S if silence_s is None else silence_s + _CLOCK_SLACK_S):
            return False
        missed = mark.clumps - base.clumps
        missed_s = (mark.blocked - base.blocked) / mark.tick_hz
        return missed == 0 or (
            missed <= _MAX_CLUMPS_PER_S * (span_s + _LATE_REPORT_S)
            and missed * _MIN_MEAN_BLOCKED_S <= missed_s <= span_s + self.a_dark_s + _LATE_REPORT_S
        )

    def _hold(self, frame: Frame) -> float:
        """Add a stray to those that it agrees with, or start afresh. Gives the device time that they span."""
        held = self._held
        if held and frame.after == held[-1].after:
            return 0.0
        if held and not self._follows(held[-1].after, frame.before):
            held.clear()
        if len(held) == _MAX_HELD_FRAMES:
            held.pop()  # the counters make up for it
        held.append(frame)
        return (frame.before.now - held[0].before.now) / frame.before.tick_hz

    def _believe_held(self, silence_s: float | None, admitted: Admitted) -> None:
        is_behind = self.state is LedgerState.BEHIND
        held, self._held = self._held, []
        first, latest = held[0].before, held[-1].before
        uptime_s = first.now / first.tick_hz
        if (
            is_behind
            and uptime_s > _JUST_RESET_S
            and self._history.has_any(one.before.blocked for one in held)
        ):
            return  # a long repeat
        has_just_resumed = self._history.is_empty  # so any uptime fits into the time away
        uptime_fits = has_just_resumed or uptime_s < (silence_s or 0) + MAX_UNEXPLAINED_UPTIME_S
        if is_behind and uptime_fits and self._is_reset(first):
            self._take_after_reset(held[0], latest, silence_s, admitted)
        else:
            self._take_after_leap(held[0], admitted)
        for previous, frame in pairwise(held):
            self._take(frame, previous.after, admitted)

    def _is_reset(self, mark: Mark) -> bool:
        """A glitch in one field is no reset: counting from zero would then count the run twice."""
        undoes_jump = self._before_jump is not None and self._follows(self._before_jump, mark)
        return not self._is_glitch(mark) and not undoes_jump and self._follows(_at_reset(mark), mark)

    def _is_glitch(self, mark: Mark) -> bool:
        """The clock or the counters go on from the last frame, so no flow can have been missed."""
        assert self.last is not None
        clock_goes_on = 0 <= mark.now - self.last.now < _SAME_CLOCK_S * mark.tick_hz
        return clock_goes_on or _counters_go_on(self.last, mark)

    def _take_after_reset(
        self, frame: Frame, latest: Mark, silence_s: float | None, admitted: Admitted
    ) -> None:
        """The new counters cover the uptime, but not the time for which the device was off."""
        off_s = max((silence_s or 0.0) - latest.now / latest.tick_hz, 0.0)
        self.outages += silence_s is None or off_s > OBSTRUCTION_S
        self._take(frame, _at_reset(frame.before), admitted, off_s)

    def _take_after_leap(self, frame: Frame, admitted: Admitted) -> None:
        self.outages += not self._is_glitch(frame.before)
        self._take(frame, _just_before(frame), admitted, unmeasured_s=0.0)

    def _take(self, frame: Frame, base: Mark, admitted: Admitted, unmeasured_s: float | None = None) -> None:
        """Count everything since `base`. `unmeasured_s` is given at a reset or a leap."""
        mark, count = frame.before, frame.after.clumps - frame.before.clumps
        tick_s = 1 / mark.tick_hz
        span_s = (mark.now - base.now) * tick_s
        missed = mark.clumps - base.clumps
        is_break, jumped = unmeasured_s is not None, missed > 0 or span_s > 1
        self.clock_s += span_s
        if jumped or is_break:
            missed_s = (mark.blocked - base.blocked) * tick_s if missed else 0.0
            place = self.channel, admitted.record_count, self.clock_s
            before = self.a_dark_s, self._idle_s
            admitted.losses.append(Loss(*place, missed, missed_s, span_s, *before, unmeasured_s))
        self._before_jump = base if jumped and not is_break else None
        if self.last is not None and self.last.boot != mark.boot:
            self._retire(self.last)
        self.breaks += is_break
        self._remember(mark)
        self.last = frame.after
        self._watch_beams(frame, span_s, finished=missed + count)
        admitted.add(self.channel, frame.records, tick_s, [count], [self.clock_s])

    def _watch_beams(self, frame: Frame, span_s: float, finished: int) -> None:
        self._idle_s = 0.0 if finished else self._idle_s + span_s
        # Heavy flow keeps both arrays dark at most instants, so a finished clump counts as light.
        a_stayed_dark = frame.flags & A_DARK and not finished
        b_stayed_dark = frame.flags & B_DARK and not np.frombuffer(frame.records, RECORD)["transit"].any()
        self.a_dark_s = _longer(self.a_dark_s, span_s) if a_stayed_dark else 0.0
        self.b_dark_s = _longer(self.b_dark_s, span_s) if b_stayed_dark else 0.0

    def _remember(self, mark: Mark) -> None:
        if self.last is None or mark.slot != self.last.slot or self._history.is_empty:
            self._history.add(mark.blocked)

    def _retire(self, mark: Mark) -> None:
        self._earlier_boots[mark.boot] = mark
        if len(self._earlier_boots) > _REMEMBERED_BOOTS:
            del self._earlier_boots[next(iter(self._earlier_boots))]


def _longer(dark_s: float, span_s: float) -> float:
    """The first dark frame does not say for how much of its span it was dark."""
    return dark_s + span_s if dark_s else min(span_s, 0.01)


def _counters_go_on(base: Mark, mark: Mark) -> bool:
    return mark.clumps == base.clumps > 0 and mark.blocked == base.blocked


def _is_ahead(base: Mark, mark: Mark) -> bool:
    return mark.now >= base.now and mark.clumps >= base.clumps


def _at_reset(mark: Mark) -> Mark:
    return Mark(mark.boot, mark.tick_hz, 0, 0, 0)


def _just_before(frame: Frame) -> Mark:
    """A base from which only this frame's own records are new."""
    oldest_age = sum(np.frombuffer(frame.records, RECORD)["age"][:1].tolist())
    return replace(frame.before, now=frame.before.now - min(oldest_age, frame.before.tick_hz))
