"""The swaths as a zipped shapefile, for farm software. A column's name has ten letters at most."""

import contextlib
import shutil
import tempfile
import zipfile
from collections.abc import Iterable
from typing import IO

import shapefile

from flowmon._model.units import UNITS
from flowmon._report.exports.swaths import Swath
from flowmon._report.records.record import Record

_WGS_84 = (
    'GEOGCS["GCS_WGS_1984",DATUM["D_WGS_1984",SPHEROID["WGS_1984",6378137.0,298.257223563]],'
    'PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]]'
)
_LAYER = "as_applied"
_MAX_TEXT_BYTES = 254


def write_shapefile(file: IO[bytes], swaths: Iterable[Swath], record: Record) -> None:
    product, job = _fitted(record.product), _fitted(record.job_name)
    aircraft_bytes = max(len(_fitted(run.settings.id).encode()) for run in record.runs)
    with contextlib.ExitStack() as stack:
        parts = {ending: stack.enter_context(tempfile.TemporaryFile()) for ending in ("shp", "shx", "dbf")}
        writer = shapefile.Writer(
            shapeType=shapefile.POLYGON, shp=parts["shp"], shx=parts["shx"], dbf=parts["dbf"]
        )
        for name, kind, size, decimals in (
            ("RATE_KGHA", "N", 13, 3),
            ("RATE_LBAC", "N", 13, 3),
            ("TGT_KGHA", "N", 13, 3),
            ("MASS_KG", "N", 15, 5),
            ("AREA_HA", "N", 12, 7),
            ("SWATH_M", "N", 7, 2),
            ("PASS", "N", 7, 0),
            ("STATUS", "C", 9, 0),
            ("TIME", "C", 24, 0),
            ("PRODUCT", "C", max(len(product.encode()), 1), 0),
            ("JOB", "C", max(len(job.encode()), 1), 0),
            ("AIRCRAFT", "C", aircraft_bytes, 0),
            ("SOURCE", "C", 9, 0),
        ):
            writer.field(name, kind, size, decimals)
        for swath in swaths:
            one = swath.properties
            writer.poly([ring[::-1] for ring in swath.rings])  # a shapefile's outer rings run clockwise
            writer.record(
                one.rate_kg_ha,
                one.rate_kg_ha and UNITS["us"].rate.from_metric(one.rate_kg_ha),
                *(one.target_kg_ha, one.mass_kg, one.area_ha, one.swath_m, one.pass_number, one.status),
                *(one.time or "", product, job, _fitted(one.id), one.source),
            )
        writer.close()
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
            for ending, part in parts.items():
                part.seek(0)
                with archive.open(f"{_LAYER}.{ending}", "w") as member:
                    shutil.copyfileobj(part, member)
            for ending, text in (("prj", _WGS_84), ("cpg", "UTF-8")):
                with archive.open(f"{_LAYER}.{ending}", "w") as member:
                    member.write(text.encode())


def _fitted(text: str | None) -> str:
    return (text or "").encode(errors="replace")[:_MAX_TEXT_BYTES].decode(errors="ignore").strip()
