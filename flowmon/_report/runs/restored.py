"""Sets apart what the sensor's counters restore when a run resumes: it passed before the run began."""

from collections.abc import Callable

from flowmon._report.runs.moments import Moment

MADE_UP_MOMENTS = 10  # after a gap, within which the sensor's counters restore it
_LEVEL_MOMENTS = 3
_MOST_HELD = 600


class Restored:
    """Takes a resumed run's moments in order, and passes them on with only their own flow."""

    def __init__(self, on_moment: Callable[[Moment], None]) -> None:
        self.particles = self.mass_kg = 0.0
        self._on_moment = on_moment
        self._held: list[Moment] | None = []
        self._heard = 0

    def add(self, moment: Moment) -> None:
        if self._held is None:
            self._on_moment(moment)
            return
        self._held.append(moment)
        self._heard += bool(self._heard) or moment.sample.state != "no_signal"
        if self._heard > MADE_UP_MOMENTS + _LEVEL_MOMENTS or len(self._held) == _MOST_HELD:
            self.finish()

    def finish(self) -> None:
        held, self._held = self._held or [], None
        restoring = [one for one in held if one.lost_clumps]
        if (particles := sum(one.particles for one in restoring)) > 0:
            share = 1 - min(_own_particles(held) / particles, 1.0)
            for one in restoring:
                self.particles += share * one.particles
                self.mass_kg += share * one.mass_kg
                one.particles, one.mass_kg, one.lost_clumps = (
                    (1 - share) * one.particles,
                    (1 - share) * one.mass_kg,
                    0,
                )
        for one in held:
            self._on_moment(one)


def _own_particles(held: list[Moment]) -> float:
    """Those of the time in which the run waited for the sensor and its counters, by the flow just after."""
    unseen_s, seen = 0.0, list[Moment]()
    for one in held:
        if one.lost_clumps or (not seen and one.sample.state == "no_signal"):
            unseen_s += one.end_s - one.start_s
        elif len(seen) < _LEVEL_MOMENTS:
            seen.append(one)
    seen_s = sum(one.end_s - one.start_s for one in seen)
    return unseen_s * max(sum(one.particles for one in seen), 0.0) / seen_s if seen_s > 0 else 0.0
