"""What each part of the sensor check gives."""

from dataclasses import dataclass, field
from typing import Literal

from flowmon._model.sensor import Floats

Verdict = Literal["ok", "poor", "not_checked"]

SIGMAS = 4  # a day's many checks of a sound sensor must raise no alarm
TOO_FEW = "there are too few clumps"


@dataclass(frozen=True, slots=True)
class Curve:
    """For the plot: what was seen between each edge and the next, and what a sound sensor would give."""

    edges: Floats
    seen: Floats
    expected: Floats | None = None


@dataclass(frozen=True, slots=True)
class Check:
    verdict: Verdict
    finding: str
    advice: str | None = None  # with "poor" only
    figures: dict[str, float] = field(default_factory=dict)  # by their names in the JSON
    curve: Curve | None = None


def judged(finding: str, advice: str | None, curve: Curve | None = None, **figures: float) -> Check:
    """Poor if there is something to change."""
    return Check("poor" if advice else "ok", finding, advice, figures, curve)


def not_checked(reason: str) -> Check:
    return Check("not_checked", reason)
