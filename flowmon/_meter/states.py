"""What each channel is doing now, and what that adds up to for the whole spreader."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from flowmon._meter.estimate import Z_95
from flowmon._meter.ledger import Ledger
from flowmon._meter.totals import Totals
from flowmon._meter.window import Recent
from flowmon._model.reading import State
from flowmon._model.sensor import OBSTRUCTION_S, SATURATED_LOAD

SILENT_S = 0.7
_IDLE_S = 0.7
_FEW_CLUMPS = 30
TRICKLE_SHARE = 0.03  # of the working flow: less is dust or a leak past a shut gate
_BY_PRECEDENCE: tuple[State, ...] = ("flowing", "saturated", "no_flow", "blocked", "no_signal")


class Flow(NamedTuple):
    """The flow now in one channel, or the sum of those that can measure. None is unknown."""

    state: State
    particles_per_s: float | None = None
    flow_variance: float = 0.0
    load: float | None = None
    load_variance: float = 0.0
    velocity_m_s: float | None = None
    clumps: float = 0.0
    window_s: float = 0.0
    idle_s: float = math.inf  # since the last clump

    @property
    def is_running(self) -> bool:
        return self.state in ("flowing", "saturated")


def channel_flow(ledger: Ledger, recent: Recent | None, idle_s: float, before: State, is_text: bool) -> Flow:
    """Of a channel that is heard. `idle_s` is the time since its last clump, and `before` its last state."""
    if max(ledger.a_dark_s, ledger.b_dark_s) > OBSTRUCTION_S:
        return Flow("blocked")
    if recent is None:  # the first moment after a hole, with nothing to measure on yet
        return Flow(before, 0.0 if before == "no_flow" else None)
    if not recent.clumps or idle_s > _IDLE_S:
        if ledger.a_dark_s:  # the start of an obstruction, or a very long clump
            return Flow(before, 0.0 if before == "no_flow" else None, idle_s=idle_s)
        if is_text:  # a quiet rig and a dead cable look the same
            return Flow("no_signal", idle_s=idle_s)
        return Flow("no_flow", 0.0, window_s=recent.duration_s, idle_s=idle_s)
    if not recent.has_speed:
        return Flow("flowing", idle_s=idle_s)
    timed = recent.duration_s > 1e-6
    return Flow(
        "saturated" if recent.load > SATURATED_LOAD else "flowing",
        recent.particles / recent.duration_s if timed else None,
        recent.particles_variance / recent.duration_s**2 if timed else 0.0,
        recent.load,
        recent.load_variance,
        recent.velocity_m_s,
        recent.clumps,
        recent.duration_s,
        idle_s,
    )


def total_flow(flows: Sequence[Flow]) -> Flow:
    if len(flows) == 1:
        return flows[0]
    states = {flow.state for flow in flows}
    state = min(states, key=_BY_PRECEDENCE.index, default=_BY_PRECEDENCE[-1])
    idle_s = min((flow.idle_s for flow in flows), default=math.inf)
    running = [flow for flow in flows if flow.load is not None and flow.particles_per_s]
    if not running:
        return Flow(state, 0.0 if state == "no_flow" else None, idle_s=idle_s)
    rates = [flow.particles_per_s or 0.0 for flow in running]
    return Flow(
        state,
        sum(rates),
        sum(flow.flow_variance for flow in running),
        sum(flow.load or 0.0 for flow in running),
        sum(flow.load_variance for flow in running),
        sum(rate * (flow.velocity_m_s or 0.0) for rate, flow in zip(rates, running, strict=True))
        / sum(rates),
        sum(flow.clumps for flow in running),
        sum(rate * flow.window_s for rate, flow in zip(rates, running, strict=True)) / sum(rates),
        idle_s,
    )


def cv_percent(values: Sequence[float]) -> float | None:
    """The standard deviation over the mean, as spreader patterns are judged."""
    if len(values) < 2 or (mean := sum(values) / len(values)) <= 0:
        return None
    return round(100 * math.sqrt(sum((value - mean) ** 2 for value in values) / (len(values) - 1)) / mean, 1)


def measurement_fields(flow: Flow, totals: Totals, diameter_mm: float, has_speeds: bool) -> dict[str, Any]:
    """The fields of a Measurement."""
    fields = {
        "state": flow.state,
        "a1": totals.a1,
        "a1_ci95": totals.a1_ci95,
        "particles_per_s": rounded(flow.particles_per_s, 2),
        "velocity_m_s": rounded(flow.velocity_m_s, 4) if has_speeds else None,
        "clumps": totals.clumps,
        "rejected": totals.rejected,
        "lost_clumps": totals.lost_clumps,
    }
    if flow.load is not None:
        intensity, se = flow.load / diameter_mm, math.sqrt(flow.load_variance) / diameter_mm
        fields["lambda_per_mm"] = round(intensity, 7)
        if flow.clumps >= 2:
            half_width = _quantile(flow.clumps) * se
            fields["lambda_se_g"] = round(se, 7)
            fields["lambda_ci95"] = round(intensity - half_width, 7), round(intensity + half_width, 7)
    return fields


def rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(value, digits)


def _quantile(clumps: float) -> float:
    """Student's t for few clumps, to within 4%."""
    freedom = clumps - 1
    return Z_95 + (2.4 / freedom + 2 / freedom**2 + 6.3 / freedom**4) * (clumps < _FEW_CLUMPS)
