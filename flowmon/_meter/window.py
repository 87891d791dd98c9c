"""The recent flow in each channel, over a window that is as short as precision allows.

In flight that is 0.4 s. At bench rates it grows to 8 s, and is cut back when the flow clearly changes.
The window is a row of bins, each with the sums from one reading to the next.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flowmon._meter import sums
from flowmon._meter.estimate import Estimates, clip
from flowmon._meter.records import Indexes
from flowmon._meter.sorting import BORROWED_WEIGHT
from flowmon._model.saved import array
from flowmon._model.sensor import ARRAY_SPACING_MM, Floats

_MAX_BINS = 80
_MIN_DURATION_S = 0.36
_ENOUGH_PARTICLES = 2500  # for a scatter of 2%
_CHANGE_DEVIANCE = 22.0  # 4.7 standard deviations
_DURATION = sums.ROWS


class Recent(NamedTuple):
    """One channel's window. Without clumps that have a speed, only the first three mean anything."""

    duration_s: float
    clumps: float = 0.0
    has_speed: bool = False
    load: float = 0.0
    load_variance: float = 0.0
    particles: float = 0.0
    particles_variance: float = 0.0  # about their expected number, so with the Poisson scatter
    velocity_m_s: float = 0.0


class Candidates(NamedTuple):
    """The windows to choose from: for each channel its newest bin, its newest two, and so on."""

    stretches: Floats  # their sums; windows that differ only by empty bins share a column
    columns: Indexes  # by channel and length
    duration_s: Floats  # the same


@dataclass
class Windows:
    """Each channel's bins, and how many of them still show the flow as it is now."""

    _bins: Floats = array((*sums.NAMES, "duration"), shape=(0, 1), is_passing=True)  # newest first
    _usable: Indexes = array(dtype=np.intp, is_passing=True)
    _is_interrupted: np.ndarray = array(dtype=bool, is_passing=True)
    _clocks_s: Floats = array(is_passing=True)  # at the end of the newest bin

    def interrupt(self, channels: list[int]) -> None:
        """Their next bin has a hole, so their windows start afresh after it."""
        self._is_interrupted[channels] = True

    def start(self, channel: int, clock_s: float) -> None:
        self._clocks_s[channel] = clock_s

    def close_bin(self, fresh: Floats, clocks_s: Floats) -> Candidates | None:
        """None while no bin holds a record, as in a turn: there is then nothing to estimate."""
        self._usable = np.minimum(self._usable + 1, _MAX_BINS) * ~self._is_interrupted
        self._is_interrupted[:] = False
        bins = np.empty((sums.ROWS + 1, len(clocks_s), max(1, *self._usable.tolist())))
        bins[:, :, 1:] = self._bins[:, :, : bins.shape[2] - 1]
        bins[: sums.ROWS, :, 0], bins[_DURATION, :, 0] = fresh, clocks_s - self._clocks_s
        self._bins, self._clocks_s = bins, clocks_s

        is_distinct = bins[sums.SEEN] + bins[sums.DUST] + bins[sums.LOST] > 0
        if not np.count_nonzero(is_distinct):
            return None
        running = np.add.accumulate(bins, axis=2)
        is_distinct[:, 0] = True
        columns = np.add.accumulate(is_distinct.ravel(), dtype=np.intp).reshape(is_distinct.shape) - 1
        return Candidates(
            running[: sums.ROWS].reshape(sums.ROWS, -1).compress(is_distinct.ravel(), axis=1),
            columns,
            running[_DURATION],
        )

    def without_records(self) -> list[Recent | None]:
        """What `choose` would give."""
        durations_s = np.add.accumulate(self._bins[_DURATION], axis=1)
        return [
            Recent(durations_s.item(channel, bins - 1)) if bins else None
            for channel, bins in enumerate(self._usable.tolist())
        ]

    def choose(self, candidates: Candidates, found: Estimates) -> list[Recent | None]:
        """By channel. None for one that was interrupted, and has no bin to go on yet."""
        stretches, columns, duration_s = candidates
        channels, depth = np.arange(len(columns)), columns.shape[1]
        particles = found.particles[columns]
        enough = (duration_s >= _MIN_DURATION_S) & (particles >= _ENOUGH_PARTICLES)
        enough[:, -1] = True
        length = np.minimum(enough.argmax(axis=1) + 1, self._usable)
        whole = channels, np.maximum(length - 1, 0)
        deviance = _change_deviance(particles, duration_s, found, columns[whole], duration_s[whole])
        deviance *= np.arange(1, depth + 1) < length[:, None]
        changed = deviance.max(axis=1) > _CHANGE_DEVIANCE
        # The bin in which it changed is mixed, so it serves only until there is a newer one.
        self._usable = np.where(changed, deviance.argmax(axis=1), length)

        chosen = channels, np.maximum(self._usable - 1, 0)
        best = columns[chosen]
        values = (
            duration_s[chosen],
            found.clumps[best],
            stretches[sums.WEIGHT][best] > 100 * BORROWED_WEIGHT * stretches[sums.SEEN][best],
            found.load[best],
            found.load_variance[best],
            particles[chosen],
            particles[chosen] + np.maximum(found.variance[best], 0.0),
            ARRAY_SPACING_MM / 1000 / found.transit_s[best],
        )
        recents = map(Recent._make, zip(*[column.tolist() for column in values], strict=True))
        return [recent if bins else None for recent, bins in zip(recents, length.tolist(), strict=True)]


def _change_deviance(
    particles: Floats, duration_s: Floats, found: Estimates, whole: Indexes, whole_s: Floats
) -> Floats:
    """For each split of each window, the evidence that the flow after it differs from the flow before.

    `whole` is the place in `found` of each channel's whole window.
    """
    tiny, whole = math.ulp(1.0), whole[:, None]
    total = found.particles[whole] + tiny
    share = duration_s / np.maximum(whole_s[:, None], tiny)
    real_split = (share > 0) & (share < 1)
    share = np.where(real_split, share, 0.5)
    newer, expected_newer = clip(particles, tiny / 2, total), total * share
    older, expected_older = np.maximum(total - newer, tiny / 2), total * (1 - share)
    deviance = 2 * (newer * np.log(newer / expected_newer) + older * np.log(older / expected_older))
    # Beyond Poisson: the error of the estimate, and a whole clump falling on the other side of the split.
    order = np.exp(found.load[whole])
    dispersion = 1 + np.maximum(found.variance[whole], 0.0) / total
    dispersion = dispersion + 2 * order * np.maximum(order - 1, 0) / np.maximum(expected_older * share, 1)
    return np.asarray(deviance / dispersion * real_split)
