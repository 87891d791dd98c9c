"""Fills the template. Everything in it is escaped, so outside text stays text."""

from functools import cache
from typing import IO

import jinja2

from flowmon import __version__
from flowmon._model import formats
from flowmon._report.page import calibration, headline, loads, particulars, words
from flowmon._report.page.alerts import alert_rows
from flowmon._report.page.cautions import cautions
from flowmon._report.page.chart import charts
from flowmon._report.page.ducts import ducts
from flowmon._report.page.field import field_entries
from flowmon._report.page.gaps import gap_rows
from flowmon._report.page.legend import graded_entries
from flowmon._report.page.maps.atlas import views_of
from flowmon._report.page.maps.painting import PAINTS
from flowmon._report.page.passes import pass_table
from flowmon._report.page.spreading_time import SpreadingTime
from flowmon._report.records.record import Record

_NOTABLE_SHARE = 0.005


def write_page(file: IO[bytes], record: Record) -> None:
    time, units, settings = SpreadingTime(record), words.units_of(record), record.settings
    swaths_m = sorted({one.spreader.swath_m for one in record.all_settings if one.spreader.swath_m})
    text = _template().render(
        record=record,
        version=__version__,
        paints=PAINTS,
        units=units,
        time=time,
        unweighed_percent=words.UNWEIGHED_PERCENT,
        dates=particulars.dates(record),
        date_doubt=particulars.date_doubt(record),
        figures=headline.figures(record, time),
        cautions=cautions(record, time),
        correction=loads.correction(record),
        missing=headline.missing_for_rate(record),
        particulars=particulars.particulars(record),
        not_given=particulars.NOT_GIVEN,
        views=views_of(record),
        unmapped=_unmapped(record, time),
        field=field_entries(record),
        swath=" or ".join(formats.setting_with_unit(swath_m, units.length) for swath_m in swaths_m),
        loads=loads.load_rows(record),
        charts=charts(record, time),
        time_shares=graded_entries(time.seconds, settings.job.band_percent, "target"),
        passes=pass_table(record),
        ducts=ducts(record, time.open_s),
        alerts=alert_rows(record),
        gaps=gap_rows(record),
        calibration=calibration.entries(record),
    )
    file.write(text.encode(errors="replace"))  # a file's name may hold bytes that are no text


def _unmapped(record: Record, time: SpreadingTime) -> str:
    if time.unmapped_kg > _NOTABLE_SHARE * (record.sums.mass_kg or 0.0):
        return formats.total(time.unmapped_kg, words.units_of(record).mass, record.margin_percent)
    return f"{formats.duration(time.unmapped_s)} of spreading" if time.unmapped_s >= 1 else ""


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(duration=formats.duration, duct_list=words.duct_list)
    return environment.get_template("page.html")
