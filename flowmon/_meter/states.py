"""What each channel is doing now, and what that adds up to for the whole spreader."""

import math
from collections.abc import Sequence
from operator import mul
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
    columns: list[tuple[Any, ...]] = list(zip(*running, strict=True))
    _, rates, variances, loads, load_variances, velocities_m_s, clumps, windows_s, _ = columns
    per_s = sum(rates)
    velocity_m_s, window_s = (sum(map(mul, rates, values)) / per_s for values in (velocities_m_s, windows_s))
    return Flow(
        state,
        per_s,
        sum(variances),
        sum(loads),
        sum(load_variances),
        velocity_m_s,
        sum(clumps),
        window_s,
        idle_s,
    )


def cv_percent(values: Sequence[float]) -> float | None:
    """The standard deviation over the mean, as spreader patterns are judged."""
    if len(values) < 2 or (mean := sum(values) / len(values)) <= 0:
        return None
    return round(100 * math.sqrt(sum((value - mean) ** 2 for value in values) / (len(values) - 1)) / mean, 1)


def measurement_fields(flow: Flow, totals: Totals, diameter_mm: float, has_speeds: bool) -> dict[str, Any]:
    """The fields of a Measurement. Rounding a scaled value to a whole number is quicker than round(x, n)."""
    state, per_s, _, load, load_variance, velocity_m_s, clumps, _, _ = flow
    intensity = se = interval = None
    if load is not None:
        centre = load / diameter_mm * 1e7
        intensity = round(centre) / 1e7
        if clumps >= 2:
            error = math.sqrt(load_variance) / diameter_mm * 1e7
            half_width = _quantile(clumps) * error
            se = round(error) / 1e7
            interval = round(centre - half_width) / 1e7, round(centre + half_width) / 1e7
    return {
        "state": state,
        "lambda_per_mm": intensity,
        "lambda_se_g": se,
        "lambda_ci95": interval,
        "a1": totals.a1,
        "a1_ci95": totals.a1_ci95,
        "particles_per_s": per_s and round(per_s * 100) / 100,
        "velocity_m_s": velocity_m_s and round(velocity_m_s * 1e4) / 1e4 if has_speeds else None,
        "clumps": totals.clumps,
        "rejected": totals.rejected,
        "lost_clumps": totals.lost_clumps,
    }


def rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(value, digits)


def _quantile(clumps: float) -> float:
    """Student's t for few clumps, to within 4%."""
    if clumps >= _FEW_CLUMPS:
        return Z_95
    freedom = clumps - 1
    return Z_95 + 2.4 / freedom + 2 / freedom**2 + 6.3 / freedom**4
