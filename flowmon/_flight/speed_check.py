"""Whether to believe a receiver's speed: an aircraft must be able to reach it, and the positions agree.

A receiver takes its speed from the Doppler shift and its position from the ranges, so each checks the other.
"""

from dataclasses import dataclass, field
from itertools import pairwise

from flowmon._flight.track import LONG_S, SHORT_S, Chord, Line, degrees_apart

_MAX_CHANGE_M_S2 = 15.0  # a turn into wind gives several m/s in a second, and 10 must still be followed
_NOISE_M_S = 1.5  # a speed that moves by less is steady
_AGREEMENT_M_S = 2.0
_MAX_UNCHECKED_M_S = 90.0  # faster than any spreading, so it can wait for the positions
_TURN_DEG = 12.0
_MAX_SPEEDS = 200

_Speeds = list[tuple[float, float]]  # the receiver's clock, and m/s; oldest first


@dataclass
class SpeedCheck:
    """The last few seconds of speeds: all that were heard, and those that were believed."""

    heard: _Speeds = field(default_factory=list)
    believed: _Speeds = field(default_factory=list)
    is_confirmed: bool = False  # a run's first speeds are taken on trust, until there are positions enough
    jumped_s: float | None = None  # when the speeds last parted from the believed one faster than can be

    def believes(self, clock_s: float, speed_m_s: float, line: Line | None, resolution_m: float) -> bool:
        """`line` is None for a receiver that sends no positions."""
        new = clock_s, speed_m_s
        is_first = not self.heard
        follows_heard = is_first or _can_follow(self.heard[-1], new)
        _keep(self.heard, new)
        if self.believed and not _can_follow(self.believed[-1], new):
            if self.is_confirmed:
                self.jumped_s = self.jumped_s if follows_heard and self.jumped_s else clock_s
                return False
            self.believed.clear()  # one of the two is wrong, and nothing says which
        if self.jumped_s and clock_s - self.jumped_s < SHORT_S and not self._is_steady(new):
            return False  # too soon for the positions to show it
        if line and (chord := line.chord(SHORT_S)):
            if not self._is_borne_out(new, line, chord, resolution_m):
                if self._is_steady(new) and _is_refuted(speed_m_s, line, chord, resolution_m):
                    self.believed.clear()  # so that it is not held while a better one is awaited
                return False
            self.is_confirmed = True
        elif speed_m_s > _MAX_UNCHECKED_M_S or not follows_heard:
            return False
        elif line is None:
            self.is_confirmed = not is_first
        elif not (is_first or (self.believed and (not self.is_confirmed or self._is_steady(new)))):
            return False
        _keep(self.believed, new)
        return True

    def _is_borne_out(self, new: tuple[float, float], line: Line, chord: Chord, resolution_m: float) -> bool:
        clock_s, speed_m_s = new
        slack_m_s = _AGREEMENT_M_S + 1.5 * resolution_m / chord.span_s
        expected_m_s = _mean_m_s([*self.believed, new], chord)
        low, high = sorted((expected_m_s, speed_m_s))
        if low - slack_m_s <= chord.speed_m_s <= high + slack_m_s:
            return True
        before = line.chord(SHORT_S, chord.start)
        # Receivers smooth their speed, so it lags or leads while the positions show a change.
        lag_m_s = 0.6 * abs(chord.speed_m_s - before.speed_m_s) if before else 0.0
        if abs(chord.speed_m_s - _mean_m_s(self.heard, chord)) <= slack_m_s + lag_m_s:
            return True
        is_steady = self._is_steady(new)
        if is_steady and before and _is_turn(before, chord, speed_m_s):
            return True  # positions cut a turn's corners
        # Scattered positions tell more over a longer span, but a brief glitch would hide in it.
        if (long := line.chord(LONG_S)) and (
            is_steady or not self._has_believed_since(clock_s - 2 * SHORT_S)
        ):
            slack_m_s = _AGREEMENT_M_S + 1.5 * resolution_m / long.span_s
            is_level = abs(speed_m_s - _mean_m_s(self.heard, chord)) <= _NOISE_M_S
            return is_level and abs(long.speed_m_s - _mean_m_s(self.heard, long)) <= slack_m_s
        return False

    def _is_steady(self, new: tuple[float, float]) -> bool:
        recent = [one for one in self.believed if new[0] - one[0] <= 1.0] or self.believed[-1:]
        return bool(recent) and all(abs(new[1] - speed_m_s) <= _NOISE_M_S for _, speed_m_s in recent)

    def _has_believed_since(self, clock_s: float) -> bool:
        return bool(self.believed) and self.believed[-1][0] > clock_s


def _can_follow(earlier: tuple[float, float], later: tuple[float, float]) -> bool:
    return abs(later[1] - earlier[1]) <= _NOISE_M_S + _MAX_CHANGE_M_S2 * abs(later[0] - earlier[0])


def _is_refuted(speed_m_s: float, line: Line, chord: Chord, resolution_m: float) -> bool:
    """Whether the positions have kept straight and steady, at clearly another speed."""
    before, long = line.chord(SHORT_S, chord.start), line.chord(LONG_S)
    if before is None or long is None:
        return False
    if any(degrees_apart(one.course_deg, chord.course_deg) > _TURN_DEG / 2 for one in (before, long)):
        return False
    if abs(before.speed_m_s - chord.speed_m_s) > _AGREEMENT_M_S:
        return False
    offs_m_s = [one.speed_m_s - speed_m_s for one in (chord, before, long)]
    slack_m_s = 1.5 * (_AGREEMENT_M_S + resolution_m / chord.span_s)
    return min(offs_m_s) > slack_m_s or max(offs_m_s) < -slack_m_s


def _is_turn(before: Chord, after: Chord, speed_m_s: float) -> bool:
    is_moving = min(before.speed_m_s, after.speed_m_s) > speed_m_s / 3
    return is_moving and degrees_apart(before.course_deg, after.course_deg) > _TURN_DEG


def _mean_m_s(speeds: _Speeds, chord: Chord) -> float:
    """Over the chord's time, with straight lines between the speeds, and level ones beyond them."""
    start_s, end_s = chord.start.clock_s, chord.end.clock_s
    metres = speeds[0][1] * max(min(speeds[0][0], end_s) - start_s, 0)
    metres += speeds[-1][1] * max(end_s - max(speeds[-1][0], start_s), 0)
    for (to_s, to_m_s), (from_s, from_m_s) in pairwise(reversed(speeds)):
        if to_s <= start_s:
            break
        first_s, last_s = max(from_s, start_s), min(to_s, end_s)
        if last_s > first_s:
            share = ((first_s + last_s) / 2 - from_s) / (to_s - from_s)
            metres += (from_m_s + share * (to_m_s - from_m_s)) * (last_s - first_s)
    return metres / chord.span_s


def _keep(speeds: _Speeds, new: tuple[float, float]) -> None:
    while speeds and speeds[-1][0] >= new[0]:
        speeds.pop()
    speeds.append(new)
    while len(speeds) > _MAX_SPEEDS or (len(speeds) > 2 and new[0] - speeds[1][0] >= LONG_S):
        del speeds[0]
