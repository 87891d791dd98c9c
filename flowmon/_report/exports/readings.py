"""The readings of a record as CSV, as the monitor gave them."""

from collections.abc import Iterator
from typing import IO

from flowmon._report.exports.cells import LINE_END, cells
from flowmon._report.records.parts import Part
from flowmon._report.records.record import Record
from flowmon._report.runs.rows import COLUMNS


def write_readings(file: IO[bytes], record: Record) -> None:
    file.write(cells(["id", "source", *COLUMNS, "recording"]) + LINE_END)
    for part in record.parts:
        run = part.run
        before = cells([run.settings.id, run.source, None])
        after = cells([None, run.capture.path.name]) + LINE_END
        rows = (row for _, row in run.rows) if record.is_whole else _shown_rows(part)
        file.writelines(before + row + after for row in rows)


def _shown_rows(part: Part) -> Iterator[bytes]:
    windows = iter(part.shown.widened)
    window = next(windows, None)
    for elapsed_s, row in part.run.rows:
        while window and elapsed_s > window[1]:
            window = next(windows, None)
        if window is None:
            return
        if elapsed_s >= window[0]:
            yield row
