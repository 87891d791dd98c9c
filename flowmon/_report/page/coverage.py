"""How the time with the gate open divides among the grades."""

from collections import defaultdict
from dataclasses import dataclass

from flowmon._model import formats
from flowmon._report.flight import Flight
from flowmon._report.grades import AGAINST_TARGET, FAR_BEYOND_BAND_PERCENT, Grade, grade_stretch


@dataclass(frozen=True, slots=True)
class LegendEntry:
    grade: Grade
    label: str
    amount: str
    share_percent: float = 0.0


class Coverage:
    def __init__(self, flight: Flight) -> None:
        self.seconds = defaultdict[Grade, float](float)
        self.open_s = self.with_rate_s = self.unmapped_s = 0.0
        self._band_percent = flight.settings.job.band_percent
        for stretch in flight.stretches:
            if grade := grade_stretch(stretch, flight.settings):
                self.seconds[grade] += stretch.duration_s
            if stretch.gate == "open":
                self.open_s += stretch.duration_s
                self.with_rate_s += stretch.duration_s * (stretch.rate_kg_ha is not None)
                self.unmapped_s += stretch.duration_s * (stretch.path is None)
        self.graded_s = sum(self.seconds[grade] for grade in AGAINST_TARGET)

    def share_percent(self, grade: Grade) -> float:
        """Of the time in which there was a rate to compare with a target."""
        return 100 * self.seconds[grade] / self.graded_s

    def legend(self) -> list[LegendEntry]:
        band, far = f"{self._band_percent:g}", f"{self._band_percent + FAR_BEYOND_BAND_PERCENT:g}"
        labels: dict[Grade, str] = {
            "far_under": f"More than {far}% under",
            "under": f"{band} to {far}% under",
            "on_target": f"Within {band}% of target",
            "over": f"{band} to {far}% over",
            "far_over": f"More than {far}% over",
        }
        entries = []
        for grade, label in labels.items() if self.graded_s else ():
            share = self.share_percent(grade)
            entries.append(LegendEntry(grade, label, "<1%" if 0 < share < 1 else f"{share:.0f}%", share))
        others: dict[Grade, str] = {
            "no_target": "Gate open, no target" if self.with_rate_s else "Gate open, no rate set up",
            "unknown": "Unknown",
        }
        for grade, label in others.items():
            if self.seconds[grade]:
                entries.append(LegendEntry(grade, label, formats.duration(self.seconds[grade])))
        return entries
