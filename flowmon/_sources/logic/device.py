"""Stands in for the sensor's firmware: one channel's edges in, the frames that it would send out."""

import numpy as np

from flowmon._decode.frames import MAX_RECORDS, RECORD
from flowmon._decode.logic.levels import UNKNOWN, Codes
from flowmon._decode.logic.pairing import Pairing
from flowmon._decode.logic.watch import SignalWatch
from flowmon._decode.logic.wiring import Wiring
from flowmon._model.sensor import Floats
from flowmon._simulator.wire import encode_frame

_U32_MAX = 2**32 - 1


class Device:
    """It is silent while the levels are unknown, and then starts afresh, as after a reset. That is how
    the meter learns that flow may have passed unseen.
    """

    def __init__(self, channel: int, wiring: Wiring, tick_hz: int) -> None:
        self.watch = SignalWatch(wiring)
        self._channel, self._tick_hz = channel, tick_hz
        self._pairing: Pairing | None = None
        self._frames: list[bytes] = []
        self.boots = self._zero = self._clumps = self._blocked = 0

    def change(self, times_s: Floats, darks: Codes) -> None:
        ticks = self._ticks(times_s)
        unknown = np.flatnonzero(darks == UNKNOWN).tolist()
        for start, stop in zip([0, *(place + 1 for place in unknown)], [*unknown, len(darks)], strict=True):
            if start < stop:
                self._follow(times_s[start:stop], ticks[start:stop], darks[start:stop])
            if stop < len(darks):
                self._stop(int(ticks[stop]))

    def take_frames(self, now_s: float, is_last: bool = False) -> bytes:
        now = int(self._ticks(np.array(now_s)))
        if is_last:
            self._stop(now)
        else:
            self._send(now)
        frames, self._frames = self._frames, []
        return b"".join(frames)

    def _ticks(self, times_s: Floats) -> np.ndarray:
        return np.rint(times_s * self._tick_hz).astype(np.int64)

    def _follow(self, times_s: Floats, ticks: np.ndarray, darks: Codes) -> None:
        pairing = self._pairing or self._start(int(ticks[0]), int(darks[0]))
        misses_flow = self.watch.add_changes(times_s, darks, pairing.dark)
        pairing.change((ticks - self._zero).tolist(), darks.tolist())
        if misses_flow:
            self._stop(int(ticks[-1]))
            self._start(int(ticks[-1]), int(darks[-1]))

    def _start(self, now: int, dark: int) -> Pairing:
        self.boots, self._zero, self._clumps, self._blocked = self.boots + 1, now, 0, 0
        self._pairing = Pairing(self._tick_hz, dark)
        self._send(now)
        return self._pairing

    def _stop(self, now: int) -> None:
        if self._pairing:
            self._pairing.finish()
            self._send(now)
        self._pairing = None

    def _send(self, now: int) -> None:
        if not (pairing := self._pairing):
            return
        now -= self._zero
        pairing.keep_time(now)
        clumps = pairing.take_settled()
        if not clumps:
            if not pairing.is_waiting_for_b:  # an empty frame says that its counters cover every clump
                self._add_frame(now, pairing.dark, np.empty(0, RECORD), 0)
            return
        self.watch.add_clumps(clumps)
        blocked = np.array([clump.blocked for clump in clumps])
        records = np.empty(len(clumps), RECORD)
        records["age"] = np.minimum([now - clump.start for clump in clumps], _U32_MAX)
        records["blocked"] = np.minimum(blocked, _U32_MAX)
        records["transit"] = [clump.transit for clump in clumps]
        for first in range(0, len(clumps), MAX_RECORDS):
            own = slice(first, first + MAX_RECORDS)
            self._add_frame(now, pairing.dark, records[own], int(blocked[own].sum()))

    def _add_frame(self, now: int, flags: int, records: np.ndarray, blocked: int) -> None:
        self._frames.append(
            encode_frame(
                records,
                channel=self._channel,
                flags=flags,
                boot=self.boots,
                tick_hz=self._tick_hz,
                now=now,
                clumps_before=self._clumps,
                blocked_before=self._blocked,
            )
        )
        self._clumps, self._blocked = self._clumps + len(records), self._blocked + blocked
