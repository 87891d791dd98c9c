"""Puts runs in order, drops those that were given twice, and joins each to the one that resumed it."""

import copy
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

from flowmon._meter.states import TRICKLE_SHARE
from flowmon._model.reading import READING_PERIOD_S, Pass
from flowmon._model.units import M2_PER_HA
from flowmon._report.earth import Line, along, length_m, step_m
from flowmon._report.runs.run import Run
from flowmon._report.runs.stretches import Stretch

# The totals that a run resumes from were saved a little before or after its forerunner's last reading.
_SAVED_WITHIN_S = 15.0
_AT_ONCE_S = 1.0  # a pass that starts so soon after a resume, or ends so near a run's end, meets the cut
_PASS_LEAD_S = 0.15
_LEAK_SHARE = 0.001  # of the working flow
_BEND_DEGREES = {1: 5, 2: 15}  # that still count as straight, by the sides of a cut that had flow
_LIKE_RATE = (0.7, 1.4)
_SLACK_M = 10.0  # for the fixes' age on either side of a cut
_MAX_BRIDGE_M = 3000.0


@dataclass
class Chain:
    """Runs of which each resumed the one before. Its passes are numbered from 0, through all of them."""

    runs: list[Run]
    is_alone: bool  # it is one run, and no other is at hand
    passes: list[Pass] = field(default_factory=list)  # the monitor's last word on each
    _numbers: list[list[int]] = field(default_factory=list)  # for each run, of its passes

    def __post_init__(self) -> None:
        for index, run in enumerate(self.runs):
            numbers = []
            for order, (one, _) in enumerate(run.passes):
                if not order and index and self._goes_on(self.runs[index - 1], one):
                    self.passes[-1] = one
                else:
                    self.passes.append(one)
                numbers.append(len(self.passes) - 1)
            self._numbers.append(numbers)

    def stretches(self) -> Iterator[Stretch]:
        """All of them, with one for each cut between two runs. `run` is an index into `runs`."""
        last: Stretch | None = None
        for index, run in enumerate(self.runs):
            if run.before and (following := list(islice(self._own_stretches(index), 4))):
                yield _across_cut(run.before, self.runs[index - 1] if index else None, last, run, following)
            last = None
            for stretch in self._own_stretches(index):
                if stretch.duration_s > READING_PERIOD_S / 2 or last is None:
                    last = copy.copy(stretch)
                yield stretch

    def _own_stretches(self, index: int) -> Iterator[Stretch]:
        run = self.runs[index]
        remaining = zip(run.passes, self._numbers[index], strict=True)
        current = next(remaining, None)
        for stretch in _with_losses(run):
            stretch.run, stretch.measured_kg = index, stretch.mass_kg
            flow = stretch.particles / max(stretch.duration_s, READING_PERIOD_S)
            if (
                stretch.gate == "open"
                and stretch.is_measured
                and 0 < flow < TRICKLE_SHARE * run.working_per_s
            ):
                stretch.gate = "shut"
            stretch.is_leak = stretch.gate == "shut" and flow > _LEAK_SHARE * run.working_per_s > 0
            while current and _is_after(stretch, *current[0]):
                current = next(remaining, None)
            if current and stretch.gate != "shut":
                (one, _), number = current
                if stretch.end_s > one.start_elapsed_s - _PASS_LEAD_S:
                    stretch.pass_number = number
            yield stretch

    @staticmethod
    def _goes_on(earlier: Run, one: Pass) -> bool:
        if not earlier.passes or one.start_elapsed_s > _AT_ONCE_S:
            return False
        cut, over_s = earlier.passes[-1]
        return cut.number == one.number and over_s > earlier.duration_s - _AT_ONCE_S


def _is_after(stretch: Stretch, one: Pass, over_s: float) -> bool:
    """A change of job ends a pass, and is told one reading after the new job's first stretch begins."""
    is_of_next_job = stretch.job_id != one.job_id and stretch.start_s > one.start_elapsed_s
    return (stretch.end_s if is_of_next_job else stretch.start_s) >= over_s


def _with_losses(run: Run) -> Iterator[Stretch]:
    """Leaves `uncounted` only on the stretches at which flow may have been missed for good.

    The readings say it from then on, over later fields too. They also say it once there is a scale, of a
    load that was flown with none, but a record can give that load its weight.
    """
    blind_s, had_scale = -math.inf, True
    for stretch in run.stretches:
        if stretch.gate == "unknown" or not stretch.is_measured:
            blind_s = stretch.end_s
        from_s = run.uncounted_from_s.get(stretch.job_id, math.inf)
        gains_scale, had_scale = not had_scale and stretch.mass_kg is not None, stretch.mass_kg is not None
        is_news = stretch.start_s < from_s and not gains_scale
        stretch.uncounted = stretch.end_s >= from_s and (is_news or stretch.start_s - blind_s < _AT_ONCE_S)
        yield stretch


def without_repeats(runs: Sequence[Run]) -> tuple[list[Run], list[tuple[Run, Run]]]:
    """The longest copy of each run; and the other copies, each with the one that stands for it."""
    kept: list[Run] = []
    repeats = []
    for run in sorted(runs, key=lambda run: (-run.duration_s, -len(run.rows))):
        if same := next((other for other in kept if _is_same(run, other)), None):
            repeats.append((run, same))
        else:
            kept.append(run)
    return [run for run in runs if run in kept], repeats


def chains_of(runs: Sequence[Run]) -> list[Chain]:
    """In the order flown. The sensor's counts link them, since a board with no battery has no true clock."""
    runs = sorted(
        runs, key=lambda run: (run.started.timestamp() if run.started else 0, run.capture.path.name)
    )
    following: dict[Run, Run] = {}

    def from_here(run: Run) -> list[Run]:
        found = [run]
        while found[-1] in following:
            found.append(following[found[-1]])
        return found

    resumed = (run for run in runs if run.is_resumed)
    for run in sorted(resumed, key=lambda run: (run.first.sensor_count, run.last.sensor_count)):
        later = from_here(run)
        free = [one for one in runs if one not in following and one not in later and _may_follow(one, run)]
        if free:
            earlier = min(
                reversed(free),
                key=lambda one: (
                    abs(one.last.sensor_count - run.first.sensor_count),
                    runs.index(one) > runs.index(run),
                ),
            )
            following[earlier] = run
    followers = set(following.values())
    return [Chain(from_here(run), len(runs) == 1) for run in runs if run not in followers]


def _is_same(one: Run, other: Run) -> bool:
    """By their readings too, since simulated runs all have one name. A damaged copy lacks some of them."""
    if (one.capture.run_id, one.flown.id) != (other.capture.run_id, other.flown.id):
        return False
    if not one.marks or not other.marks:
        return one.capture.start_unix_s == other.capture.start_unix_s and one.first == other.first
    return 2 * len(one.marks & other.marks) > min(len(one.marks), len(other.marks))


def _may_follow(earlier: Run, later: Run) -> bool:
    if earlier.source != later.source or earlier.flown.id != later.flown.id:
        return False
    carried, per_s = later.first.sensor_count, earlier.working_per_s / (earlier.per_clump[0] or 1.0)
    is_near = abs(carried - earlier.last.sensor_count) <= _SAVED_WITHIN_S * per_s
    return is_near and carried >= earlier.first.sensor_count


def _across_cut(
    restored: Stretch, earlier: Run | None, last: Stretch | None, run: Run, following: Sequence[Stretch]
) -> Stretch:
    """What passed between the last reading of one run and the first of the next."""
    first = next((one for one in following if one.gate == "open"), following[-1])
    cut = Stretch(0.0, 0.0, "unknown", restored.particles, is_placed=False, run=first.run)
    cut.job_id, cut.load, cut.swath_m = first.job_id, first.load, first.swath_m
    cut.margin_percent, cut.target_kg_ha = first.margin_percent, first.target_kg_ha
    mass_kg = restored.mass_kg or 0.0
    if earlier:  # the clumps between its last reading and its saved totals are in neither run, or in both
        clumps = run.first.sensor_count - earlier.last.sensor_count
        cut.particles = max(cut.particles + clumps * earlier.per_clump[0], 0.0)
        mass_kg = max(mass_kg + clumps * earlier.per_clump[1], 0.0)
    cut.mass_kg = cut.measured_kg = None if first.mass_kg is None else mass_kg
    cut.pass_number = last.pass_number if last and last.pass_number is not None else first.pass_number
    if last and last.path and following[0].path and first.path and last.job_id == first.job_id:
        _bridge(cut, last, (last.path[1], following[0].path[0]), first)
    return cut


def _bridge(cut: Stretch, last: Stretch, line: Line, first: Stretch) -> None:
    """Gives the cut a path if the aircraft held its line, and places its mass there if the rate held too.

    With the gate open on one side only, the mass reaches from that side as far as that rate takes it.
    """
    span_m, flowing = length_m(line), [one for one in (last, first) if one.gate == "open"]
    paths = [one.path for one in flowing if one.path]
    if not paths or not 0.1 < span_m < _MAX_BRIDGE_M:
        return
    most_degrees = _BEND_DEGREES[len(paths)] if span_m > _SLACK_M else 90
    if min(_cosine(line, path) for path in paths) <= math.cos(math.radians(most_degrees)):
        return
    per_m = sum(one.particles for one in flowing) / sum(map(length_m, paths))
    least, most = _LIKE_RATE[0] * (span_m - _SLACK_M), _LIKE_RATE[1] * (span_m + _SLACK_M)
    if "shut" in (last.gate, first.gate) and 0.1 * per_m < cut.particles < most * per_m:
        share, least = min(cut.particles / per_m / span_m, 1.0), 0.0
        line = (line[0], along(line, share)) if last.gate == "open" else (along(line, 1 - share), line[1])
    cut.path, cut.area_ha = line, cut.swath_m and length_m(line) * cut.swath_m / M2_PER_HA
    cut.is_placed = least * per_m < cut.particles < most * per_m


def _cosine(one: Line, other: Line) -> float:
    (east, north), (other_east, other_north) = step_m(one), step_m(other)
    return (east * other_east + north * other_north) / (length_m(one) * length_m(other))
