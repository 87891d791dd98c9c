"""Joins moments into stretches of about half a second: the unit of the map, the chart and the swaths."""

from collections.abc import Callable, Sequence

import msgspec

from flowmon._model import formats
from flowmon._model.units import M2_PER_HA
from flowmon._report.earth import Line, length_m
from flowmon._report.runs.moments import Gate, Moment
from flowmon._report.runs.samples import Sample

_LENGTH_S = 0.45
_MAX_MOMENTS = 50
_MIN_LENGTH_M = 0.1


class Tally(msgspec.Struct, array_like=True):
    """What the sensor's own totals gained over some time."""

    by_duct: dict[int, float] = {}  # particles
    clumps: int = 0
    rejected: int = 0
    lost_clumps: int = 0
    bad_frames: int = 0
    # The squares of the two arms of the count's 95% interval, which add as variances do.
    below_squared: float = 0.0
    above_squared: float = 0.0

    @classmethod
    def between(cls, first: Sample, last: Sample) -> "Tally":
        before = {duct.channel: duct.a1 for duct in first.channels}
        arms = [[(end - one.a1) ** 2 for end in one.a1_ci95 or (one.a1, one.a1)] for one in (first, last)]
        return cls(
            {duct.channel: duct.a1 - before.get(duct.channel, 0.0) for duct in last.channels},
            last.clumps - first.clumps,
            sum(last.rejected.values()) - sum(first.rejected.values()),
            (last.lost_clumps or 0) - (first.lost_clumps or 0),
            last.bad_frames - first.bad_frames,
            arms[1][0] - arms[0][0],
            arms[1][1] - arms[0][1],
        )

    def add(self, other: "Tally") -> None:
        for number, particles in other.by_duct.items():
            self.by_duct[number] = self.by_duct.get(number, 0.0) + particles
        for name in self.__struct_fields__[1:]:
            setattr(self, name, getattr(self, name) + getattr(other, name))


class Stretch(msgspec.Struct, array_like=True, gc=False):
    """A run's stretches follow each other with no gap, and their particles and masses add up to its own."""

    start_s: float
    end_s: float
    gate: Gate
    particles: float = 0.0
    mass_kg: float | None = None  # None without a scale; in a record, as the weighed load corrects it
    path: Line | None = None
    swath_m: float | None = None
    area_ha: float | None = None
    target_kg_ha: int | float | None = None  # as it was typed
    is_measured: bool = False  # by every duct, throughout
    has_speed: bool = False
    is_placed: bool = True  # False if its mass is only an even share of what passed somewhere in a gap
    margin_percent: float | None = None  # of the scale; None if that was never weighed
    counting_percent: float = 0.0  # the 95% margin that the counting gives its rate
    job_id: str | None = None
    load: int = 1
    tally: Tally | None = None  # since the stretch before that had one
    # The rest is filled in as the records are made.
    run: int = 0
    uncounted: bool = False  # flow may have been missed here
    pass_number: int | None = None
    measured_kg: float | None = None  # before any correction
    is_leak: bool = False  # the gate was shut, and yet enough passed to be worth a swath
    is_shown: bool = True  # False on the way to and from a job's field

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    @property
    def rate_kg_ha(self) -> float | None:
        if self.mass_kg is None or not (self.is_measured and self.has_speed and self.area_ha):
            return None
        return max(self.mass_kg, 0.0) / self.area_ha

    @property
    def was_spreading(self) -> bool:
        """The gate is known to have been open."""
        return self.gate == "open" or (self.gate == "unknown" and self.is_placed and self.particles > 0)


class StretchCutter:
    """`swath_m` gives the width that is set for a job's id."""

    def __init__(
        self, on_stretch: Callable[[Stretch], None], swath_m: Callable[[str | None], float | None]
    ) -> None:
        self._on_stretch, self._swath_m = on_stretch, swath_m
        self._moments: list[Moment] = []
        self._likeness: tuple[object, ...] = ()
        self._tallied: Sample | None = None

    def add(self, moment: Moment) -> None:
        if moment.end_s <= moment.start_s:
            owner = self._moments[-1] if self._moments else None
            if owner and (moment.particles or moment.mass_kg):
                owner.particles += moment.particles
                owner.mass_kg += moment.mass_kg
            return
        sample, moments = moment.sample, self._moments
        likeness = (
            moment.gate,
            sample.job_id,
            sample.last_load and sample.last_load.number,
            bool(moment.faults),
            moment.is_placed,
            moment.leg is None,
            sample.ground_speed_m_s is None,
            sample.target_kg_ha,
        )
        if moments:
            last = moments[-1]
            # Where stored readings take over from fresh ones, the totals go on from other values.
            is_seam = moment.before is not last.sample and moment.start_s == last.sample.elapsed_s
            if is_seam or likeness != self._likeness:
                self._cut(with_tally=True)
                self._tallied = moment.before if is_seam else self._tallied
            elif last.end_s - moments[0].start_s >= _LENGTH_S or len(moments) == _MAX_MOMENTS:
                self._cut(with_tally=False)
        else:
            self._tallied = moment.before
        self._likeness = likeness
        self._moments.append(moment)

    def finish(self) -> None:
        if self._moments:
            self._cut(with_tally=True)

    def _cut(self, with_tally: bool) -> None:
        moments, self._moments = self._moments, []
        stretch = _join(moments, self._swath_m(moments[0].sample.job_id))
        if with_tally and self._tallied:
            stretch.tally = Tally.between(self._tallied, moments[-1].sample)
            self._tallied = moments[-1].sample
        self._on_stretch(stretch)


def _join(moments: Sequence[Moment], swath_m: float | None) -> Stretch:
    first, last = moments[0], moments[-1]
    sample = last.sample
    particles = mass_kg = flown_m = 0.0
    for one in moments:
        particles += one.particles
        mass_kg += one.mass_kg
        flown_m += (one.sample.ground_speed_m_s or 0.0) * (one.end_s - one.start_s)
    path, has_speed = None, sample.ground_speed_m_s is not None
    if first.leg and last.leg:
        path = first.leg.place_at(first.start_s), last.leg.place_at(last.end_s)
        flown_m = length_m(path)
    return Stretch(
        first.start_s,
        last.end_s,
        first.gate,
        particles,
        None if sample.mass_kg is None else mass_kg,
        path if flown_m >= _MIN_LENGTH_M else None,
        swath_m,
        flown_m * swath_m / M2_PER_HA if swath_m and (path or has_speed) else None,
        sample.target_kg_ha,
        first.gate == "shut" or (first.gate == "open" and not first.faults),
        has_speed,
        first.is_placed,
        sample.mass_margin_percent,
        _counting_percent(moments) if first.gate == "open" else 0.0,
        sample.job_id,
        sample.last_load.number + 1 if sample.last_load else 1,
    )


def _counting_percent(moments: Sequence[Moment]) -> float:
    """That of the reading with the highest rate, since a gate's ramp leaves the others few clumps."""
    sample = max((one.sample for one in moments), key=lambda one: one.rate_kg_ha or 0.0)
    percent = formats.margin_of(sample.rate_kg_ha, sample.rate_ci95_kg_ha) or 0.0
    return float(max(percent**2 - (sample.mass_margin_percent or 0.0) ** 2, 0.0) ** 0.5)
