"""OPEN, CLOSE or HOLD, from the last second's rates; or the reason why there is none.

A change is advised when the evidence puts the rate outside the band, and withdrawn when the best estimate is
back inside. The difference between those two tests is what keeps the advice from flickering.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from flowmon._flight.rate import Rate
from flowmon._meter.states import TRICKLE_SHARE, Flow
from flowmon._model.codes import DISTRUSTING_ALERTS, Withheld
from flowmon._model.reading import READING_PERIOD_S, Advice, Alert

_AVERAGED_READINGS = 8
_EVIDENCE_SIGMAS = 2.5
_CHANGE_SIGMAS = 4.0
_PERSISTS_S = 0.35
_SETTLES_S = 0.6  # the first moments of a pass are the gate still opening


class Advised(NamedTuple):
    """Either advice, with the change of flow that would meet the target, or why there is none."""

    advice: Advice | None = None
    change_percent: float | None = None
    withheld: Withheld | None = None


def distrust_of(flow: Flow, flows: Iterable[Flow], alerts: Iterable[Alert]) -> Withheld | None:
    """Why the whole spreader's flow cannot be advised on, if it cannot."""
    if flow.state != "flowing":
        return flow.state
    raised = {alert.code for alert in alerts if not alert.note}
    if "no_speed" in raised:
        return "no_speed"
    if unmeasured := {one.state for one in flows if one.particles_per_s is None}:
        return "duct_out" if unmeasured & {"blocked", "no_signal"} else "settling"
    for code in DISTRUSTING_ALERTS:
        if code in raised:
            return code
    return None


@dataclass
class Advisor:
    """The recent rates, the advice that stands, and the one that waits to replace it."""

    _rates: list[Rate] = field(default_factory=list)
    _advice: Advice | None = None
    _candidate: Advice | None = None
    _candidate_since_s: float = 0.0
    _target_kg_ha: float | None = None

    def withhold(self, reason: Withheld) -> Advised:
        self._rates.clear()
        self._advice = self._candidate = None
        return Advised(withheld=reason)

    def shut(self, is_open: bool | None, distrust: Withheld | None) -> Advised:
        """Where nothing is to be spread."""
        withheld = self.withhold((distrust if is_open is None else None) or "no_flow")
        return Advised("close", -100.0) if is_open else withheld

    def advise(self, rate: Rate, target_kg_ha: float, band_percent: float, elapsed_s: float) -> Advised:
        if rate.kg_ha < TRICKLE_SHARE * target_kg_ha:
            return self.withhold("trickle")
        mean, se = self._smooth(rate)
        verdict = self._judge(mean / target_kg_ha - 1, se / target_kg_ha, band_percent / 100)
        if verdict != self._candidate:
            self._candidate, self._candidate_since_s = verdict, elapsed_s
        if elapsed_s - self._candidate_since_s >= (_PERSISTS_S if self._advice else _SETTLES_S):
            self._advice = verdict
        if self._advice == "hold" and target_kg_ha != self._target_kg_ha:  # it was said of another target
            self._advice = verdict
        self._target_kg_ha = target_kg_ha
        change_percent = round(100 * (target_kg_ha / mean - 1), 1)
        # While new advice waits to persist, the old must not point the wrong way.
        if self._advice == ("open" if change_percent < 0 else "close"):
            self._advice = "hold" if verdict == "hold" else None
        if self._advice:
            return Advised(self._advice, change_percent)
        is_young = len(self._rates) < _AVERAGED_READINGS
        return Advised(withheld="settling" if verdict or is_young else "too_few_clumps")

    def _smooth(self, rate: Rate) -> tuple[float, float]:
        if self._rates and abs(rate.kg_ha - self._mean()) > _CHANGE_SIGMAS * rate.se_kg_ha:
            self._rates.clear()
        self._rates = [*self._rates[1 - _AVERAGED_READINGS :], rate]
        # The readings' windows overlap, so together they span little more than one does.
        extra_s = (len(self._rates) - 1) * READING_PERIOD_S
        spanned_s = max(rate.window_s, extra_s + rate.window_s / 2)
        return self._mean(), rate.se_kg_ha * math.sqrt(rate.window_s / spanned_s)

    def _mean(self) -> float:
        return sum(rate.kg_ha for rate in self._rates) / len(self._rates)

    def _judge(self, error: float, se: float, band: float) -> Advice | None:
        direction: Advice = "open" if error < 0 else "close"
        margin = 0.0 if self._advice == direction else _EVIDENCE_SIGMAS * se
        if abs(error) > band + margin:
            return direction
        # HOLD is a claim too, and needs a reading about as fine as the band.
        return "hold" if se < band * (1.0 if self._advice else 0.8) else None
