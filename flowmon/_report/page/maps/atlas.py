"""A record's maps, with their legends."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from flowmon._report.grades import AGAINST_TARGET
from flowmon._report.page import words
from flowmon._report.page.legend import LegendEntry, graded_entries
from flowmon._report.page.maps import painting
from flowmon._report.page.maps.deposit import deposit_on
from flowmon._report.page.maps.drawing import Drawing, drawing_of
from flowmon._report.page.maps.frames import frames_of
from flowmon._report.records.record import Record


@dataclass
class View:
    """All the maps, coloured in one way."""

    title: str
    unit: str = ""
    maps: list[tuple[Drawing, str]] = field(default_factory=list)  # each with its picture
    legend: list[LegendEntry] = field(default_factory=list)


def views_of(record: Record) -> list[View]:
    """The deposit against the target; and the rate itself too, where a prescription varies the target."""
    swaths, units, band_percent = record.swaths, words.units_of(record), record.settings.job.band_percent
    has_boundary, mean = record.field_map is not None, _mean_to_compare_with(record)
    graded, rated = View("Where it was spread"), View("The rate that fell", units.rate.label)
    rates_kg_ha = swaths.density[swaths.was_spreading & (swaths.density > 0)]
    scale = None
    if record.field_map and len(set(record.field_map.rates_kg_ha)) > 1 and mean is None and len(rates_kg_ha):
        scale = painting.RateScale.over(rates_kg_ha.tolist(), units.rate)
    areas, steps_used = defaultdict[str, float](float), set[str]()
    for frame in frames_of(record):
        deposit, drawing = deposit_on(frame, record), drawing_of(frame, swaths, units.length)
        classes = painting.against_target(deposit, mean, band_percent, has_boundary)
        graded.maps.append((drawing, painting.picture(classes, deposit, frame.grid)))
        for paint, pixels in painting.pixels_of(classes, deposit).items():
            areas[paint] += pixels * frame.grid.cell_m**2
        if scale:
            classes = painting.by_rate(deposit, scale, has_boundary)
            rated.maps.append((drawing, painting.picture(classes, deposit, frame.grid)))
            steps_used |= {paint for paint, pixels in painting.pixels_of(classes, deposit).items() if pixels}
    others = {
        "no_target": "Spread, with no target" if len(rates_kg_ha) else "Gate open",
        "unknown": "Not measured",
        "missed": "Missed" if record.is_all_mapped else "Missed, or not recorded",
        "spared": "Left out as prescribed",
        "outside": "Outside the boundary",
    }
    rest = [LegendEntry(paint, label) for paint, label in others.items() if areas[paint]]
    shares = {grade: areas[grade] for grade in AGAINST_TARGET}
    graded.legend = [*graded_entries(shares, band_percent, "target" if mean is None else "the mean"), *rest]
    if scale:
        rated.legend = [LegendEntry(*entry) for entry in scale.labels.items() if entry[0] in steps_used]
        rated.legend += [entry for entry in rest if entry.paint != "no_target"]
    return [view for view in (graded, rated) if view.maps]


def _mean_to_compare_with(record: Record) -> float | None:
    """With no target, or no mass, overlaps and thin ground still show against the record's own mean."""
    swaths, sums = record.swaths, record.sums
    if sums.mass_kg is not None and not np.isnan(swaths.target_kg_ha[swaths.was_spreading]).all():
        return None
    amount = sums.particles_on_area if sums.mass_kg is None else sums.mass_on_area_kg
    return amount / sums.area_ha if sums.area_ha else np.nan
