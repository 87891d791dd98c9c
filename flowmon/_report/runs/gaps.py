"""The gaps in the data: when, of what kind, and in which ducts."""

from dataclasses import dataclass, field
from typing import Literal

from flowmon._flight.sensor_watch import START_UP_S
from flowmon._report.runs.moments import Fault, Moment
from flowmon._report.spool import Spool

GapKind = Fault | Literal["lost", "no_fix", "no_ground_speed"]

_JOINED_WITHIN_S = 1.5


@dataclass(slots=True)
class Gap:
    """A time with one kind of trouble."""

    kind: GapKind
    start_s: float
    end_s: float
    channels: set[int] = field(default_factory=set)
    lost_clumps: int = 0  # those that the sensor's counters made up


class GapLog:
    """Gathers a run's moments into gaps."""

    def __init__(self, gaps: Spool[Gap], uses_gps: bool) -> None:
        self.gaps = gaps
        self._uses_gps = uses_gps
        self._open: dict[GapKind, Gap] = {}

    def add(self, moment: Moment) -> None:
        if self._open:
            for gap in [gap for gap in self._open.values() if moment.start_s - gap.end_s > _JOINED_WITHIN_S]:
                self._close(gap)
        for fault, channels in moment.faults.items():
            self._extend(fault, moment).channels.update(channels)
        if moment.lost_clumps:
            # The counters tell of a silence only when it is over.
            gap = self._open.get("silent") or self._open.get("unread") or self._extend("lost", moment)
            gap.lost_clumps += moment.lost_clumps
        if self._uses_gps and not moment.has_fix:
            self._extend("no_fix", moment)
        elif self._uses_gps and moment.sample.ground_speed_m_s is None:
            self._extend("no_ground_speed", moment)

    def finish(self) -> None:
        for gap in list(self._open.values()):
            self._close(gap, is_last=True)
        self.gaps.flush()

    def _extend(self, kind: GapKind, moment: Moment) -> Gap:
        gap = self._open.setdefault(kind, Gap(kind, moment.start_s, moment.end_s))
        gap.end_s = moment.end_s
        return gap

    def _close(self, gap: Gap, is_last: bool = False) -> None:
        del self._open[gap.kind]
        is_waiting = gap.kind in ("silent", "no_fix", "no_ground_speed") and gap.start_s == 0
        if is_waiting and gap.end_s < START_UP_S and not gap.lost_clumps and not is_last:
            return  # every run begins before its first frame and fix
        self.gaps.append(gap)
