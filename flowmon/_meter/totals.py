"""Cumulative Â1 and its interval: the sum over closed segments and dropouts, plus the open segment."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from flowmon._meter.channel import SEGMENT_RECORDS
from flowmon._meter.estimate import Z_95, Estimates
from flowmon._meter.gap_check import GapCheck
from flowmon._model.reading import REJECT_REASONS, Interval
from flowmon._model.sensor import Floats

PARTICLES, VARIANCE, LEAST_VARIANCE, DOUBT, UNSEEN, WITHOUT_SPEED = range(6)
ROWS = WITHOUT_SPEED + 1

_STEP_LOG_RATIO = 0.7  # at least 3.5 standard deviations of steady flow, at any load


@dataclass(frozen=True, slots=True)
class Totals:
    a1: float
    a1_ci95: Interval | None  # unknown while some clumps have no speed at all
    clumps: int
    rejected: dict[str, int]
    lost_clumps: int | None  # unknown without counters
    gaps: GapCheck


def tally_terms(found: Estimates) -> Floats:
    """A column of the tally for each stretch."""
    without_speed = found.clumps * (1 - found.has_speed)
    unseen = np.zeros_like(without_speed)
    return np.array(
        (found.particles, found.variance, found.least_variance, found.doubt, unseen, without_speed)
    )


def step_excess(found: Estimates) -> Floats:
    """For each segment, what its predecessor read low if the gate stepped within that one.

    Such a segment is a mixture of its two neighbours' loads, which lies on the chord between them.
    """
    ratio, order = found.length_ratio, np.exp(found.load)
    full = found.has_speed * found.clumps > SEGMENT_RECORDS / 2
    before, middle, after = slice(None, -2), slice(1, -1), slice(2, None)
    steps = np.abs(np.log(ratio[after] / ratio[before])) > _STEP_LOG_RATIO
    steps &= full[before] & full[middle] & full[after]
    share = (ratio[middle] - ratio[before]) / np.where(steps, ratio[after] - ratio[before], 1.0)
    chord = order[before] + share * (order[after] - order[before])
    excess = np.zeros_like(ratio)
    excess[after] = found.clumps[middle] * (chord - order[middle]) * (steps & (share > 0) & (share < 1))
    return excess


def a1_interval(a1: float, tally: list[float]) -> Interval | None:
    if tally[WITHOUT_SPEED] > 0:
        return None
    half_width = math.sqrt(Z_95**2 * max(tally[VARIANCE], tally[LEAST_VARIANCE], 0) + tally[DOUBT] ** 2)
    low, high = tally[PARTICLES] - half_width, tally[PARTICLES] + half_width + tally[UNSEEN]
    return round(max(low, 0.0), 1), max(round(high, 1), a1)


def add_rejected(counts: Iterable[dict[str, int]]) -> dict[str, int]:
    total = dict.fromkeys(REJECT_REASONS, 0)
    for count in counts:
        for reason, number in count.items():
            total[reason] += number
    return total
