"""Fills the template. Everything in it is escaped, so outside text stays text."""

from typing import TextIO

import jinja2

from flowmon import __version__
from flowmon._model import formats
from flowmon._report.flight import Flight
from flowmon._report.page import calibration, headline, words
from flowmon._report.page.chart import charts
from flowmon._report.page.coverage import Coverage
from flowmon._report.page.ducts import ducts
from flowmon._report.page.gaps import gap_rows
from flowmon._report.page.passes import pass_table
from flowmon._report.page.track_map import track_maps


def write_page(file: TextIO, flight: Flight) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(clock=formats.clock, duration=formats.duration, duct_list=words.duct_list)
    coverage, sums = Coverage(flight), headline.PassSums(flight)
    swath_m = flight.settings.spreader.swath_m
    file.writelines(
        environment.get_template("page.html").generate(
            flight=flight,
            version=__version__,
            coverage=coverage,
            figures=headline.figures(flight, coverage, sums),
            cautions=list(headline.cautions(flight, coverage)),
            missing=headline.missing_for_rate(flight),
            maps=track_maps(flight),
            swath=swath_m and formats.setting_with_unit(swath_m, words.units_of(flight.settings).length),
            charts=charts(flight, coverage),
            passes=pass_table(flight, sums),
            ducts=ducts(flight, coverage.open_s),
            gaps=gap_rows(flight),
            calibration=calibration.calibration(flight),
            sensor=calibration.sensor_entries(flight),
            pilot=calibration.pilot_entries(flight),
        )
    )
