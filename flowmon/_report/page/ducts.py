"""Each duct's share of the flow. A duct that was not measured throughout is not judged."""

from dataclasses import dataclass

from flowmon._meter.states import cv_percent
from flowmon._report.flight import Flight

_UNCOUNTED_SHARE = 0.01  # of the spreading time


@dataclass(frozen=True, slots=True)
class DuctBar:
    number: int
    percent: float | None  # of the mean of the ducts that are judged
    ran_low: bool


@dataclass(frozen=True, slots=True)
class Ducts:
    bars: list[DuctBar]
    top_percent: float
    cv_percent: float | None
    unknown: list[int]


def ducts(flight: Flight, open_s: float) -> Ducts | None:
    """None for a single channel, or with no flow."""
    by_duct, uncounted_s = flight.count.by_duct, flight.gaps.uncounted_s
    if len(by_duct) < 2 or not flight.count.a1:
        return None
    unknown = [number for number in by_duct if uncounted_s.get(number, 0.0) > _UNCOUNTED_SHARE * open_s]
    judged = {number: a1 for number, a1 in by_duct.items() if number not in unknown}
    mean = sum(judged.values()) / max(len(judged), 1)
    percents = {number: 100 * a1 / mean for number, a1 in judged.items()} if mean else {}
    low = {one.alert.channel for one in flight.alerts.histories if one.alert.code == "duct_low"}
    bars = [DuctBar(number, percents.get(number), number in low) for number in by_duct]
    return Ducts(bars, max([120.0, *percents.values()]), cv_percent(list(judged.values())), unknown)
