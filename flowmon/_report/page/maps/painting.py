"""Colours a deposit, against its target or by its rate, as a picture with a legend."""

import base64
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageColor

from flowmon._field.cells import Grid
from flowmon._model import formats
from flowmon._model.units import Unit
from flowmon._report.grades import AGAINST_TARGET, COLOURS, FAR_BEYOND_BAND_PERCENT
from flowmon._report.page import words
from flowmon._report.page.maps.deposit import Deposit

Classes = NDArray[np.uint8]  # for each run of pixels, an index into PAINTS

RATE_STEPS = tuple(f"rate_{step}" for step in range(7))
_BLUES = ("#d0e1f2", "#a6cde4", "#6fb0d7", "#4191c6", "#2070b4", "#08519c", "#08306b")  # after ColorBrewer
_HATCH, _DOT = "#70777d", "#d1204f"
PAINTS = {
    "ground": "#f5f6f4",
    **COLOURS,
    "unknown": "#ffffff",
    "missed": "#ffffff",
    "spared": "#e2ddcf",
    "outside": "#1c2730",
    **dict(zip(RATE_STEPS, _BLUES, strict=True)),
    "hatch": _HATCH,
    "dot": _DOT,
}
_INDEX = {name: index for index, name in enumerate(PAINTS)}
_TILE = 16  # pixels, of the patterns


@dataclass(frozen=True)
class RateScale:
    """Equal steps of a round size, in the unit that is shown."""

    unit: Unit
    lowest: float
    step: float

    @classmethod
    def over(cls, rates_kg_ha: Sequence[float], unit: Unit) -> "RateScale":
        low, high = (unit.from_metric(float(rate)) for rate in np.percentile(rates_kg_ha, (3, 97)))
        step = words.round_step(max(high - low, high / 4, 1e-6) / (len(RATE_STEPS) - 2))
        return cls(unit, max(math.floor(low / step), 1) * step, step)

    @property
    def edges(self) -> list[float]:
        return [self.lowest + index * self.step for index in range(len(RATE_STEPS) - 1)]

    @property
    def labels(self) -> dict[str, str]:
        edges = [formats.setting(edge) for edge in self.edges]
        between = [f"{low} to {high}" for low, high in pairwise(edges)]
        return dict(zip(RATE_STEPS, [f"Under {edges[0]}", *between, f"Over {edges[-1]}"], strict=True))


def against_target(deposit: Deposit, mean: float | None, band_percent: float, has_boundary: bool) -> Classes:
    """Against `mean` instead, if one is given."""
    reference = deposit.target_kg_ha if mean is None else np.full(len(deposit.lengths), mean)
    with np.errstate(divide="ignore", invalid="ignore"):
        percent = 100 * (deposit.density / reference - 1)
    far = band_percent + FAR_BEYOND_BAND_PERCENT
    grades = np.array([_INDEX[grade] for grade in AGAINST_TARGET])
    graded = grades[np.digitize(percent, (-far, -band_percent, band_percent, far))]
    return _over_ground(deposit, np.where(np.isnan(percent), _INDEX["no_target"], graded), has_boundary)


def by_rate(deposit: Deposit, scale: RateScale, has_boundary: bool) -> Classes:
    steps = np.digitize(deposit.density / scale.unit.metric_per_unit, scale.edges)
    return _over_ground(deposit, _INDEX[RATE_STEPS[0]] + steps, has_boundary)


def pixels_of(classes: Classes, deposit: Deposit) -> dict[str, float]:
    return dict(zip(PAINTS, np.bincount(classes, deposit.lengths, len(PAINTS)).tolist(), strict=True))


def picture(classes: Classes, deposit: Deposit, grid: Grid) -> str:
    """A PNG, as a data URL."""
    pixels = classes.repeat(deposit.lengths).reshape(grid.rows, grid.columns)[::-1].copy()
    across = np.arange(grid.columns) % _TILE
    for row in range(_TILE):
        rows = pixels[row::_TILE]
        rows[(rows == _INDEX["unknown"]) & ((across + row) % _TILE < 6)] = _INDEX["hatch"]
        is_dot = (row % 8 < 3) & ((across + 4 * (row // 8)) % 8 < 3)
        rows[(rows == _INDEX["missed"]) & is_dot] = _INDEX["dot"]
    image = Image.fromarray(pixels)
    image.putpalette([part for colour in PAINTS.values() for part in ImageColor.getrgb(colour)])
    image.save(content := io.BytesIO(), "PNG")
    return "data:image/png;base64," + base64.b64encode(content.getvalue()).decode()


def _over_ground(deposit: Deposit, spread: NDArray[np.intp], has_boundary: bool) -> Classes:
    is_inside = deposit.is_inside
    cases = (
        (deposit.is_spread & ~is_inside & has_boundary, _INDEX["outside"]),
        (deposit.is_unknown, _INDEX["unknown"]),
        (deposit.is_spread, spread),
        (is_inside & (deposit.target_kg_ha == 0), _INDEX["spared"]),
        (is_inside, _INDEX["missed"]),
    )
    return np.select([where for where, _ in cases], [paint for _, paint in cases]).astype(np.uint8)
