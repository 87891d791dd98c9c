"""The checks that rest on the gaps, which are exponential for grains of any sizes that arrive at random."""

import math
from typing import NamedTuple

import numpy as np

from flowmon._analysis.check.sample import Sample
from flowmon._analysis.check.verdict import TOO_FEW, Check, Curve, judged, not_checked
from flowmon._model.sensor import Floats
from flowmon.stats import Summary, m_estimate

NO_GAPS = "it needs each clump's time, to well within a gap"
BEST_LOADS = (0.1, 2.5)

_MIN_GAPS = 200
_BLOCK_GAPS = 16  # so few that the flow is steady over them
_NOTABLE_COST = 0.01
_NOTABLE_DEAD_S = 1.2e-6  # which costs about that in flight, whatever the speed on the bench
_SURE_MARGINS = 3  # the shortest of random gaps exceeds so many once in 10,000 times
_NOTABLE_DISTANCE = 0.03
_KOLMOGOROV = 2.2  # chance exceeds it, over √n, once in 8,000 times
_BARS = 30


def check_shortest_gap(sample: Sample, load: float | None, diameter_mm: float) -> Check:
    if len(sample.gaps_s) < _MIN_GAPS or not sample.speed_mm_s or load is None:
        return _without_gaps(sample)
    gaps_s = np.sort(sample.gaps_s)
    dead_s, margin_s, spacing_s, is_one_tick = _dead_time(gaps_s)
    if len(sample.overlaps_s) > 2:
        margin_s += float(np.median(sample.overlaps_s))
    least, cost, most = (
        _cost(max(dead_s + off_s, 0) * sample.speed_mm_s / diameter_mm, load)
        for off_s in (-_SURE_MARGINS * margin_s, 0, margin_s)
    )
    is_slow = dead_s - _SURE_MARGINS * margin_s > _NOTABLE_DEAD_S and not is_one_tick
    is_poor = least > _NOTABLE_COST or is_slow
    if not is_poor and most - least > 2 * _NOTABLE_COST:
        return not_checked(f"the gaps only show that it is under {_microseconds(dead_s + margin_s)}")
    is_seen = dead_s > _SURE_MARGINS * margin_s
    finding = _microseconds(dead_s) if is_seen else f"under {_microseconds(dead_s + margin_s)}"
    advice = None
    if is_poor:
        remedy = (
            "Time the edges more finely: a higher sample rate, or a quicker timer."
            if is_one_tick
            else "Use quicker detectors and comparators, less filtering, or less hysteresis."
        )
        effect = f"adds about {cost:.0%} to the total" if cost > _NOTABLE_COST else "matters in quicker flow"
        advice = f"Closer clumps are taken as one, which {effect}. {remedy}"
    edges_s = np.linspace(0, max(4 * dead_s, spacing_s * max(len(gaps_s) / 12, 100)), _BARS + 1)
    if is_one_tick or len(np.unique(gaps_s[gaps_s < edges_s[-1]].round(9))) < 3 * _BARS:
        edges_s = _on_the_grid(edges_s, gaps_s)
    seen = np.diff(gaps_s.searchsorted(edges_s)).astype(float)
    rate_per_s = 1 / (spacing_s * len(gaps_s))
    expected = -len(gaps_s) * np.diff(np.exp(np.minimum(rate_per_s * (dead_s - edges_s), 1)))
    curve = Curve(1e6 * edges_s, seen, expected)
    return judged(finding, advice, curve, shortest_gap_us=1e6 * dead_s, margin_us=1e6 * margin_s)


def load_from_gaps(sample: Sample) -> float | None:
    """λμ is −ln of the share of the time in which A is light. It needs no diameter."""
    if len(sample.gaps_s) < _MIN_GAPS:
        return None
    dark_s, light_s = (_blocks(own[sample.has_gap]).sum(axis=1) for own in (sample.blocked_s, sample.light_s))
    return float(np.median(np.log1p(dark_s / light_s)))


def check_load(load: float | None) -> Check:
    if load is None:
        return not_checked("it needs more clumps, and either their times or lengths that fit")
    low, high = BEST_LOADS
    advice = None
    if load > high:
        advice = "Few gaps are left, so small faults cost much. Narrow the slit, or move it to quicker flow."
    elif load < low:
        advice = "The total holds, but λ̃ is slow to settle. For flight, widen the slit."
    return judged(f"{load:.2f}; {low:g} to {high:g} works best", advice, load=load)


def check_gap_law(sample: Sample) -> Check:
    """Of m exponential gaps with the sum S, each gives a uniform 1 − (1 − gap/S)^(m − 1), at any flow."""
    if len(sample.gaps_s) < _MIN_GAPS:
        return _without_gaps(sample)
    dead_s = _dead_time(np.sort(sample.gaps_s)).time_s
    # A dead time has a check of its own. But one like the gaps themselves is a feed in step.
    blocks_s = _blocks(np.maximum(sample.gaps_s - min(dead_s, float(np.median(sample.gaps_s)) / 4), 1e-12))
    shares = blocks_s / blocks_s.sum(axis=1, keepdims=True)
    ranks = np.sort(1 - (1 - shares.ravel()) ** (_BLOCK_GAPS - 1))
    distance = float(np.abs(ranks - (np.arange(len(ranks)) + 0.5) / len(ranks)).max())
    advice = None
    if distance > _NOTABLE_DISTANCE + _KOLMOGOROV / math.sqrt(len(ranks)):
        manner = "in bursts" if ranks.var() > 1 / 12 else "too evenly"
        advice = (
            f"Shadows come {manner}, so the total is off. Rule out chatter, then mount the sensor further "
            "from the gate or metering wheel."
        )
    edges = np.linspace(0, 5, _BARS + 1)
    below = 1 - (1 - edges / _BLOCK_GAPS) ** (_BLOCK_GAPS - 1)
    curve = Curve(edges, np.diff(ranks.searchsorted(below)).astype(float), len(ranks) * np.diff(below))
    return judged(f"{distance:.1%} from the law of random arrivals", advice, curve, distance=distance)


def _without_gaps(sample: Sample) -> Check:
    return not_checked(TOO_FEW if sample.has_gaps else NO_GAPS)


class _DeadTime(NamedTuple):
    time_s: float
    margin_s: float  # 95%
    spacing_s: float  # from one short gap to the next, on average
    is_one_tick: bool  # of the clock, so that the sensor itself may be quicker


def _dead_time(gaps_s: Floats) -> _DeadTime:
    """Of sorted gaps: where their count, followed down in a straight line, comes to zero.

    The line starts at the shortest gap, unless a few glitches lie far below the rest.
    """
    count = len(gaps_s)
    values_s, counts = np.unique(gaps_s[: count // 2].round(9), return_counts=True)
    ranks = -count * np.log1p((counts / 2 - counts.cumsum()) / count)  # equal gaps were rounded both ways
    is_one_tick = bool(counts[0] > 5 and len(values_s) > 1 and values_s[0] < 0.6 * values_s[1])

    def from_rank(near: float) -> _DeadTime:
        far = max(count / 20, 30, 3 * near)
        near_s, far_s = np.interp((near, far), ranks, values_s).tolist()
        spacing_s = max(far_s - near_s, 1e-12) / (far - near)
        margin_s = (2 * math.sqrt(near) + 1.6) * spacing_s
        return _DeadTime(max(near_s - near * spacing_s, 0.0), margin_s, spacing_s, is_one_tick)

    # A dead time that ends between two ticks thins out the gaps of both.
    lowest = float(ranks[:3][-1] if ranks[:3][-1] > 10 else ranks[0])
    sharp, robust = from_rank(lowest), from_rank(lowest + count / 500)
    return sharp if robust.time_s - sharp.time_s < _SURE_MARGINS * robust.margin_s else robust


def _cost(dead_diameters: float, load: float) -> float:
    """The share by which Â1 reads high. Grains merge as if each were longer by the dead time."""
    merged_load = min(load * (1 + dead_diameters), 30)
    mean_diameters = math.expm1(merged_load) / max(load, 1e-9) - dead_diameters
    apparent_load = m_estimate(Summary(2, max(mean_diameters, 1), 0.0), 1.0).intensity or 0.0
    return math.expm1(apparent_load - merged_load)


def _blocks(values: Floats) -> Floats:
    return values[: len(values) // _BLOCK_GAPS * _BLOCK_GAPS].reshape(-1, _BLOCK_GAPS)


def _on_the_grid(edges_s: Floats, gaps_s: Floats) -> Floats:
    """Bars of whole ticks, since others would hold more and fewer of them by turns."""
    steps_s = np.diff(np.unique(gaps_s[: len(gaps_s) // 2].round(9)))
    tick_s = float(np.median(steps_s)) if len(steps_s) else edges_s[1]
    width_s = math.ceil(edges_s[1] / tick_s) * tick_s
    return np.asarray(np.arange(max(math.ceil(edges_s[-1] / width_s), 8) + 1) * width_s + tick_s / 2)


def _microseconds(time_s: float) -> str:
    return f"{max(1e6 * time_s, 0.1):,.{1 if time_s < 1e-5 else 0}f} µs"
