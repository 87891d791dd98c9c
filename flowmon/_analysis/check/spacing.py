"""Says how far the total could be out if the grains keep apart, which the data cannot always show.

Grains whose centres stay h apart leave the same gaps as random ones, and the total reads high by about λh.
Their only mark is a lack of clumps up to h longer than one grain, and a spread of sizes as large fills that.
"""

import math

import numpy as np

from flowmon._analysis.check.verdict import TOO_FEW, Check, judged, not_checked
from flowmon._model.sensor import Floats

_MIN_SHORT_CLUMPS = 20
_SINGLE_DIAMETERS = 1.02  # clumps up to this are nearly all single grains
_HARMLESS_BIAS = 0.02


def check_spacing(lengths_mm: Floats, diameter_mm: float, load: float | None, lengths: Check) -> Check:
    if lengths.advice:
        return not_checked("the lengths do not fit")
    shortfalls = 1 - lengths_mm[lengths_mm < _SINGLE_DIAMETERS * diameter_mm] / diameter_mm
    if load is None or lengths.verdict != "ok" or len(shortfalls) < _MIN_SHORT_CLUMPS:
        return not_checked(TOO_FEW)
    spread = math.sqrt(np.mean(shortfalls**2))
    figures = {"hidden_spacing_mm": spread * diameter_mm, "hidden_bias": load * spread}
    if figures["hidden_bias"] < _HARMLESS_BIAS:
        return judged(f"grains that keep apart could add under {_HARMLESS_BIAS:.0%}", None, None, **figures)
    finding = (
        f"sizes vary enough to hide grains that keep {figures['hidden_spacing_mm']:.1g} mm apart. If they "
        f"do, the total is about {figures['hidden_bias']:.0%} too high, which its interval leaves out. "
        "Only a counted or weighed load can tell"
    )
    return Check("not_checked", finding, figures=figures)
