"""The keys that pace a replay and move through it."""

import math

from flowmon._model.feed import Feed, Landmark, Playback

_SPEEDS = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, math.inf)
_FASTER, _SLOWER = (">", ".", "right"), ("<", ",", "left")
_JUMPS_S = {"b": -10.0, "f": 10.0, "[": -60.0, "]": 60.0}
_TENTHS = {"home": 0} | {str(tenth): tenth for tenth in range(10)}
_LANDMARKS: dict[str, Landmark] = {"n": "next_pass", "!": "next_alert"}


def press_replay_key(key: str, feed: Feed, playback: Playback) -> None:
    if key in (" ", "p"):
        feed.set_playback(playback.speed, not playback.paused)
    elif key in _FASTER:
        feed.set_playback(min((s for s in _SPEEDS if s > playback.speed), default=math.inf), playback.paused)
    elif key in _SLOWER:
        slower = max((speed for speed in _SPEEDS if speed < playback.speed), default=playback.speed)
        feed.set_playback(slower, playback.paused)
    elif key in _JUMPS_S:
        feed.seek(max(playback.position_s + _JUMPS_S[key], 0.0))
    elif key in _TENTHS and (playback.length_s is not None or _TENTHS[key] == 0):
        feed.seek((playback.length_s or 0.0) * _TENTHS[key] / 10)
    elif key in _LANDMARKS:
        feed.seek(_LANDMARKS[key])
