"""Facts of the sensor, and the arrays in which its measurements travel."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

ARRAY_SPACING_MM = 0.78
MAX_CHANNELS = 64
SATURATED_LOAD = 5.0
OBSTRUCTION_S = 0.5


@dataclass(frozen=True, slots=True)
class ClumpRows:
    """Clumps from text lines or a table, in their order there: no counters and no flags.

    Either both timings are given or `length_mm` is. All values are finite; channels are 0 to 63.
    """

    channel: NDArray[np.int64]
    blocked_s: Floats | None = None
    transit_s: Floats | None = None
    length_mm: Floats | None = None
    time_s: Floats | None = None  # since the table's first row, where it has a clock
