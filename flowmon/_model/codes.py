"""The codes by which a reading names an alert, or the reason that it has no advice."""

from typing import Final, Literal

AlertCode = Literal[
    "no_signal",
    "unknown_version",
    "blocked",
    "saturated",
    "no_speed",
    "duct_low",
    "data_loss",
    "not_poisson",
    "diameter_mismatch",
    "no_gps",
    "hopper_low",
    "recording_failed",
    "product_changed",
    "shut_gate",  # flow over a zero zone, or outside the field
    "target_fallback",  # the prescription cannot be followed, so the job's own target stands in
    "job_paused",  # flow while the job is paused
    "job_finished",  # a note, with the job's totals
    "load_measured",  # a note at each refill, whose event carries the load
    "load_questioned",  # the reading's question waits for an answer
    "new_lot",  # a note: the grain size has changed, and is followed
    "weigh_load",  # the scale is in doubt until a load is weighed
]

# While one of these is raised, and not as a note, the assumptions behind every figure are in doubt.
DISTRUSTING_ALERTS: Final = ("saturated", "not_poisson", "diameter_mismatch")

# In order of precedence: a reading gives the first that applies.
Withheld = Literal[
    "no_scale",  # the mass of a particle is not known
    "no_swath",
    "no_target",
    "no_signal",
    "blocked",
    "no_flow",
    "saturated",
    "no_speed",  # of the particles
    "duct_out",  # some ducts measure, and some cannot
    "not_poisson",
    "diameter_mismatch",
    "wide_margin",  # the scale is too unsure to advise on: weigh a load
    "no_ground_speed",
    "trickle",  # far too little flow for an open gate
    "too_few_clumps",  # the rate is not known as finely as the band
    "settling",  # the flow has just begun or changed
]
