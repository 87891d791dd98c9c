"""A channel that times granules behind a slit, pairing the edges as a faultless device would."""

import numpy as np

from flowmon._model.sensor import Floats
from flowmon._simulator.framer import Framer, TimedFrame, dark_flags
from flowmon._simulator.granules import Duct
from flowmon._simulator.particles import Shadows, join, merge, no_shadows
from flowmon._simulator.slit import Slit, cast_shadows


class SlitChannel:
    """Keeps the true count of the grains in the clumps that it has sent, and the duct's true mass."""

    def __init__(self, framer: Framer, duct: Duct, slit: Slit, rng: np.random.Generator) -> None:
        self.framer, self.duct = framer, duct
        self.true_count, self.true_kg = 0, 0.0
        self._slit, self._rng = slit, rng
        self._unfinished = no_shadows()
        self._b_light_s = 0.0

    def advance(self, from_s: float, deadlines_s: Floats) -> list[TimedFrame]:
        to_s, dead_time_s = float(deadlines_s[-1]), self._slit.dead_time_s
        new, mass_kg = cast_shadows(self.duct, self._slit, from_s, to_s, self._rng)
        self.true_kg += mass_kg
        shadows = join(self._unfinished, new)
        shadows = shadows[np.argsort(shadows.a_dark_s, kind="stable")]
        misses_b = shadows.b_light_s <= shadows.b_dark_s
        shadows.b_dark_s[misses_b], shadows.b_light_s[misses_b] = np.inf, -np.inf
        clumps = merge(shadows, dead_time_s)
        finished = int(np.searchsorted(clumps.a_light_s, to_s - dead_time_s))
        done = clumps[:finished]
        grains = int(done.particles.sum())
        self._unfinished = shadows[grains:]
        self.true_count += grains
        transit_s = self._transits_s(clumps, finished)
        flags = dark_flags(clumps, deadlines_s)
        return self.framer.frames(done.a_dark_s, done.a_light_s, transit_s, deadlines_s, flags)

    def _transits_s(self, clumps: Shadows, finished: int) -> Floats:
        """0 for a clump that has no dark edge of its own on B."""
        dark_until_s = np.maximum.accumulate(np.append(self._b_light_s, clumps.b_light_s))
        self._b_light_s = float(dark_until_s[finished])
        follows_gap = clumps.b_dark_s > dark_until_s[:-1] + self._slit.dead_time_s
        transit_s = np.where(follows_gap & np.isfinite(clumps.b_dark_s), clumps.b_dark_s - clumps.a_dark_s, 0)
        if self._slit.times_both_edges:
            light_transit_s = clumps.b_light_s - clumps.a_light_s
            allowed_s = np.minimum(transit_s, (clumps.a_light_s - clumps.a_dark_s) / 4)
            is_twin = np.append(follows_gap[1:], True) & (np.abs(light_transit_s - transit_s) <= allowed_s)
            transit_s = np.where(is_twin, (transit_s + light_transit_s) / 2, transit_s)
        return transit_s[:finished]
