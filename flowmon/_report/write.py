"""Reads a flight once, and writes its page and exports."""

from dataclasses import dataclass
from pathlib import Path

from flowmon._analysis.metering import OnProgress
from flowmon._model.settings import Settings
from flowmon._report.destination import staged
from flowmon._report.exports.swaths import write_swaths
from flowmon._report.exports.tables import ReadingsTable, write_passes
from flowmon._report.flight import read_flight
from flowmon._report.page.render import write_page
from flowmon._sources.capture import Capture


@dataclass(frozen=True, slots=True)
class Written:
    has_readings: bool
    passes: int
    swaths: int


def write_report(
    capture: Capture, settings: Settings, paths: dict[str, Path], force: bool, on_progress: OnProgress
) -> Written:
    with staged(paths, force) as files:
        exports = "readings" in files
        on_reading = ReadingsTable(files["readings"]).add if exports else lambda reading: None
        with read_flight(capture, settings, on_reading, on_progress) as flight:
            write_page(files["page"], flight)
            if exports:
                write_passes(files["passes"], flight)
            swaths = write_swaths(files["swaths"], flight) if exports else 0
            return Written(flight.has_clock, len(flight.passes), swaths)
