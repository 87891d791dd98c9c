"""What a record is made of: each run's part in it, and its passes."""

from bisect import bisect_left
from dataclasses import dataclass, field
from operator import itemgetter

from flowmon._model.reading import Pass
from flowmon._report.records.sums import Sums
from flowmon._report.runs.run import Run
from flowmon._report.runs.stretches import Stretch

_EDGE_S = 1.5  # around a record's own time: the monitor tells of a pass a second after its end


@dataclass
class Windows:
    """Times of one run, in order."""

    spans_s: list[list[float]] = field(default_factory=list)

    def add(self, stretch: Stretch) -> None:
        if self.spans_s and stretch.start_s - self.spans_s[-1][1] < 2 * _EDGE_S:
            self.spans_s[-1][1] = stretch.end_s
        else:
            self.spans_s.append([stretch.start_s, stretch.end_s])

    @property
    def widened(self) -> list[tuple[float, float]]:
        return [(start_s - _EDGE_S, end_s + _EDGE_S) for start_s, end_s in self.spans_s]

    def meet(self, from_s: float, to_s: float, edge_s: float = _EDGE_S) -> bool:
        index = bisect_left(self.spans_s, from_s - edge_s, key=itemgetter(1))
        return index < len(self.spans_s) and self.spans_s[index][0] <= to_s + edge_s

    def holds(self, elapsed_s: float) -> bool:
        return self.meet(elapsed_s, elapsed_s, edge_s=0.0)


@dataclass
class Part:
    """A run's part in a record."""

    run: Run
    owned: Windows = field(default_factory=Windows)
    shown: Windows = field(default_factory=Windows)  # over the field, and turning beside it
    flowing_s: tuple[float, float] | None = None  # its first and last flow
    is_cut_short: bool = False  # it ends with this record's gate open, and no later run is at hand


@dataclass
class RecordPass:
    """A pass, with the figures of its stretches."""

    number: int
    told: Pass  # by the monitor
    run: Run  # in which it began
    start_s: float
    sums: Sums = field(default_factory=Sums)
    is_cut: bool = False  # its beginning or its end is not at hand

    @property
    def is_complete(self) -> bool:
        return self.told.complete and not self.is_cut and self.sums.has_whole_area is not False

    @property
    def uncounted(self) -> bool:
        return self.told.uncounted or self.is_cut

    @property
    def mass_kg(self) -> float | None:
        return None if self.sums.lacks_some_mass else self.sums.mass_kg

    @property
    def area_ha(self) -> float | None:
        return self.sums.area_ha if self.sums.has_whole_area else None

    @property
    def rate_kg_ha(self) -> float | None:
        return self.sums.rate_kg_ha if self.is_complete else None
