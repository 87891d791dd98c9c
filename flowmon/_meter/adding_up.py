"""Turns the running sums into the totals of each channel, and of the whole spreader."""

import numpy as np

from flowmon._meter import sorting, tally
from flowmon._meter.counter import Counter
from flowmon._meter.intake import Intake
from flowmon._meter.sorting import Sorter
from flowmon._meter.totals import Totals
from flowmon._model.reading import REJECT_REASONS
from flowmon._model.sensor import Floats


def add_up(
    counter: Counter, sorter: Sorter, intake: Intake, diameter_mm: float, uncounted: bool
) -> tuple[Totals, dict[int, Totals]]:
    """It raises each channel's highest Â1, so that a total once given is never taken back."""
    so_far = counter.so_far()
    for channel, blind_s in intake.blind_s().items():
        allowance = counter.allowance_for(channel, blind_s, diameter_mm)
        so_far[tally.ALLOWANCE, channel] += allowance or 0.0
        uncounted |= allowance is None and counter.may_have_flowed()
    a1 = counter.tally.highest_a1
    np.maximum(a1, so_far[tally.PARTICLES].round(1), out=a1)

    # The last column is the whole spreader.
    counts = counter.lost_clumps[None], sorter.counts
    table: Floats = np.concatenate((so_far, a1[None], *counts))
    table = np.concatenate((table, table.sum(axis=1, keepdims=True)), axis=1)
    so_far, a1, counted = table[: len(so_far)], table[len(so_far)].round(1), table[len(so_far) + 1 :]
    figures = a1, *tally.intervals(so_far, a1), so_far[tally.WITHOUT_SPEED], so_far[tally.ALLOWANCE]
    columns = list(zip(np.array(figures).T.tolist(), counted.T.astype(np.int64).tolist(), strict=True))
    has_counters = not intake.has_rows

    def totals_in(column: int) -> Totals:
        (a1, low, high, without_speed, allowance), (lost, *verdicts) = columns[column]
        rejected = dict(zip(REJECT_REASONS, verdicts[sorting.DUST :], strict=True))
        interval = None if without_speed > 0 else (low, high)
        lost_clumps = lost if has_counters else None
        return Totals(a1, interval, verdicts[sorting.ACCEPTED], rejected, lost_clumps, allowance, uncounted)

    return totals_in(-1), {channel: totals_in(channel) for channel in intake.ledgers}
