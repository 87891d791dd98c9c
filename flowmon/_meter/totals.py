"""What has passed one channel, or all of them, since the totals began."""

from dataclasses import dataclass

from flowmon._meter.gap_check import GapCheck
from flowmon._model.reading import Interval


@dataclass(slots=True)
class Totals:
    """Particles and records so far."""

    a1: float
    a1_ci95: Interval | None  # unknown while some clumps have no speed at all
    clumps: int
    rejected: dict[str, int]
    lost_clumps: int | None  # unknown without counters
    allowance: float = 0.0  # in the interval's upper end, for time in which nothing measured
    uncounted: bool = False  # something may have passed that not even the interval includes
    gaps: GapCheck = GapCheck()  # noqa: RUF009  # frozen
