"""The demo's fields, one north of the other along the simulated track. Lengths are in passes and swaths."""

from typing import NamedTuple

import numpy as np

from flowmon._model.sensor import Floats

PASSES_PER_FIELD = 12


class Zone(NamedTuple):
    """A rectangle. It lies over the zones before it."""

    west: float  # as a share of a pass
    east: float
    first_pass: int
    passes: int
    share_of_target: float


ZONES = (
    Zone(0.0, 1.0, 0, PASSES_PER_FIELD, 1.0),
    Zone(0.55, 1.0, 0, 8, 0.8),
    Zone(0.85, 1.0, 2, 4, 0.0),  # a pond
)


def share_of_target(pass_number: Floats, eastward: Floats) -> Floats:
    """What the zones want at these places."""
    row, shares = pass_number % PASSES_PER_FIELD, np.ones(np.shape(eastward))
    eastward = np.clip(eastward, 0, 1)
    for zone in ZONES:
        in_rows = (row >= zone.first_pass) & (row < zone.first_pass + zone.passes)
        shares[in_rows & (eastward >= zone.west) & (eastward <= zone.east)] = zone.share_of_target
    return shares
