"""Each duct's share of the flow. A duct that was not measured throughout is not judged."""

from collections import defaultdict
from dataclasses import dataclass

from flowmon._meter.states import cv_percent
from flowmon._report.records.record import Record

_UNCOUNTED_SHARE = 0.01  # of the spreading time


@dataclass(frozen=True, slots=True)
class DuctBar:
    """One duct."""

    number: int
    percent: float | None  # of the mean of the ducts that are judged
    ran_low: bool


@dataclass(frozen=True, slots=True)
class Ducts:
    """The bar chart."""

    bars: list[DuctBar]
    top_percent: float
    cv_percent: float | None
    unknown: list[int]


def ducts(record: Record, open_s: float) -> Ducts | None:
    """None for a single channel, or with no flow."""
    by_duct, uncounted_s = record.sums.tally.by_duct, defaultdict[int, float](float)
    if len(by_duct) < 2 or not record.sums.particles:
        return None
    for run, gap in record.gaps():
        if gap.kind == "blocked" or (gap.kind == "silent" and gap.end_s >= run.duration_s):
            for number in gap.channels:
                uncounted_s[number] += gap.end_s - gap.start_s
    unknown = [number for number in by_duct if uncounted_s[number] > _UNCOUNTED_SHARE * open_s]
    judged = {number: a1 for number, a1 in by_duct.items() if number not in unknown}
    mean = sum(judged.values()) / max(len(judged), 1)
    percents = {number: 100 * a1 / mean for number, a1 in judged.items()} if mean else {}
    low = {one.alert.channel for _, one in record.alerts() if one.alert.code == "duct_low"}
    bars = [DuctBar(number, percents.get(number), number in low) for number in by_duct]
    return Ducts(bars, max([120.0, *percents.values()]), cv_percent(list(judged.values())), unknown)
