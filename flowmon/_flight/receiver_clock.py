"""A GPS receiver's own time: whether it moves, and what the date is."""

from dataclasses import dataclass, field
from typing import Literal

_DAY_S = 86_400
_SLACK_S = 2.0  # for bytes that wait in a buffer
_SET_BACK_S = 1.0  # a clock that has run on for this long from an earlier time was set back
# September 2020. Old receivers wrap their count of weeks, and then give a date 19.6 years ago.
_EARLIEST_UNIX_S = 1.6e9

Stamp = Literal["current", "behind", "repeated"]


@dataclass
class ReceiverClock:
    """Turns the sentences' times of day into a clock that only runs forward."""

    clock_s: float = 0.0  # of the newest fix
    arrived_s: float = 0.0  # when that fix came, on the run's clock
    time_of_day_s: float | None = None
    last_by_kind: dict[str, float] = field(default_factory=dict)
    behind_from_s: float | None = None
    unix_at_start_s: float | None = None
    rival_unix_at_start_s: float | None = None

    def stamp(self, kind: str, time_of_day_s: float, elapsed_s: float) -> Stamp:
        """How a sentence's time stands to the newest fix, which it may itself become."""
        if self.last_by_kind.get(kind) == time_of_day_s:
            return "repeated"
        self.last_by_kind[kind] = time_of_day_s
        waited_s = max(elapsed_s - self.arrived_s, 0.001)
        step_s = waited_s if self.time_of_day_s is None else _apart_s(self.time_of_day_s, time_of_day_s)
        if step_s == 0:
            return "current"
        if step_s < 0:
            if self.behind_from_s is None or _apart_s(self.behind_from_s, time_of_day_s) < 0:
                self.behind_from_s = time_of_day_s
            if _apart_s(self.behind_from_s, time_of_day_s) < _SET_BACK_S:
                return "behind"
        self.clock_s += step_s if 0 < step_s < waited_s + _SLACK_S else waited_s
        self.time_of_day_s, self.arrived_s, self.behind_from_s = time_of_day_s, elapsed_s, None
        return "current"

    def note_date(self, unix_day: int, time_of_day_s: float, elapsed_s: float) -> None:
        """Once a date is known, it takes two sentences that agree to change it."""
        at_start_s = unix_day * _DAY_S + time_of_day_s - elapsed_s
        if at_start_s < _EARLIEST_UNIX_S:
            return
        known_s, rival_s = self.unix_at_start_s, self.rival_unix_at_start_s
        self.rival_unix_at_start_s = None
        if known_s is None or (rival_s is not None and abs(at_start_s - rival_s) < _SLACK_S):
            self.unix_at_start_s = at_start_s
        elif abs(at_start_s - known_s) >= _SLACK_S:
            self.rival_unix_at_start_s = at_start_s


def _apart_s(earlier_s: float, later_s: float) -> float:
    """Between two times of day, the short way round midnight."""
    return round((later_s - earlier_s + _DAY_S / 2) % _DAY_S - _DAY_S / 2, 6)
