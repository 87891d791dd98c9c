"""Joins moments into stretches of about half a second: the unit of the map, the chart and the swaths."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from flowmon._model.reading import Interval, Pass, Reading
from flowmon._report.earth import Place
from flowmon._report.moments import Moment

Gate = Literal["open", "shut", "unknown"]

_LENGTH_S = 0.45
_MAX_MOMENTS = 50
_PASS_SLACK_S = 0.5  # a reading's window outlasts the last clump of a pass


@dataclass(frozen=True, slots=True)
class Stretch:
    """The figures are means of the readings, and None unless the gate is open and every duct measures."""

    start_s: float
    end_s: float
    gate: Gate
    path: tuple[Place, Place] | None = None
    target_kg_ha: float | None = None
    particles_per_s: float | None = None
    rate_kg_ha: float | None = None
    rate_ci95_kg_ha: Interval | None = None

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s


class StretchCutter:
    def __init__(self, on_stretch: Callable[[Stretch], None]) -> None:
        self._on_stretch = on_stretch
        self._moments: list[Moment] = []

    def add(self, moment: Moment) -> None:
        if moment.duration_s <= 0:
            return
        if self._moments and _likeness(moment) != _likeness(self._moments[0]):
            self.finish()
        self._moments.append(moment)
        if moment.end_s - self._moments[0].start_s >= _LENGTH_S or len(self._moments) == _MAX_MOMENTS:
            self.finish()

    def finish(self) -> None:
        if self._moments:
            self._on_stretch(_join(self._moments))
            self._moments = []


def with_passes(stretches: Iterable[Stretch], passes: Iterable[Pass]) -> Iterator[tuple[Stretch, int | None]]:
    """Each stretch, with the number of the pass that it belongs to."""
    remaining = iter(passes)
    current = next(remaining, None)
    for stretch in stretches:
        while current and stretch.start_s > current.start_elapsed_s + current.duration_s + _PASS_SLACK_S:
            current = next(remaining, None)
        if current and stretch.gate != "shut" and stretch.end_s > current.start_elapsed_s:
            yield stretch, current.number
        else:
            yield stretch, None


def _gate(moment: Moment) -> Gate:
    if moment.faults:
        return "unknown"
    return "shut" if moment.reading.state == "no_flow" else "open"


def _likeness(moment: Moment) -> tuple[object, ...]:
    """A stretch ends where any of these changes."""
    reading = moment.reading
    return _gate(moment), moment.path is None, reading.ground_speed_m_s is None, reading.target_kg_ha


def _join(moments: Sequence[Moment]) -> Stretch:
    first, last = moments[0], moments[-1]
    gate = _gate(first)
    path = (first.path[0], last.path[1]) if first.path and last.path else None
    measured = [moment for moment in moments if gate == "open" and _is_whole(moment.reading)]

    def mean(figure: Callable[[Reading], float | None]) -> float | None:
        known = [(value, one.duration_s) for one in measured if (value := figure(one.reading)) is not None]
        return sum(value * span_s for value, span_s in known) / sum(s for _, s in known) if known else None

    low = mean(lambda reading: reading.rate_ci95_kg_ha[0] if reading.rate_ci95_kg_ha else None)
    high = mean(lambda reading: reading.rate_ci95_kg_ha[1] if reading.rate_ci95_kg_ha else None)
    return Stretch(
        first.start_s,
        last.end_s,
        gate,
        path,
        first.reading.target_kg_ha,
        mean(lambda reading: reading.particles_per_s),
        mean(lambda reading: reading.rate_kg_ha),
        None if low is None or high is None else (low, high),
    )


def _is_whole(reading: Reading) -> bool:
    """Whether its flow leaves out no duct that is running."""
    return all(duct.particles_per_s is not None or duct.state == "no_signal" for duct in reading.channels)
