"""A simulated sensor: streams of particles in, frames out, with the true count kept."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flowmon._decode.frames import A_DARK, B_DARK, MAX_RECORDS, RECORD
from flowmon._model.sensor import ARRAY_SPACING_MM, Floats
from flowmon._simulator.particles import Shadows, Stream, draw_particles, join, merge, no_shadows, value_at
from flowmon._simulator.wire import encode_frame

FRAME_PERIOD_S = 0.05
TICK_HZ = 48_000_000
_U32_MAX = 2**32 - 1

TimedFrame = tuple[float, bytes]  # when it was closed, and its bytes


@dataclass(frozen=True)
class Optics:
    """The faults of the measurement."""

    transit_noise: float = 0.0  # standard deviation of Δt_f over its value
    dust_share: float = 0.0  # specks for each clump
    negative_share: float = 0.0
    blind_to_merges: bool = False  # time a clump at B even if the one before it still shades B


class SimulatedSensor:
    def __init__(self, streams: Sequence[Stream], optics: Optics | None = None, seed: int = 0) -> None:
        rng = np.random.default_rng(seed)
        boot = int(rng.integers(2**32))
        self.time_s = 0.0
        self._channels = [
            _Channel(number, boot, stream, optics or Optics(), child)
            for number, (stream, child) in enumerate(zip(streams, rng.spawn(len(streams)), strict=True))
        ]

    @property
    def true_counts(self) -> list[int]:
        """For each channel, the particles in the clumps that it has sent."""
        return [channel.true_count for channel in self._channels]

    @property
    def records_sent(self) -> int:
        return sum(channel.records_sent for channel in self._channels)

    def advance(self, duration_s: float) -> list[TimedFrame]:
        """The frames of the next stretch of time, in order. The last of each channel closes at its end."""
        from_s, self.time_s = self.time_s, self.time_s + duration_s
        periods = int(np.ceil(duration_s / FRAME_PERIOD_S - 1e-6))
        deadlines_s = np.linspace(from_s, self.time_s, max(periods, 1) + 1)[1:]
        frames = [frame for channel in self._channels for frame in channel.advance(from_s, deadlines_s)]
        return sorted(frames, key=lambda frame: frame[0])


class _Channel:
    def __init__(
        self, number: int, boot: int, stream: Stream, optics: Optics, rng: np.random.Generator
    ) -> None:
        self.true_count = 0
        self._number, self._boot, self._stream, self._optics, self._rng = number, boot, stream, optics, rng
        self._unfinished = no_shadows()
        self._b_light_s = 0.0
        self.records_sent = self._blocked_ticks = 0

    def advance(self, from_s: float, deadlines_s: Floats) -> list[TimedFrame]:
        to_s = float(deadlines_s[-1])
        clumps = merge(join(self._unfinished, draw_particles(self._stream, from_s, to_s, self._rng)))
        flags = _dark_flags(clumps, deadlines_s)
        finished = int(np.searchsorted(clumps.a_light_s, to_s, "right"))
        clumps, self._unfinished = clumps[:finished], clumps[finished:]
        self.true_count += int(clumps.particles.sum())
        dark_s, light_s, transit_s = self._with_dust(clumps, self._transits_s(clumps))
        dark, light = _ticks(dark_s), _ticks(light_s)
        transit = _ticks(dark_s + transit_s) - dark

        frames, sent = [], 0
        for deadline_s, due, flag in zip(
            deadlines_s, np.searchsorted(light_s, deadlines_s, "right"), flags, strict=True
        ):
            while True:
                full = due - sent >= MAX_RECORDS
                part = slice(sent, sent + MAX_RECORDS if full else due)
                now = int(light[part.stop - 1]) if full else round(deadline_s * TICK_HZ)
                frame = self._frame(now, 0 if full else flag, dark[part], light[part], transit[part])
                frames.append((now / TICK_HZ, frame))
                sent = part.stop
                if not full:
                    break
        return frames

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

    def _frame(self, now: int, flags: int, dark: np.ndarray, light: np.ndarray, transit: np.ndarray) -> bytes:
        records = np.empty(len(dark), RECORD)
        records["age"] = np.minimum(now - dark, _U32_MAX)
        records["blocked"] = np.minimum(light - dark, _U32_MAX)
        records["transit"] = transit
        frame = encode_frame(
            records,
            channel=self._number,
            flags=flags,
            boot=self._boot,
            tick_hz=TICK_HZ,
            now=now,
            clumps_before=self.records_sent,
            blocked_before=self._blocked_ticks,
        )
        self.records_sent += len(records)
        self._blocked_ticks += int(records["blocked"].sum())
        return frame


def _ticks(times_s: Floats) -> np.ndarray:
    return (times_s * TICK_HZ).astype(np.int64)


def _dark_flags(clumps: Shadows, times_s: Floats) -> list[int]:
    if not len(clumps):
        return [0] * len(times_s)
    latest = clumps[np.maximum(np.searchsorted(clumps.a_dark_s, times_s) - 1, 0)]
    a_dark = (latest.a_dark_s < times_s) & (times_s < latest.a_light_s)
    b_dark = (latest.b_dark_s < times_s) & (times_s < latest.b_light_s)
    return [int(flags) for flags in A_DARK * a_dark + B_DARK * b_dark]
