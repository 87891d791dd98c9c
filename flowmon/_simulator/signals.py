"""The comparators' outputs as a logic analyser would sample them, with the true count."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from flowmon._decode.logic.levels import Levels
from flowmon._model.sensor import ARRAY_SPACING_MM, Floats
from flowmon._simulator.particles import Shadows, Stream, draw_particles, value_at
from flowmon._simulator.slit import unbroken

_STEP_S = 0.5
_REST_S = 0.02  # before the first particle and after the last


@dataclass(frozen=True)
class Bench:
    """What is not ideal about the flow and the electronics, and how the analyser is set."""

    sample_hz: float = 24e6
    dark_level: int = 0
    dead_time_s: float = 0.0  # a shorter gap is not seen
    b_extra_mm: float = 0.0  # on each of B's shadows, half at either end
    pulsing: float = 0.0  # the amplitude, over the mean flow
    pulsing_hz: float = 25.0


class SimulatedSignals:
    """Two columns for each stream, A and then B."""

    def __init__(self, streams: Sequence[Stream], bench: Bench, seed: int = 0) -> None:
        self.true_counts = [0] * len(streams)
        self.time_s = 0.0
        self._streams, self._bench = streams, bench
        self._rngs = np.random.default_rng(seed).spawn(len(streams))
        self._comparators = [_Comparator(bench) for _ in range(2 * len(streams))]

    def levels(self, duration_s: float) -> Iterator[Levels]:
        """The particles come for this long. A rest at each end keeps all their shadows whole."""
        sample_hz, known = self._bench.sample_hz, 0
        edges_s = np.append(np.arange(0, duration_s - 1e-9, _STEP_S), duration_s) + _REST_S
        for from_s, to_s in pairwise(edges_s):
            for channel in range(len(self._streams)):
                self._shade(channel, from_s, to_s)
            until = max(round((to_s - _REST_S) * sample_hz), known + 1)  # later shadows begin after this
            yield self._rows(known, until)
            known = until
        last = max(one.last_sample for one in self._comparators)
        until = max(last, round(edges_s[-1] * sample_hz), known) + round(_REST_S * sample_hz) + 1
        self.time_s = until / sample_hz
        yield self._rows(known, until)

    def _shade(self, channel: int, from_s: float, to_s: float) -> None:
        found = self._particles(channel, from_s, to_s)
        self.true_counts[channel] += len(found)
        half_s = (found.b_dark_s - found.a_dark_s) * self._bench.b_extra_mm / ARRAY_SPACING_MM / 2
        self._comparators[2 * channel].shade(found.a_dark_s, found.a_light_s)
        self._comparators[2 * channel + 1].shade(found.b_dark_s - half_s, found.b_light_s + half_s)

    def _particles(self, channel: int, from_s: float, to_s: float) -> Shadows:
        """Pulsing thins out a stream at its peak flow, which is exact at any frequency."""
        stream, bench, rng = self._streams[channel], self._bench, self._rngs[channel]
        peak = replace(stream, load=lambda time_s: (1 + bench.pulsing) * value_at(stream.load, time_s))
        found = draw_particles(peak, from_s, to_s, rng)
        flow = 1 + bench.pulsing * np.sin(2 * np.pi * bench.pulsing_hz * found.a_dark_s)
        return found[(1 + bench.pulsing) * rng.random(len(found)) < flow]

    def _rows(self, first: int, until: int) -> Levels:
        edges = [comparator.take_edges(first, until) for comparator in self._comparators]
        samples = np.unique(np.concatenate([[first, until - 1], *edges]).clip(first, until - 1))
        is_dark = np.column_stack([np.searchsorted(own, samples, "right") % 2 for own in edges])
        return Levels(samples / self._bench.sample_hz, (is_dark == self._bench.dark_level).astype(np.uint8))


class _Comparator:
    """One array's shadows, merged, for as long as they are needed."""

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._dark_s = self._light_s = np.empty(0)

    @property
    def last_sample(self) -> int:
        return int(self._samples(self._light_s).max(initial=0))

    def shade(self, dark_s: Floats, light_s: Floats) -> None:
        is_seen = light_s > dark_s
        dark_s, light_s = np.append(self._dark_s, dark_s[is_seen]), np.append(self._light_s, light_s[is_seen])
        order = np.argsort(dark_s)
        self._dark_s, self._light_s = unbroken(dark_s[order], light_s[order], self._bench.dead_time_s)

    def take_edges(self, first: int, until: int) -> np.ndarray:
        """Dark, light, dark and so on, in samples, of the shadows that reach into that stretch."""
        dark, light = self._samples(self._dark_s), self._samples(self._light_s)
        is_left = light >= until
        self._dark_s, self._light_s = self._dark_s[is_left], self._light_s[is_left]
        return np.column_stack((dark, light))[(dark < until) & (light >= first)].ravel()

    def _samples(self, times_s: Floats) -> np.ndarray:
        return np.ceil(times_s * self._bench.sample_hz).astype(np.int64)
