"""Each duct's own spacing from A to B, so that a difference in the optics is not taken for uneven flow.

The gaps count a duct's shadows with no help from its spacing, its threshold or its dead time. So each
spacing is set to make Â1 the same multiple of that count in every duct. Their mean stays as it was.
"""

import numpy as np

from flowmon._calibration.survey import Survey
from flowmon._meter.shadow_sizes import LOAD, PARTICLES, SHADOWS
from flowmon._model.sensor import ARRAY_SPACING_MM, MAX_CHANNELS
from flowmon.stats._load import log_length_slope

Spacings = tuple[float, ...]

_MIN_BLOCKS = 6
_CHANCE_SIGMAS = 3.0
_LIMITS_MM = (ARRAY_SPACING_MM / 2, ARRAY_SPACING_MM * 2)


def refined_spacings(found: Survey, spacings_mm: Spacings | None) -> Spacings | None:
    """`found` was counted with `spacings_mm`, which stay if the ducts differ by no more than chance."""
    channels = (found.ratio_sums[0] >= _MIN_BLOCKS).nonzero()[0]
    if len(channels) < 2:
        return spacings_mm
    blocks, total, squares = found.ratio_sums[:, channels]
    variance = (squares - total**2 / blocks).sum() / (blocks - 1).sum() / blocks
    sums = found.shadow_sums[:, channels]
    excess = np.log(sums[PARTICLES] / sums[SHADOWS])
    excess -= excess.mean()
    freedom = len(channels) - 1
    if (excess**2 / variance).sum() < freedom + _CHANCE_SIGMAS * np.sqrt(2 * freedom):
        return spacings_mm
    refined = np.full(MAX_CHANNELS, ARRAY_SPACING_MM)
    refined[: len(spacings_mm or ())] = spacings_mm or ()
    refined[channels] *= np.exp(-excess * log_length_slope(sums[LOAD] / sums[SHADOWS]))
    count = max(int(channels[-1]) + 1, len(spacings_mm or ()))
    return tuple(refined[:count].clip(*_LIMITS_MM).round(4).tolist())
