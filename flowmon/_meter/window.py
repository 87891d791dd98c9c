"""The recent flow in each channel, over a window that is as short as precision allows.

In flight that is 0.4 s. At bench rates it grows to 8 s, and is cut back when the flow clearly changes.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from flowmon._meter import sums
from flowmon._meter.channel import Channel
from flowmon._meter.estimate import Estimates, clip, estimate
from flowmon._meter.sorting import BORROWED_WEIGHT
from flowmon._model.sensor import ARRAY_SPACING_MM, Floats

_MAX_BINS = 80  # one for each reading
_MIN_DURATION_S = 0.36
_ENOUGH_PARTICLES = 2500
_CHANGE_DEVIANCE = 22.0  # 4.7 standard deviations
_DURATION = sums.ROWS


@dataclass(frozen=True, slots=True)
class Recent:
    """One channel's window. Without clumps that have a speed, only the first three mean anything."""

    duration_s: float
    clumps: float
    has_speed: bool
    load: float
    load_variance: float
    particles: float
    particles_variance: float  # about their expected number, so with the Poisson scatter
    velocity_m_s: float


class Windows:
    def __init__(self, diameter_mm: float) -> None:
        self._diameter_mm = diameter_mm
        self._bins = np.zeros((sums.ROWS + 1, 0, _MAX_BINS))  # the newest first
        self._usable = np.zeros(0, dtype=np.intp)
        self._clocks_s: dict[int, float] = {}

    def advance(self, channels: Mapping[int, Channel]) -> dict[int, Recent | None]:
        """Close a bin. None for a channel whose record has just had a break."""
        if not channels:
            return {}
        self._push(channels)
        rows = np.arange(len(channels))
        depth = max(int(self._usable.max()), 1)
        running = np.cumsum(self._bins[:, :, :depth], axis=2)
        found = estimate(running, self._diameter_mm)
        duration_s = running[_DURATION]

        enough = (duration_s >= _MIN_DURATION_S) & (found.particles >= _ENOUGH_PARTICLES)
        length = np.where(enough.any(axis=1), enough.argmax(axis=1) + 1, depth)
        length = np.minimum(length, self._usable)
        deviance = _change_deviance(found, duration_s, (rows, np.maximum(length - 1, 0)))
        deviance[np.arange(depth) >= length[:, None] - 1] = 0
        changed = deviance.max(axis=1) > _CHANGE_DEVIANCE
        # The bin in which it changed is mixed, so it serves only until there is a newer one.
        self._usable = np.where(changed, deviance.argmax(axis=1), length)

        chosen = rows, np.maximum(self._usable - 1, 0)
        own_speed = running[sums.WEIGHT][chosen] > 100 * BORROWED_WEIGHT * running[sums.SEEN][chosen]
        columns = (
            duration_s[chosen],
            found.clumps[chosen],
            own_speed,
            found.load[chosen],
            found.load_variance[chosen],
            found.particles[chosen],
            found.particles[chosen] + np.maximum(found.variance[chosen], 0),
            ARRAY_SPACING_MM / 1000 / found.transit_s[chosen],
        )
        values = zip(channels, length.tolist(), *(column.tolist() for column in columns), strict=True)
        return {number: Recent(*recent) if bins else None for number, bins, *recent in values}

    def _push(self, channels: Mapping[int, Channel]) -> None:
        if added := len(channels) - len(self._usable):
            self._bins = np.pad(self._bins, ((0, 0), (0, added), (0, 0)))
            self._usable = np.pad(self._usable, (0, added))
        depth = min(int(self._usable.max()) + 1, _MAX_BINS)
        self._bins[:, :, 1:depth] = self._bins[:, :, : depth - 1]
        self._usable = np.minimum(self._usable + 1, _MAX_BINS)
        for row, (number, channel) in enumerate(channels.items()):
            # Time stands still during a shadow, which counts only when it ends.
            clock_s = channel.ledger.clock_s - channel.ledger.a_dark_s
            self._bins[: sums.ROWS, row, 0] = channel.fresh
            self._bins[_DURATION, row, 0] = clock_s - self._clocks_s.get(number, channel.first_clock_s)
            self._clocks_s[number] = clock_s
            if channel.fresh_has_break:
                self._usable[row] = 0
            channel.fresh, channel.fresh_has_break = sums.no_sums(), False


def _change_deviance(found: Estimates, duration_s: Floats, whole: tuple[np.ndarray, np.ndarray]) -> Floats:
    """For each split of each window, the evidence that the flow after it differs from the flow before."""
    tiny = math.ulp(1.0)
    total, total_s = found.particles[whole][:, None] + tiny, duration_s[whole][:, None]
    share = duration_s / np.maximum(total_s, tiny)
    real_split = (share > 0) & (share < 1)
    share = np.where(real_split, share, 0.5)
    newer = clip(found.particles, tiny / 2, total)
    older = np.maximum(total - newer, tiny / 2)
    deviance = 2 * (newer * np.log(newer / (total * share)) + older * np.log(older / (total * (1 - share))))
    # Beyond Poisson: the error of the estimate, and a whole clump falling on the other side of the split.
    order = np.exp(found.load[whole])[:, None]
    dispersion = 1 + np.maximum(found.variance[whole], 0)[:, None] / total
    dispersion = dispersion + 2 * order * np.maximum(order - 1, 0) / np.maximum(
        total * share * (1 - share), 1
    )
    return np.asarray(deviance / dispersion * real_split, dtype=np.float64)
