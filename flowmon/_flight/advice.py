"""OPEN, CLOSE or HOLD, from the last second's rates.

A change is advised when the evidence puts the rate outside the band, and withdrawn when the best estimate is
back inside. The difference between those two tests is what keeps the advice from flickering.
"""

import math
from collections import deque
from typing import NamedTuple

from flowmon._meter.states import TRICKLE_SHARE
from flowmon._model.reading import READING_PERIOD_S, Advice

_AVERAGED_READINGS = 8
_EVIDENCE_SIGMAS = 2.5
_CHANGE_SIGMAS = 4.0
_PERSISTS_S = 0.35
_SETTLES_S = 0.6  # the first moments of a pass are the gate still opening


class Rate(NamedTuple):
    kg_ha: float
    se_kg_ha: float
    window_s: float


class Advisor:
    def __init__(self, band_percent: float) -> None:
        self._band = band_percent / 100
        self._rates: deque[Rate] = deque(maxlen=_AVERAGED_READINGS)
        self._advice: Advice | None = None
        self._candidate: Advice | None = None
        self._candidate_since_s = 0.0

    def advise(
        self, rate: Rate | None, target_kg_ha: float | None, elapsed_s: float
    ) -> tuple[Advice | None, float | None]:
        """The advice, and the change of flow in percent. `rate` is None when it cannot be trusted."""
        if rate is None or not target_kg_ha or rate.kg_ha < TRICKLE_SHARE * target_kg_ha:
            self._rates.clear()
            self._advice = self._candidate = None
            return None, None
        mean, se = self._smooth(rate)
        verdict = self._judge(mean / target_kg_ha - 1, se / target_kg_ha)
        if verdict != self._candidate:
            self._candidate, self._candidate_since_s = verdict, elapsed_s
        if elapsed_s - self._candidate_since_s >= (_PERSISTS_S if self._advice else _SETTLES_S):
            self._advice = verdict
        change_percent = round(100 * (target_kg_ha / mean - 1), 1)
        # While new advice waits to persist, the old must not point the wrong way.
        contradicted = self._advice == ("open" if change_percent < 0 else "close")
        if contradicted:
            self._advice = "hold" if verdict == "hold" else None
        return self._advice, change_percent if self._advice else None

    def _smooth(self, rate: Rate) -> tuple[float, float]:
        if self._rates and abs(rate.kg_ha - self._mean()) > _CHANGE_SIGMAS * rate.se_kg_ha:
            self._rates.clear()
        self._rates.append(rate)
        # The readings' windows overlap, so together they span little more than one does.
        extra_s = (len(self._rates) - 1) * READING_PERIOD_S
        return self._mean(), rate.se_kg_ha * math.sqrt(
            rate.window_s / max(rate.window_s, extra_s + rate.window_s / 2)
        )

    def _mean(self) -> float:
        return sum(rate.kg_ha for rate in self._rates) / len(self._rates)

    def _judge(self, error: float, se: float) -> Advice | None:
        direction: Advice = "open" if error < 0 else "close"
        margin = 0.0 if self._advice == direction else _EVIDENCE_SIGMAS * se
        if abs(error) > self._band + margin:
            return direction
        # HOLD is a claim too, and needs a reading about as fine as the band.
        return "hold" if se < self._band * (1.0 if self._advice else 0.8) else None
