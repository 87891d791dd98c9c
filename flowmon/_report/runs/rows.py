"""A reading as the middle of a line of CSV. The columns keep their order, so new ones go last."""

from operator import attrgetter

import msgspec

from flowmon._model.reading import REJECT_REASONS
from flowmon._report.runs.samples import Sample

_PLAIN_FIELDS = (
    "seq",
    "time",
    "elapsed_s",
    "state",
    "latitude",
    "longitude",
    "ground_speed_m_s",
    "rate_kg_ha",
    "target_kg_ha",
    "band_percent",
    "advice",
    "gate_change_percent",
    "mass_kg",
    "mass_flow_kg_s",
    "hopper_kg",
    "a1",
    "particles_per_s",
    "lambda_per_mm",
    "lambda_se_g",
    "velocity_m_s",
    "implied_diameter_mm",
    "duct_cv_percent",
    "passes",
    "clumps",
    "lost_clumps",
    "bad_frames",
)
COLUMNS = (
    *_PLAIN_FIELDS,
    *("rate_low_kg_ha", "rate_high_kg_ha", "a1_low", "a1_high", "lambda_low_per_mm", "lambda_high_per_mm"),
    *(f"rejected_{reason}" for reason in REJECT_REASONS),
    *("ducts_not_measuring", "alerts", "uncounted", "advice_withheld", "diameter_mm"),
    *("mass_margin_percent", "mass_low_kg", "mass_high_kg", "job_mass_kg"),
)
_NO_INTERVAL = (None, None)
_plain_values = attrgetter(*_PLAIN_FIELDS)
_encode = msgspec.json.Encoder().encode


def row_of(sample: Sample) -> bytes:
    """A JSON array is written several times as fast as CSV, and no word in a Sample needs its quotes."""
    values = (
        *_plain_values(sample),
        *(sample.rate_ci95_kg_ha or _NO_INTERVAL),
        *(sample.a1_ci95 or _NO_INTERVAL),
        *(sample.lambda_ci95 or _NO_INTERVAL),
        *map(sample.rejected.get, REJECT_REASONS),
        [duct.particles_per_s for duct in sample.channels].count(None),
        " ".join(dict.fromkeys(alert.code for alert in sample.alerts)) if sample.alerts else None,
        str(sample.uncounted),
        sample.advice_withheld,
        sample.diameter_mm,
        sample.mass_margin_percent,
        *(sample.mass_ci95_kg or _NO_INTERVAL),
        sample.job and sample.job.mass_kg,
    )
    return _encode(values).replace(b",null", b",").translate(None, b'"[]')
