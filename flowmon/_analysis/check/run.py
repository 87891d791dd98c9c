"""All parts of the sensor check for one channel, and their names."""

from typing import Any, NamedTuple

from flowmon._analysis.check import arrays, gaps
from flowmon._analysis.check.lengths import check_lengths
from flowmon._analysis.check.pulsing import check_pulsing
from flowmon._analysis.check.sample import Sample
from flowmon._analysis.check.spacing import check_spacing
from flowmon._analysis.check.verdict import Check, not_checked
from flowmon._decode.logic.watch import SignalWatch
from flowmon._meter.totals import Totals


class Part(NamedTuple):
    label: str
    figures: tuple[str, ...]  # its fields in the JSON, which are null where it has not found them


PARTS = {
    "shortest_gap": Part("Shortest gap", ("shortest_gap_us", "margin_us")),
    "b_excess": Part("B's shadows", ("b_excess_mm",)),
    "no_transit": Part("No transit", ("no_transit_share",)),
    "load": Part("Load, λμ", ("load",)),
    "pulsing": Part("Pulsing", ("pulsing_hz", "amplitude")),
    "lengths": Part("Lengths", ("short_share", "expected_short_share")),
    "gaps": Part("Gaps", ("distance",)),
    "spacing": Part("Spacing", ("hidden_spacing_mm", "hidden_bias")),
}


def check_sensor(
    sample: Sample,
    totals: Totals,
    watch: SignalWatch | None,
    diameter_mm: float,
    lambda_per_mm: float | None,
    has_timings: bool,
) -> dict[str, Check]:
    """By the names in PARTS."""
    lengths = check_lengths(sample.lengths_mm, diameter_mm)
    load = gaps.load_from_gaps(sample)
    if load is None and lengths.verdict == "ok" and lambda_per_mm is not None and lambda_per_mm > 0:
        load = lambda_per_mm * diameter_mm
    return {
        "shortest_gap": gaps.check_shortest_gap(sample, load, diameter_mm),
        "b_excess": arrays.check_b_excess(watch),
        "no_transit": arrays.check_transits(totals, load) if has_timings else not_checked("it needs timings"),
        "load": gaps.check_load(load),
        "pulsing": check_pulsing(sample),
        "lengths": lengths,
        "gaps": gaps.check_gap_law(sample),
        "spacing": check_spacing(sample.lengths_mm, diameter_mm, load, lengths),
    }


def check_fields(checks: dict[str, Check]) -> dict[str, Any]:
    return {
        name: {
            "verdict": check.verdict,
            **dict.fromkeys(PARTS[name].figures),
            **{figure: round(value, 4) + 0.0 for figure, value in check.figures.items()},
            "finding": check.finding,
            "advice": check.advice,
        }
        for name, check in checks.items()
    }
