"""Keeps what the estimators need of one channel's clump lengths, in constant memory."""

import numpy as np

from flowmon._model.sensor import Floats
from flowmon.stats import Summary

BINS_PER_DIAMETER = 256
BINNED_DIAMETERS = 256  # one last bin takes all that is longer: the model is linear out there
# Rounding leaves singletons up to 1% above the diameter. Bins that halve towards it keep that spike.
_SPIKE_WIDTH, _SPIKE_BINS = 0.01, 25
_EVEN_BINS = BINS_PER_DIAMETER * BINNED_DIAMETERS + 2


class LengthSample:
    def __init__(self, diameter_mm: float, binned: bool) -> None:
        self._count, self._origin_mm, self._sum_mm, self._squares_mm2 = 0, 0.0, 0.0, 0.0
        self.longest_mm = 0.0
        self._diameter_mm, self._binned = diameter_mm, binned
        self._counts, self._sums_mm = np.zeros((2, _EVEN_BINS + _SPIKE_BINS if binned else 0))

    @property
    def summary(self) -> Summary:
        if not (count := self._count):
            return Summary()
        shift_mm = self._sum_mm / count
        variance_mm2 = max(self._squares_mm2 - count * shift_mm**2, 0) / max(count - 1, 1)
        return Summary(count, self._origin_mm + shift_mm, variance_mm2)

    def add(self, lengths_mm: Floats) -> None:
        """Quicker than adding Summaries, which check their input."""
        if not len(lengths_mm):
            return
        if not self._count:
            self._origin_mm = float(lengths_mm.mean())  # taken from here, the squares stay small
        offsets_mm = lengths_mm - self._origin_mm
        self._count += len(lengths_mm)
        self._sum_mm += float(offsets_mm.sum())
        self._squares_mm2 += float(offsets_mm @ offsets_mm)
        self.longest_mm = max(self.longest_mm, float(lengths_mm.max()))
        if self._binned:
            self._add_to_bins(lengths_mm)

    def bins(self) -> tuple[Floats, Floats]:
        """The mean length in each bin that is not empty, and how many clumps it holds."""
        filled = self._counts > 0
        return self._sums_mm[filled] / self._counts[filled], self._counts[filled]

    def _add_to_bins(self, lengths_mm: Floats) -> None:
        ratios = lengths_mm / self._diameter_mm
        bins = np.minimum(np.ceil(ratios * BINS_PER_DIAMETER), _EVEN_BINS - 1)
        spike = (ratios > 1) & (ratios <= 1 + _SPIKE_WIDTH)
        halvings = np.floor(np.log2(_SPIKE_WIDTH / (ratios[spike] - 1)))
        bins[spike] = _EVEN_BINS + halvings.clip(0, _SPIKE_BINS - 1)
        indices = bins.astype(np.intp)
        np.add.at(self._counts, indices, 1.0)
        np.add.at(self._sums_mm, indices, lengths_mm)
