"""Keeps what is sent within so many bits a second. No I/O: the caller gives the time.

Small messages go one after another, each when the one before has had its time on the air. A whole reading
is saved up for out of the time that they leave idle, so it never uses their share.
"""

from collections import deque

_SHARE = 0.9  # the rest is for the headers of TCP and of the radio
_WINDOW_S, _WINDOW_SHARE = 10.0, 0.95
_MOST_SPARE_S = 0.25  # saved beyond the reading in hand, so that an ample budget skips none


class Budget:
    def __init__(self, max_kbit_s: float, now_s: float) -> None:
        self._bytes_per_s = max_kbit_s * 1000 / 8
        self.busy_until_s = now_s
        self._paid_until_s = now_s  # the time since then is saved up
        self._recent: deque[tuple[float, int]] = deque()
        self._recent_bytes = 0

    def airtime_s(self, size: int) -> float:
        """On a link that is just as fast as the budget."""
        return size / self._bytes_per_s

    def is_idle(self, now_s: float) -> bool:
        return now_s >= self.busy_until_s

    def has_saved(self, size: int, now_s: float) -> bool:
        """Whether a reading is paid for, and keeps the last ten seconds within the budget too."""
        cost_s = self._cost_s(size)
        self._paid_until_s = max(self._paid_until_s, now_s - cost_s - _MOST_SPARE_S)
        self._forget(now_s)
        fits = self.airtime_s(self._recent_bytes + size) <= _WINDOW_SHARE * _WINDOW_S
        return fits and self._paid_until_s + cost_s <= now_s

    def spend(self, size: int, now_s: float, from_savings: bool = False) -> None:
        self._paid_until_s += self._cost_s(size)
        if not from_savings:
            self.busy_until_s = max(self.busy_until_s, now_s) + self._cost_s(size)
        self._forget(now_s)
        self._recent.append((now_s, size))
        self._recent_bytes += size

    def start_again(self, now_s: float) -> None:
        """An outage saves nothing up."""
        self._paid_until_s = max(self._paid_until_s, now_s)

    def _cost_s(self, size: int) -> float:
        return self.airtime_s(size) / _SHARE

    def _forget(self, now_s: float) -> None:
        while self._recent and now_s - self._recent[0][0] > _WINDOW_S:
            self._recent_bytes -= self._recent.popleft()[1]
