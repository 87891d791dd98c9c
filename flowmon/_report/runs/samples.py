"""The fields of a reading that a report uses, in a form that stored JSON decodes into quickly.

A reading that is computed afresh takes the same form, so all that follows cannot tell the two apart.
"""

from typing import Annotated, Literal

import msgspec

from flowmon._model.loads import Load
from flowmon._model.reading import Advice, Interval, Reading, State

_Time = Annotated[str, msgspec.Meta(pattern=r"\A\d{4}-\d\d-\d\dT[\d:.]+Z\Z")]
_Code = Annotated[str, msgspec.Meta(pattern=r"\A\w*\Z")]
_AsTyped = int | float | None  # a setting of 100 stays 100 in the CSV


class DuctSample(msgspec.Struct, gc=False):
    """One channel of a reading."""

    channel: int
    state: State
    a1: float
    particles_per_s: float | None


class AlertSample(msgspec.Struct, gc=False):
    """An alert that stands."""

    code: _Code
    channel: int | None = None


class JobSample(msgspec.Struct, gc=False):
    """The job in hand."""

    id: str
    name: str
    state: Literal["active", "paused"] = "active"
    mass_kg: float | None = None
    uncounted: bool = False


class Sample(msgspec.Struct, gc=False, kw_only=True):
    """A reading. The names and meanings are those of `Reading`."""

    seq: int = 0
    time: _Time | None = None
    elapsed_s: float = 0.0
    state: State = "no_signal"
    latitude: float | None = None
    longitude: float | None = None
    position_age_s: float | None = None
    ground_speed_m_s: _AsTyped = None
    rate_kg_ha: float | None = None
    rate_ci95_kg_ha: Interval | None = None
    target_kg_ha: _AsTyped = None
    band_percent: _AsTyped = None
    advice: Advice | None = None
    advice_withheld: _Code | None = None
    gate_change_percent: float | None = None
    mass_kg: float | None = None
    mass_ci95_kg: Interval | None = None
    mass_margin_percent: float | None = None
    mass_flow_kg_s: float | None = None
    hopper_kg: float | None = None
    uncounted: bool = False
    a1: float = 0.0
    a1_ci95: Interval | None = None
    particles_per_s: float | None = None
    lambda_per_mm: float | None = None
    lambda_se_g: float | None = None
    lambda_ci95: Interval | None = None
    velocity_m_s: float | None = None
    diameter_mm: float | None = None
    implied_diameter_mm: float | None = None
    duct_cv_percent: float | None = None
    passes: int = 0
    clumps: int = 0
    lost_clumps: int | None = 0
    bad_frames: int = 0
    rejected: dict[str, int] = {}
    channels: tuple[DuctSample, ...] = ()
    alerts: tuple[AlertSample, ...] = ()
    last_load: Load | None = None
    job: JobSample | None = None

    @property
    def job_id(self) -> str | None:
        """Of the job that the flow counts for."""
        return self.job.id if self.job and self.job.state == "active" else None

    @property
    def lacks_flow(self) -> bool:
        """Whether the total that the flow counts for is a lower bound."""
        return self.job.uncounted if self.job and self.job_id else self.uncounted

    @property
    def sensor_count(self) -> int:
        """All the clumps that the sensor has timed, which no setting changes."""
        return self.clumps + (self.lost_clumps or 0) + sum(self.rejected.values())


decode_sample = msgspec.json.Decoder(Sample).decode


def sample_of(reading: Reading) -> Sample:
    return msgspec.convert(reading, Sample, from_attributes=True)
