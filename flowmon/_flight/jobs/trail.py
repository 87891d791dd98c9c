"""Lays the swath on a field's coverage, reading by reading."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from flowmon._flight.jobs.guide import Motion
from flowmon._flight.track import MAX_GROUND_SPEED_M_S

if TYPE_CHECKING:
    from flowmon._field.coverage import Coverage

_MAX_BRIDGE_S = 10.0
_STRAIGHT_SHARE = 0.97  # of the distance flown: a shorter chord means a turn
_SCATTER_M = 10.0
_NEXT_READING_S = 0.25
_SLOWEST_FIX_S = 1.5


@dataclass
class Trail:
    """The last two places of the swath that is being laid, as (time, east, north)."""

    _points: list[tuple[float, float, float]] = field(default_factory=list)
    _unplaced_s: float = 0.0  # of spreading since the last of them
    _last_s: float = 0.0

    @classmethod
    def at(cls, elapsed_s: float) -> "Trail":
        return cls(_last_s=elapsed_s)

    def lay(
        self,
        coverage: "Coverage | None",
        motion: Motion | None,
        is_open: bool | None,
        swath_m: float | None,
        elapsed_s: float,
    ) -> float:
        """Gives the change in the seconds of spreading that the map lacks. `is_open` is None if unknown."""
        step_s, self._last_s = min(elapsed_s - self._last_s, _SLOWEST_FIX_S), elapsed_s
        if is_open is None:
            return 0.0
        if coverage is None or motion is None or swath_m is None:
            if not is_open:
                self._points, self._unplaced_s = [], 0.0
            self._unplaced_s += step_s * is_open
            return step_s * is_open
        here = elapsed_s, motion.place_m.real, motion.place_m.imag
        bridged_s, self._unplaced_s = self._unplaced_s, 0.0
        if not is_open or not self._points or not self._leads_to(motion, elapsed_s):
            self._points = [here]
            return 0.0
        if here[1:] != self._points[-1][1:]:
            # Each piece overlaps the last, so that a bend leaves no wedge between them.
            coverage.add_swath(self._points[0][1:], here[1:], swath_m)
            self._points = [self._points[-1], here]
        return -bridged_s

    def _leads_to(self, motion: Motion, elapsed_s: float) -> bool:
        """A short loss of the fix or the sensor is bridged, if the gate was open on both sides of it."""
        then_s, east_m, north_m = self._points[-1]
        away_s, chord_m = elapsed_s - then_s, abs(motion.place_m - complex(east_m, north_m))
        if not motion.velocity_m_s:  # the place moves on only with each fix
            return chord_m <= _SCATTER_M + MAX_GROUND_SPEED_M_S * _SLOWEST_FIX_S
        flown_m = abs(motion.velocity_m_s) * away_s
        if away_s <= _NEXT_READING_S:
            return chord_m <= _SCATTER_M + abs(motion.velocity_m_s) * _SLOWEST_FIX_S
        is_straight = abs(chord_m - flown_m) <= _SCATTER_M + (1 - _STRAIGHT_SHARE) * flown_m
        return away_s <= _MAX_BRIDGE_S and is_straight
