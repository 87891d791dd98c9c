"""A simulated sensor: streams of particles in, frames out, with the true count kept."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flowmon._model.sensor import ARRAY_SPACING_MM, Floats
from flowmon._simulator.framer import Framer, TimedFrame, dark_flags
from flowmon._simulator.granules import Duct
from flowmon._simulator.particles import Shadows, Stream, draw_particles, join, merge, no_shadows, value_at
from flowmon._simulator.slit import Slit
from flowmon._simulator.slit_channel import SlitChannel

FRAME_PERIOD_S = 0.05


@dataclass(frozen=True)
class Optics:
    """The faults of the measurement."""

    transit_noise: float = 0.0  # standard deviation of Δt_f over its value
    dust_share: float = 0.0  # specks for each clump
    negative_share: float = 0.0
    blind_to_merges: bool = False  # time a clump at B even if the one before it still shades B


class SimulatedSensor:
    """A channel for each stream: the ideal one, which `optics` spoil, or granules in a duct behind a slit."""

    def __init__(
        self, streams: Sequence[Stream | tuple[Duct, Slit]], optics: Optics | None = None, seed: int = 0
    ) -> None:
        rng = np.random.default_rng(seed)
        boot = int(rng.integers(2**32))
        self.time_s = 0.0
        self._channels = [
            _IdealChannel(Framer(number, boot), stream, optics or Optics(), child)
            if isinstance(stream, Stream)
            else SlitChannel(Framer(number, boot), *stream, child)
            for number, (stream, child) in enumerate(zip(streams, rng.spawn(len(streams)), strict=True))
        ]

    @property
    def true_counts(self) -> list[int]:
        """For each channel, the particles in the clumps that it has sent."""
        return [channel.true_count for channel in self._channels]

    @property
    def true_kg(self) -> float | None:
        """All that the ducts have carried. The ideal stream's particles have no mass."""
        masses = [channel.true_kg for channel in self._channels if isinstance(channel, SlitChannel)]
        return sum(masses) if masses else None

    @property
    def records_sent(self) -> int:
        return sum(channel.framer.records_sent for channel in self._channels)

    def refill(self, ducts: Sequence[Duct]) -> None:
        """From now on the ducts carry these."""
        for channel, duct in zip(self._channels, ducts, strict=True):
            assert isinstance(channel, SlitChannel)
            channel.duct = duct

    def advance(self, duration_s: float) -> list[TimedFrame]:
        """The frames of the next stretch of time, in order. The last of each channel closes at its end."""
        from_s, self.time_s = self.time_s, self.time_s + duration_s
        periods = int(np.ceil(duration_s / FRAME_PERIOD_S - 1e-6))
        deadlines_s = np.linspace(from_s, self.time_s, max(periods, 1) + 1)[1:]
        frames = [frame for channel in self._channels for frame in channel.advance(from_s, deadlines_s)]
        return sorted(frames, key=lambda frame: frame[0])


class _IdealChannel:
    """Shadows of one diameter each, as the paper has them."""

    def __init__(self, framer: Framer, stream: Stream, optics: Optics, rng: np.random.Generator) -> None:
        self.true_count = 0
        self.framer, self._stream, self._optics, self._rng = framer, stream, optics, rng
        self._unfinished = no_shadows()
        self._b_light_s = 0.0

    def advance(self, from_s: float, deadlines_s: Floats) -> list[TimedFrame]:
        to_s = float(deadlines_s[-1])
        clumps = merge(join(self._unfinished, draw_particles(self._stream, from_s, to_s, self._rng)))
        flags = dark_flags(clumps, deadlines_s)
        finished = int(np.searchsorted(clumps.a_light_s, to_s, "right"))
        clumps, self._unfinished = clumps[:finished], clumps[finished:]
        self.true_count += int(clumps.particles.sum())
        dark_s, light_s, transit_s = self._with_dust(clumps, self._transits_s(clumps))
        return self.framer.frames(dark_s, light_s, transit_s, deadlines_s, flags)

    def _transits_s(self, clumps: Shadows) -> Floats:
        optics, count = self._optics, len(clumps)
        transit_s = clumps.b_dark_s - clumps.a_dark_s
        if optics.transit_noise:
            transit_s *= 1 + optics.transit_noise * self._rng.standard_normal(count)
        if optics.negative_share:
            transit_s[self._rng.random(count) < optics.negative_share] *= -1
        b_light_s = np.maximum.accumulate(np.concatenate(([self._b_light_s], clumps.b_light_s)))
        self._b_light_s = float(b_light_s[-1])
        if not optics.blind_to_merges:
            transit_s[clumps.b_dark_s < b_light_s[:-1]] = 0
        return transit_s

    def _with_dust(self, clumps: Shadows, transit_s: Floats) -> tuple[Floats, Floats, Floats]:
        """Specks fall at random in the light between clumps."""
        dark_s, light_s = clumps.a_dark_s, clumps.a_light_s
        specks = self._rng.binomial(len(clumps), self._optics.dust_share) if len(clumps) > 1 else 0
        if not specks:
            return dark_s, light_s, transit_s
        gaps_s = dark_s[1:] - light_s[:-1]
        hosts = np.unique(self._rng.choice(len(gaps_s), specks, p=gaps_s / gaps_s.sum()))
        speed_mm_s = 1000 * value_at(self._stream.speed_m_s, light_s[hosts])
        passage_s = self._stream.diameter_mm * self._rng.uniform(0.02, 0.2, len(hosts)) / speed_mm_s
        passage_s = np.minimum(passage_s, gaps_s[hosts] / 2)
        speck_s = light_s[hosts] + (gaps_s[hosts] - passage_s) * self._rng.random(len(hosts))
        return (
            np.insert(dark_s, hosts + 1, speck_s),
            np.insert(light_s, hosts + 1, speck_s + passage_s),
            np.insert(transit_s, hosts + 1, ARRAY_SPACING_MM / speed_mm_s),
        )
