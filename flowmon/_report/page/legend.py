"""The legends of the maps and the chart."""

from collections.abc import Mapping
from dataclasses import dataclass

from flowmon._report.grades import AGAINST_TARGET, FAR_BEYOND_BAND_PERCENT, Grade


@dataclass(frozen=True, slots=True)
class LegendEntry:
    """`paint` is the class that colours its swatch."""

    paint: str
    label: str
    share_percent: float | None = None

    @property
    def share(self) -> str:
        percent = self.share_percent or 0.0
        return "<1%" if 0 < percent < 1 else f"{percent:.0f}%"


def graded_entries(amounts: Mapping[Grade, float], band_percent: float, reference: str) -> list[LegendEntry]:
    """The five grades with their shares, or none if nothing was graded."""
    band, far = f"{band_percent:g}", f"{band_percent + FAR_BEYOND_BAND_PERCENT:g}"
    labels = (
        f"More than {far}% under",
        f"{band} to {far}% under",
        f"Within {band}% of {reference}",
        f"{band} to {far}% over",
        f"More than {far}% over",
    )
    whole = sum(amounts.get(grade, 0.0) for grade in AGAINST_TARGET)
    return [
        LegendEntry(grade, label, 100 * amounts.get(grade, 0.0) / whole)
        for grade, label in zip(AGAINST_TARGET, labels, strict=True)
        if whole
    ]
