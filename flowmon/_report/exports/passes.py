"""The passes of a record as CSV. The columns keep their order, so new ones go last."""

from datetime import datetime
from typing import IO

from flowmon._meter.states import rounded
from flowmon._report.exports.cells import LINE_END, cells
from flowmon._report.records.parts import RecordPass
from flowmon._report.records.record import Record

_COLUMNS = (
    *("id", "source", "start_time", "number", "start_elapsed_s", "duration_s", "particles", "mass_kg"),
    *("area_ha", "mean_rate_kg_ha", "target_kg_ha", "duct_cv_percent", "complete"),
    *("uncounted", "mass_margin_percent", "measured_kg", "job", "recording"),
)


def write_passes(file: IO[bytes], record: Record) -> None:
    file.write(cells(_COLUMNS) + LINE_END)
    for one in record.passes:
        file.write(cells(_row(record, one)) + LINE_END)


def iso_time(time: datetime | None) -> str | None:
    return time.isoformat(timespec="milliseconds").replace("+00:00", "Z") if time else None


def _row(record: Record, one: RecordPass) -> tuple[object, ...]:
    run, sums = one.run, one.sums
    return (
        run.settings.id,
        run.source,
        iso_time(run.time_at(one.start_s)),
        one.number,
        round(one.start_s, 2),
        round(sums.active_s, 2),
        round(sums.particles, 1),
        rounded(one.mass_kg, 6),
        rounded(one.area_ha, 4),
        rounded(one.rate_kg_ha, 3),
        rounded(sums.target_kg_ha, 3),
        one.told.duct_cv_percent,
        one.is_complete,
        one.uncounted,
        rounded(sums.margin_percent, 2),
        rounded(sums.measured_kg, 6),
        record.job_name,
        run.capture.path.name,
    )
