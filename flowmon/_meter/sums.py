"""The running sums from which every estimate comes. Sums of two stretches add up to the sums of both.

An array of sums has one row for each name below, and any shape after that.
"""

import numpy as np

from flowmon._model.sensor import Floats

NAMES = (
    "seen",  # real clumps that came with a record
    "blocked",  # ΣΔt_b of those
    "blocked_squared",
    "weight",  # Σw, where w is how far a clump's Δt_f is trusted as a sample of the speed
    "transit",  # Σw·Δt_f
    "transit_squared",
    "timed_blocked",  # Σw·Δt_b
    "blocked_transit",
    "shortfall",  # Σw·h, where h is by how much Δt_b falls short of two diameters
    "shortfall_transit",
    "dust",
    "gap",  # Σ of the light time before each record; NaN if one is unknown
    "gap_squared",
    "lost",  # clumps and dust known only from the counters: by their number and ΣΔt_b
    "lost_blocked",
)
ROWS = len(NAMES)
(
    SEEN,
    BLOCKED,
    BLOCKED_SQUARED,
    WEIGHT,
    TRANSIT,
    TRANSIT_SQUARED,
    TIMED_BLOCKED,
    BLOCKED_TRANSIT,
    SHORTFALL,
    SHORTFALL_TRANSIT,
    DUST,
    GAP,
    GAP_SQUARED,
    LOST,
    LOST_BLOCKED,
) = range(ROWS)
ROWS_PER_RECORD = LOST


def no_sums(*shape: int) -> Floats:
    return np.zeros((ROWS, *shape))


def sum_records(terms: Floats) -> Floats:
    """`terms` has a column for each record. What was lost between them is left out."""
    sums = no_sums()
    sums[:ROWS_PER_RECORD] = terms[:ROWS_PER_RECORD].sum(axis=1)
    return sums
