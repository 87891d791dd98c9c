"""Flights that break the paper's assumptions, each with at least 200,000 particles."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flowmon._model.sensor import Floats
from flowmon._simulator.framer import TimedFrame
from flowmon._simulator.particles import Profile, Stream
from flowmon._simulator.sensor import Optics

Cable = Callable[[list[TimedFrame], np.random.Generator], bytes]  # what reaches the host

_CLEAN = Optics()
_ROUGH = Optics(transit_noise=0.05, dust_share=0.02, negative_share=0.02)
_PARTICLES = 210_000
_PARTICLES_PER_S_AT_LOAD_1 = 25_000 / 2.8


def sound_cable(frames: list[TimedFrame], _rng: object = None) -> bytes:
    return b"".join(frame for _, frame in frames)


@dataclass(frozen=True)
class Scenario:
    name: str
    stream: Stream
    duration_s: float
    optics: Optics = _CLEAN
    cable: Cable = sound_cable  # with any other, the error is taken against the total over a sound one


def steps(*levels: float, each_s: float) -> Profile:
    def profile(time_s: Floats) -> Floats:
        return np.asarray(np.array(levels)[(time_s // each_s).astype(int) % len(levels)], np.float64)

    return profile


def _sweep(low: float, high: float, period_s: float) -> Profile:
    return lambda time_s: np.interp(time_s % period_s, (0, period_s / 2, period_s), (low, high, low))


def _dropout(from_s: float, to_s: float) -> Cable:
    return lambda frames, _: sound_cable([frame for frame in frames if not from_s < frame[0] < to_s])


def _corrupt(frames: list[TimedFrame], rng: np.random.Generator) -> bytes:
    data = np.frombuffer(sound_cable(frames), np.uint8).copy()
    hit = rng.choice(len(data), len(data) // 4000, replace=False)
    data[hit] ^= rng.integers(1, 256, len(hit), dtype=np.uint8)
    return data.tobytes()


def _steady(
    name: str,
    load: float,
    speed_spread: float = 0.0,
    optics: Optics = _CLEAN,
) -> Scenario:
    stream = Stream(load=load, speed_spread=speed_spread)
    return Scenario(name, stream, _PARTICLES / (load * _PARTICLES_PER_S_AT_LOAD_1), optics)


SCENARIOS = (
    *(_steady(f"Steady, load {load:g}", load) for load in (0.04, 0.3, 1, 2, 4)),
    Scenario("Gate steps 0.3 to 2.5 every 2 s", Stream(load=steps(0.3, 2.5, each_s=2)), 20),
    Scenario("Gate sweeps 0.2 to 3", Stream(load=_sweep(0.2, 3, period_s=8)), 16),
    Scenario("Gate shut every other 3 s", Stream(load=steps(1, 0, 2, 0, each_s=3)), 35),
    Scenario("Speed steps 12 to 38 m/s", Stream(speed_m_s=steps(12, 38, each_s=3)), 24),
    Scenario("Speed sweeps 12 to 38 m/s", Stream(speed_m_s=_sweep(12, 38, period_s=8)), 24),
    _steady("Speeds ±10%, Δt_f noise 10%, load 2", 2, 0.1, optics=Optics(transit_noise=0.1)),
    _steady("Speeds ±20%, load 2", 2, 0.2),
    _steady("The same, no merges at B", 2, 0.2, optics=Optics(blind_to_merges=True)),
    _steady("2% dust, 2% negative transits", 1, optics=Optics(dust_share=0.02, negative_share=0.02)),
    Scenario("Obstruction of 3 s", Stream(obstructions_s=((8, 11),)), 27),
    Scenario("Dropout of 5 s", Stream(), 24, _ROUGH, _dropout(8, 13)),
    Scenario(
        "Dropout, the gate shuts in it",
        Stream(load=steps(1, 0, each_s=15)),
        40,
        _ROUGH,
        _dropout(12, 17),
    ),
    Scenario(
        "Dropout, the gate steps in it",
        Stream(load=steps(0.5, 2, each_s=10)),
        20,
        _ROUGH,
        _dropout(7, 12),
    ),
    Scenario("One byte in 4,000 corrupt", Stream(), 24, _ROUGH, _corrupt),
)
