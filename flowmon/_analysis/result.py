"""What `flowmon analyze` finds. The fields of Pooled and EqualSize are those of its JSON."""

from dataclasses import dataclass
from pathlib import Path

from flowmon._analysis.check.verdict import Check
from flowmon._analysis.lengths import LengthSample
from flowmon._decode.logic.wiring import Wiring
from flowmon._meter.totals import Totals
from flowmon._model.reading import Interval


@dataclass(frozen=True, slots=True, kw_only=True)
class Pooled:
    """The paper's formulas on all of a channel's accepted clumps, as one sample."""

    mean_length_mm: float | None
    var_length_mm2: float | None
    lambda_per_mm: float | None
    lambda_ci95: Interval | None
    se_g: float | None
    se_dsl: float | None
    a1: float
    a1_ci95: Interval | None


@dataclass(frozen=True, slots=True, kw_only=True)
class EqualSize:
    """The estimators that take all particles to be of one size."""

    lambda_mle: float | None
    lambda_mle_ci95: Interval | None
    lambda_singleton: float | None
    a_b: float


@dataclass(frozen=True, slots=True)
class ChannelAnalysis:
    totals: Totals
    pooled: Pooled
    equal_size: EqualSize | None
    lengths: LengthSample
    checks: dict[str, Check]
    wiring: Wiring | None  # of a logic analyser's capture


@dataclass(frozen=True, slots=True)
class Caution:
    code: str
    text: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Analysis:
    path: Path
    kind: str
    is_simulated: bool
    has_clock: bool
    diameter_mm: float
    mass_kg: float | None
    whole: Totals
    bad_frames: int
    channels: dict[int, ChannelAnalysis]
    mass_ci95_kg: Interval | None = None  # of a scale that was weighed
    last_diameter_mm: float | None = None  # if the grains' size was followed, or the product changed
    cautions: tuple[Caution, ...] = ()
