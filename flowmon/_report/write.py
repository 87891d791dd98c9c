"""Writes each record's page and exports: all of them, or none."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from flowmon._report.destination import ENDINGS, Destination, Staging, file_name_of
from flowmon._report.exports.geojson import write_geojson
from flowmon._report.exports.kmz import write_kmz
from flowmon._report.exports.passes import write_passes
from flowmon._report.exports.readings import write_readings
from flowmon._report.exports.shapefile import write_shapefile
from flowmon._report.exports.swaths import Swath, swaths_of
from flowmon._report.page.render import write_page
from flowmon._report.records.record import Record
from flowmon._report.spool import Spool
from flowmon._report.summary import summary_of


@dataclass(frozen=True)
class Written:
    """One record's files, by what they are."""

    record: Record
    paths: dict[str, Path]
    swaths: int
    summary: dict[str, Any]


def write_records(
    records: Sequence[Record],
    destination: Destination,
    only_file: Path | None,
    exports: bool,
    scratch: IO[bytes],
) -> list[Written]:
    """The one record of an `only_file` is named after that file, and any other after its job."""
    written = []
    with Staging() as staging:
        for record in records:
            swaths: Spool[Swath] = Spool(scratch, Swath)
            for swath in swaths_of(record) if exports else ():
                swaths.append(swath)
            kinds = ENDINGS if exports else ()
            is_alone = len(records) == 1
            name = only_file.stem if only_file and is_alone else _name_of(record)
            paths = destination.choose(name, kinds, is_alone)
            for kind, path in paths.items():
                with staging.open(path) as file:
                    _write(kind, file, record, swaths)
            written.append(Written(record, paths, len(swaths), summary_of(record, list(paths.values()))))
    return written


def _name_of(record: Record) -> str:
    if record.plan:
        return file_name_of(record.plan.name)
    return "flights" if record.is_whole else "no-job"


def _write(kind: str, file: IO[bytes], record: Record, swaths: Spool[Swath]) -> None:
    match kind:
        case "page":
            write_page(file, record)
        case "readings":
            write_readings(file, record)
        case "passes":
            write_passes(file, record)
        case "swaths":
            write_geojson(file, swaths)
        case "shapefile":
            write_shapefile(file, swaths, record)
        case "kmz":
            write_kmz(file, swaths, record)
