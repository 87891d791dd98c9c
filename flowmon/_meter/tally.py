"""Cumulative Â1 and its interval: the sum over closed segments and losses, plus the open segment."""

import math
from dataclasses import dataclass

import numpy as np

from flowmon._meter import gap_check
from flowmon._meter.dropout import Recovered
from flowmon._meter.estimate import Z_95, Estimates
from flowmon._meter.records import Indexes
from flowmon._meter.segments import SEGMENT_RECORDS, Closed
from flowmon._model.saved import array
from flowmon._model.sensor import Floats

NAMES = (
    "particles",
    "variance",
    "least_variance",
    "bias_bound",
    "allowance",  # particles that may have passed where nothing measured: in the upper end only
    "without_speed",  # clumps that could not be turned into particles
)
PARTICLES, VARIANCE, LEAST_VARIANCE, BIAS_BOUND, ALLOWANCE, WITHOUT_SPEED = range(len(NAMES))

# What the correction for a step needs of a segment. Its clumps are zero unless it is well filled.
_LEVEL_NAMES = ("length_ratio", "order", "clumps")
_STEP_LOG_RATIO = 0.7  # at least 3.5 standard deviations of steady flow, at any load


@dataclass
class Tally:
    """Each channel's part of the totals that can no longer change."""

    closed: Floats = array(NAMES)
    gap_sums: Floats = array(gap_check.NAMES)
    highest_a1: Floats = array()  # a total once given is never taken back
    _last_levels: Floats = array(_LEVEL_NAMES, shape=(0, 2))  # of the last two segments

    def add_segments(self, closed: Closed, found: Estimates, terms: Floats) -> None:
        """`terms` is `found` as a tally, and is changed."""
        channel = closed.channel
        if not len(channel):
            return
        is_first = np.ones(len(channel), bool)
        np.not_equal(channel[1:], channel[:-1], out=is_first[1:])
        firsts = is_first.nonzero()[0]
        channels = channel[firsts]
        terms[PARTICLES] += self._step_excess(found, channels, firsts, is_first)
        self.closed[:, channels] += np.add.reduceat(terms, firsts, axis=1)
        self.gap_sums[:, channels] += np.add.reduceat(gap_check.gap_terms(closed.sums, found), firsts, axis=1)

    def _step_excess(
        self, found: Estimates, channels: Indexes, firsts: Indexes, is_first: np.ndarray
    ) -> Floats:
        """For each segment, what its predecessor read low if the gate stepped within that one.

        Such a segment is a mixture of its two neighbours' loads, which lies on the chord between them.
        """
        clumps = found.clumps * (found.has_speed * found.clumps > SEGMENT_RECORDS / 2)
        # Each channel's new segments, with its last two put before them.
        places = np.arange(len(clumps)) + 2 * np.add.accumulate(is_first, dtype=np.intp)
        levels = np.empty((len(_LEVEL_NAMES), places[-1] + 1))
        levels[:, places] = found.length_ratio, np.exp(found.load), clumps
        starts = places[firsts, None] - (2, 1)
        levels[:, starts] = self._last_levels.take(channels, axis=1)
        ends = np.concatenate((starts[1:], [(places[-1] + 1, places[-1] + 2)])) - 2
        self._last_levels[:, channels] = levels.take(ends, axis=1)

        ratio, order, clumps = levels
        before, middle, after = slice(None, -2), slice(1, -1), slice(2, None)
        rise = ratio[after] - ratio[before]
        steps = np.abs(rise) > math.expm1(_STEP_LOG_RATIO) * np.minimum(ratio[after], ratio[before])
        if not np.count_nonzero(steps):
            return np.zeros(len(places))
        steps &= clumps[before] * clumps[after] > 0
        share = (ratio[middle] - ratio[before]) / np.where(steps, rise, 1.0)
        chord = order[before] + share * (order[after] - order[before])
        excess = clumps[middle] * (chord - order[middle]) * (steps & (share > 0) & (share < 1))
        return np.asarray(excess[places - 2])


def as_tally(found: Estimates) -> Floats:
    """A column for each stretch."""
    without_speed = found.clumps * (1 - found.has_speed)
    no_allowance = np.zeros(len(without_speed))
    return np.array(
        (found.particles, found.variance, found.least_variance, found.bias_bound, no_allowance, without_speed)
    )


def recovered_as_tally(found: Recovered) -> tuple[float, ...]:
    variances = found.variance, found.variance
    return found.particles, *variances, found.bias_bound, found.allowance, found.without_speed


def intervals(tally: Floats, a1: Floats) -> Floats:
    """The lower and the upper ends, for each column. They mean nothing where some clumps had no speed."""
    variance = np.maximum(np.maximum(tally[VARIANCE], tally[LEAST_VARIANCE]), 0)
    half_width = np.sqrt(Z_95**2 * variance + tally[BIAS_BOUND] ** 2)
    low, high = tally[PARTICLES] - half_width, tally[PARTICLES] + half_width + tally[ALLOWANCE]
    return np.array((np.maximum(low, 0.0), np.maximum(high, a1))).round(1)
