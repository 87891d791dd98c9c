"""How the time with the gate open divides among the grades."""

from collections import defaultdict

from flowmon._report.grades import AGAINST_TARGET, Grade, grade_stretch
from flowmon._report.records.record import Record


class SpreadingTime:
    """`seconds` has the time of each grade."""

    def __init__(self, record: Record) -> None:
        self.seconds = defaultdict[Grade, float](float)
        self.open_s = self.with_rate_s = self.unmapped_s = self.shown_s = 0.0
        self.unmapped_kg = 0.0
        self.untimed_particles = 0.0  # that passed between two runs, for a time that no clock measured
        self.shown_count = 0  # of stretches
        band_percent = record.settings.job.band_percent
        for stretch in record.stretches:
            self.unmapped_kg += (stretch.mass_kg or 0.0) * (stretch.path is None)
            self.untimed_particles += stretch.particles * (stretch.duration_s == 0)
            if not stretch.is_shown:
                continue
            duration_s = stretch.duration_s
            self.shown_s += duration_s
            self.shown_count += 1
            if stretch.gate != "shut" and (grade := grade_stretch(stretch, band_percent)):
                self.seconds[grade] += duration_s
            if stretch.gate == "open":
                self.open_s += duration_s
                self.with_rate_s += duration_s * (stretch.rate_kg_ha is not None)
                self.unmapped_s += duration_s * (stretch.path is None)
        self.graded_s = sum(self.seconds[grade] for grade in AGAINST_TARGET)
