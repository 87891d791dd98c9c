"""Paces a replay against deadlines, so that it never drifts."""

from flowmon._model.feed import Playback

POLL_S = 0.05

_SKIPPED_SILENCE_S = 10.0


class Pacer:
    """When each moment of a file is due, from `shown_s` on. It reads no clock."""

    def __init__(self, shown_s: float = 0.0) -> None:
        self._pace: tuple[float, bool] | None = None
        self._anchor_now_s = self._anchor_elapsed_s = 0.0
        self._shown_s = shown_s

    def wait_s(self, elapsed_s: float, playback: Playback, now_s: float) -> float:
        """Zero or less once `elapsed_s` is due."""
        if elapsed_s - self._shown_s > _SKIPPED_SILENCE_S:
            self._shown_s, self._pace = elapsed_s, None
        if (pace := (playback.speed, playback.paused)) != self._pace:
            self._pace, self._anchor_now_s, self._anchor_elapsed_s = pace, now_s, self._shown_s
        if playback.paused:
            return POLL_S
        wait_s = self._anchor_now_s + (elapsed_s - self._anchor_elapsed_s) / playback.speed - now_s
        if wait_s <= 0:
            self._shown_s = elapsed_s
        return wait_s
