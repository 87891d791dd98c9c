"""The running sums from which every estimate comes. Sums of two stretches add up to the sums of both.

An array of sums has one row for each name below, and any shape after that.
"""

import numpy as np

from flowmon._model.sensor import Floats

(
    SEEN,  # real clumps that came with a record
    BLOCKED,  # ΣΔt_b of those
    BLOCKED_SQUARED,
    WEIGHT,  # Σw, where w is how far a clump's Δt_f is trusted as a sample of the speed
    TRANSIT,  # Σw·Δt_f
    TRANSIT_SQUARED,
    TIMED_BLOCKED,  # Σw·Δt_b
    BLOCKED_TRANSIT,
    SHORTFALL,  # Σw·h, where h is by how much Δt_b falls short of two diameters
    SHORTFALL_TRANSIT,
    DUST,
    GAP,  # Σ of the light time before each record; NaN if one is unknown
    GAP_SQUARED,
    UNSEEN,  # clumps and dust known only by their number and ΣΔt_b
    UNSEEN_BLOCKED,
) = range(15)

ROWS = UNSEEN_BLOCKED + 1
ROWS_PER_RECORD = UNSEEN


def no_sums(*shape: int) -> Floats:
    return np.zeros((ROWS, *shape))


def sum_records(terms: Floats) -> Floats:
    sums = no_sums()
    sums[:ROWS_PER_RECORD] = terms.sum(axis=1)
    return sums
