"""Readings and passes as CSV. What is unknown is empty, and no text can pass for a formula."""

import csv
import re
from collections.abc import Iterable
from dataclasses import astuple, fields
from datetime import timedelta
from typing import TextIO

from flowmon._model.reading import REJECT_REASONS, Pass, Reading
from flowmon._report.flight import Flight

_PLAIN_FIELDS = (
    "id",
    "source",
    "seq",
    "time",
    "elapsed_s",
    "state",
    "latitude",
    "longitude",
    "ground_speed_m_s",
    "rate_kg_ha",
    "target_kg_ha",
    "band_percent",
    "advice",
    "gate_change_percent",
    "mass_kg",
    "mass_flow_kg_s",
    "hopper_kg",
    "a1",
    "particles_per_s",
    "lambda_per_mm",
    "lambda_se_g",
    "velocity_m_s",
    "implied_diameter_mm",
    "duct_cv_percent",
    "passes",
    "clumps",
    "lost_clumps",
    "bad_frames",
)
_INTERVAL_COLUMNS = {
    "rate_ci95_kg_ha": ("rate_low_kg_ha", "rate_high_kg_ha"),
    "a1_ci95": ("a1_low", "a1_high"),
    "lambda_ci95": ("lambda_low_per_mm", "lambda_high_per_mm"),
}
# A spreadsheet set for another separator starts a new cell at a semicolon, whatever the quotes.
_FORMULA_START = re.compile(r"""(^|[;,\t\r\n])(?=[\s"]*[=+\-@＝＋－＠])""")


class ReadingsTable:
    def __init__(self, file: TextIO) -> None:
        self._writer = csv.writer(file)
        self._writer.writerow(
            [
                *_PLAIN_FIELDS,
                *(name for pair in _INTERVAL_COLUMNS.values() for name in pair),
                *(f"rejected_{reason}" for reason in REJECT_REASONS),
                "ducts_not_measuring",
                "alerts",
            ]
        )

    def add(self, reading: Reading) -> None:
        row = [
            *(getattr(reading, name) for name in _PLAIN_FIELDS),
            *(end for name in _INTERVAL_COLUMNS for end in getattr(reading, name) or (None, None)),
            *(reading.rejected[reason] for reason in REJECT_REASONS),
            sum(duct.particles_per_s is None for duct in reading.channels),
            " ".join(dict.fromkeys(alert.code for alert in reading.alerts)),
        ]
        self._writer.writerow(_cells(row))


def write_passes(file: TextIO, flight: Flight) -> None:
    writer = csv.writer(file)
    writer.writerow(["id", "source", "start_time", *(column.name for column in fields(Pass))])
    for one in flight.passes:
        start = flight.started and flight.started + timedelta(seconds=one.start_elapsed_s)
        start_time = start and start.isoformat(timespec="milliseconds").replace("+00:00", "Z")
        writer.writerow(_cells([flight.settings.id, flight.source, start_time, *astuple(one)]))


def _cells(values: Iterable[object]) -> list[object]:
    return [_FORMULA_START.sub(r"\1'", value) if isinstance(value, str) else value for value in values]
