"""One simulated channel's clumps as frames, with the counters that a device keeps."""

import numpy as np

from flowmon._decode.frames import A_DARK, B_DARK, MAX_RECORDS, RECORD
from flowmon._model.sensor import Floats
from flowmon._simulator.particles import Shadows
from flowmon._simulator.wire import encode_frame

TICK_HZ = 48_000_000
_U32_MAX = 2**32 - 1

TimedFrame = tuple[float, bytes]  # when it was closed, and its bytes


class Framer:
    """Closes a frame when it is full, and at each deadline."""

    def __init__(self, channel: int, boot: int) -> None:
        self.records_sent = self._blocked_ticks = 0
        self._channel, self._boot = channel, boot

    def frames(
        self, dark_s: Floats, light_s: Floats, transit_s: Floats, deadlines_s: Floats, flags: list[int]
    ) -> list[TimedFrame]:
        """Every clump must have ended by the last deadline. `flags` has a value for each deadline."""
        dark, light = _ticks(dark_s), _ticks(light_s)
        transit = _ticks(dark_s + transit_s) - dark
        frames, sent = [], 0
        for deadline_s, due, flag in zip(
            deadlines_s, np.searchsorted(light_s, deadlines_s, "right"), flags, strict=True
        ):
            while True:
                full = due - sent >= MAX_RECORDS
                part = slice(sent, sent + MAX_RECORDS if full else due)
                now = int(light[part.stop - 1]) if full else round(deadline_s * TICK_HZ)
                frame = self._frame(now, 0 if full else flag, dark[part], light[part], transit[part])
                frames.append((now / TICK_HZ, frame))
                sent = part.stop
                if not full:
                    break
        return frames

    def _frame(self, now: int, flags: int, dark: np.ndarray, light: np.ndarray, transit: np.ndarray) -> bytes:
        records = np.empty(len(dark), RECORD)
        records["age"] = np.minimum(now - dark, _U32_MAX)
        records["blocked"] = np.minimum(light - dark, _U32_MAX)
        records["transit"] = transit
        frame = encode_frame(
            records,
            channel=self._channel,
            flags=flags,
            boot=self._boot,
            tick_hz=TICK_HZ,
            now=now,
            clumps_before=self.records_sent,
            blocked_before=self._blocked_ticks,
        )
        self.records_sent += len(records)
        self._blocked_ticks += int(records["blocked"].sum())
        return frame


def _ticks(times_s: Floats) -> np.ndarray:
    return (times_s * TICK_HZ).astype(np.int64)


def dark_flags(clumps: Shadows, times_s: Floats) -> list[int]:
    if not len(clumps):
        return [0] * len(times_s)
    latest = clumps[np.maximum(np.searchsorted(clumps.a_dark_s, times_s) - 1, 0)]
    a_dark = (latest.a_dark_s < times_s) & (times_s < latest.a_light_s)
    b_dark = (latest.b_dark_s < times_s) & (times_s < latest.b_light_s)
    return [int(flags) for flags in A_DARK * a_dark + B_DARK * b_dark]
