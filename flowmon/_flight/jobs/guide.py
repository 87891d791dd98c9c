"""Reads a job's map along the aircraft's track: the rate to hold now, and its next change."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from flowmon._flight.position import Position
from flowmon._model.job import NO_ZONE

if TYPE_CHECKING:
    from flowmon._field.field_map import FieldMap

_STEP_S, _NOTICE_S = 0.2, 5.0
_AHEAD_S = np.arange(1, round(_NOTICE_S / _STEP_S) + 1) * _STEP_S
# A track along the edge of two zones wanders across it. The rate holds while its zone is this near.
_ACROSS_M = np.array([0.0, -1.5, 1.5])


class Motion(NamedTuple):
    """On a map's plane, as east + north × i."""

    place_m: complex
    velocity_m_s: complex  # zero if it is not known


class Wanted(NamedTuple):
    """Each rate is in kg/ha, or is OUTSIDE or NO_ZONE."""

    below: float
    ahead: float  # at the look-ahead time
    changes: list[tuple[float, float]]  # beyond that: in how many seconds, and to what


def motion_of(position: Position, field: "FieldMap", elapsed_s: float) -> Motion | None:
    """The last fix, carried forward to this moment: at 1 Hz it can be three swaths old."""
    place, course_deg = position.place(elapsed_s), position.course_deg(elapsed_s)
    if place is None:
        return None
    velocity_m_s = 0j
    if course_deg is not None:
        course = math.radians(course_deg)
        velocity_m_s = (position.speed_m_s(elapsed_s) or 0.0) * complex(math.sin(course), math.cos(course))
    fix_m = complex(*field.plane.to_metres(*place))
    return Motion(fix_m + velocity_m_s * (position.age_s(elapsed_s) or 0.0), velocity_m_s)


@dataclass
class Guide:
    """The rate that was last read ahead."""

    _held: float | None = None

    def read(self, field: "FieldMap", motion: Motion, look_ahead_s: float) -> Wanted:
        place_m, velocity_m_s = motion
        ahead_m = place_m + velocity_m_s * look_ahead_s
        # Slanted, so that the three are never all in the hairline between two zones.
        across = (0.2 + 1j) * velocity_m_s / abs(velocity_m_s) if velocity_m_s else 0j
        points = np.concatenate(([place_m], ahead_m + across * _ACROSS_M, ahead_m + velocity_m_s * _AHEAD_S))
        below, *rates = field.wanted_at(points.real, points.imag).tolist()
        near, beyond = rates[: len(_ACROSS_M)], rates[len(_ACROSS_M) :]
        middle = next((rate for rate in near if rate >= 0), NO_ZONE) if near[0] == NO_ZONE else near[0]
        if self._held is None or self._held not in near or self._held < 0:
            self._held = middle
        held = self._held
        changes = [
            (round((step + 0.5) * _STEP_S, 1), rate)
            for step, rate in enumerate(beyond)
            if rate not in (held, middle) and (rate != NO_ZONE or beyond[step + 1 : step + 2] == [NO_ZONE])
        ]
        return Wanted(below, held, changes)
