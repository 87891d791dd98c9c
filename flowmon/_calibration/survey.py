"""One pass over the files with trial settings: the count, the gaps, and the shadows of each duct."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flowmon._analysis.metering import OnProgress, meter_capture
from flowmon._flight.grains import Gaps, Look, Shadows
from flowmon._meter import gap_check, shadow_sizes
from flowmon._meter.block_sampler import BlockSampler
from flowmon._meter.meter import Meter
from flowmon._meter.runs import Mark
from flowmon._meter.shadow_sizes import PARTICLES, RECORDS, SHADOWS
from flowmon._model.errors import UserError
from flowmon._model.sensor import MAX_CHANNELS, Floats
from flowmon._model.settings import Settings
from flowmon._sources.capture import Capture

_SAME_MOMENT_S = 5.0  # a power cut costs a recording, and the saved totals, a second at most
_MIN_SIZED_SHARE = 0.25  # of the clumps


@dataclass
class Survey:
    """Sums over all the files."""

    a1: float = 0.0
    clumps: int = 0
    is_uncounted: bool = False
    leaves_out_a_run: bool = False  # a file resumed a run that is not among them
    gap_sums: Floats = field(default_factory=lambda: np.zeros(gap_check.ROWS))
    shadow_sums: Floats = field(default_factory=lambda: np.zeros((len(shadow_sizes.NAMES), MAX_CHANNELS)))
    ratio_sums: Floats = field(default_factory=lambda: np.zeros((3, MAX_CHANNELS)))  # powers 0 to 2
    _above: float = 0.0  # the interval's upper end, less Â1

    @property
    def margin(self) -> float:
        """Of the count, as a share."""
        return self._above / self.a1 if self.a1 else 1.0

    @property
    def look(self) -> Look:
        sums = self.shadow_sums.sum(axis=1)
        shadows = Shadows.of(sums) if sums[RECORDS] > _MIN_SIZED_SHARE * self.clumps else None
        return Look(shadows, Gaps.of(self.gap_sums))

    def add_totals(self, meter: Meter) -> None:
        totals = meter.totals()[0]
        self.a1 += totals.a1
        self.clumps += totals.clumps
        self.is_uncounted |= totals.uncounted
        self.gap_sums += meter.gap_sums
        self._above = math.hypot(self._above, totals.a1_ci95[1] - totals.a1 if totals.a1_ci95 else totals.a1)

    def add_blocks(self, sampler: BlockSampler, settings: Settings, size_mm: float) -> None:
        if blocks := sampler.take(size_mm, settings.diameter_mm, settings.material.dust_fraction):
            usable = blocks.sums[RECORDS] > 0
            sums, channel = blocks.sums[:, usable], blocks.channel[usable]
            np.add.at(self.shadow_sums.T, channel, sums.T)
            log_ratio = np.log(sums[PARTICLES] / sums[SHADOWS])
            np.add.at(self.ratio_sums.T, channel, log_ratio[:, None] ** np.arange(3))


class _OwnMeter(Meter):
    """Goes on from the file before if that is the run it resumed. Other totals had the old diameter."""

    earlier: Meter | None = None
    was_resumed = goes_on = False

    def resume(self, state: dict[str, Any]) -> bool:
        self.was_resumed, resumed = True, Meter(self.settings)
        resumed.resume(state)
        if self.earlier and _is_same_moment(_latest_mark(resumed), _latest_mark(self.earlier)):
            self.goes_on = True
            return super().resume(self.earlier.export(whole=False))
        return True


def survey(
    captures: Sequence[Capture], settings: Settings, size_mm: float | None, on_progress: OnProgress
) -> Survey:
    """`size_mm` is the shadows' size, if an earlier pass has found it."""
    found, earlier = Survey(), None
    for number, capture in enumerate(captures):
        sampler = BlockSampler()

        def take_blocks(progress: float, done: int = number, sampler: BlockSampler = sampler) -> None:
            if sampler.has_plenty:
                found.add_blocks(sampler, settings, size_mm or settings.diameter_mm)
            on_progress((done + progress) / len(captures))

        meter = _OwnMeter(settings, on_records=sampler.add)
        meter.earlier = earlier
        meter_capture(capture, meter, take_blocks)
        if capture.leaves_flow_out:
            raise UserError(
                f"{capture.path} lacks the sensor's bytes for part of its run, so the count would be short. "
                "Record another load."
            )
        found.add_blocks(sampler, settings, size_mm or settings.diameter_mm)
        found.leaves_out_a_run |= meter.was_resumed and not meter.goes_on
        if earlier and not meter.goes_on:
            found.add_totals(earlier)
        earlier, meter.earlier = meter, None
    assert earlier
    found.add_totals(earlier)
    return found


def _latest_mark(meter: Meter) -> Mark | None:
    marks = [ledger.last for ledger in meter.intake.ledgers.values() if ledger.last]
    return max(marks, key=lambda mark: mark.now / mark.tick_hz, default=None)


def _is_same_moment(one: Mark | None, other: Mark | None) -> bool:
    if one is None or other is None or one.boot != other.boot:
        return False
    return abs(one.now / one.tick_hz - other.now / other.tick_hz) < _SAME_MOMENT_S
