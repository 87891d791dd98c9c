"""One simulated flight through the real monitor, scored against the truth."""

from typing import NamedTuple

import numpy as np

from flowmon import stats
from flowmon._decode.frames import FrameDecoder
from flowmon._flight.monitor import Monitor
from flowmon._meter.meter import Meter
from flowmon._meter.totals import Totals
from flowmon._model.reading import READING_PERIOD_S, Reading
from flowmon._model.sensor import ARRAY_SPACING_MM
from flowmon._model.settings import Material, Settings
from flowmon._simulator.flight import Simulation
from flowmon._simulator.particles import Stream
from flowmon._simulator.sensor import SimulatedSensor
from flowmon._studies.accuracy.scenarios import Scenario, sound_cable, steps

_STEP_EACH_S = 2.0
_STEP_DEADLINE_S = 0.6


class TotalScore(NamedTuple):
    """Errors are shares of the truth."""

    error: float
    single_sum_error: float
    covered: bool
    diameter_error: float
    false_alarm: bool


def score_total(scenario: Scenario, seed: int) -> TotalScore:
    sensor = SimulatedSensor([scenario.stream], scenario.optics, seed)
    frames = sensor.advance(scenario.duration_s)
    received = scenario.cable(frames, np.random.default_rng(seed))
    diameter_mm, truth = scenario.stream.diameter_mm, sum(sensor.true_counts)
    totals = _totals(received, diameter_mm)
    reference = truth if scenario.cable is sound_cable else _totals(sound_cable(frames), diameter_mm).a1
    low, high = totals.a1_ci95 or (0, 0)
    return TotalScore(
        totals.a1 / reference - 1,
        _single_sum(received, diameter_mm) / truth - 1,
        low <= truth <= high,
        (totals.gaps.implied_diameter_mm or np.nan) / diameter_mm - 1,
        totals.gaps.not_poisson or totals.gaps.contradicts(diameter_mm),
    )


def score_steady(stream: Stream, duration_s: float, seed: int) -> list[tuple[bool, float]]:
    """For each reading once the window has filled: whether λ̃'s interval holds λ, and the flow's error."""
    assert not callable(stream.load)
    intensity = stream.load / stream.diameter_mm
    truth = _particles_per_s(stream, stream.load)
    return [
        (low <= intensity <= high, (reading.particles_per_s or 0) / truth - 1)
        for reading in readings(stream, duration_s, seed)[round(duration_s / 4 / READING_PERIOD_S) :]
        for low, high in [reading.lambda_ci95 or (0, 0)]
    ]


def score_steps(loads: tuple[float, float], seed: int) -> list[float]:
    """The flow's error in the last reading that is due 0.6 s after each step."""
    # The steps fall anywhere between two readings, and the frames arrive one reading late.
    each_s = _STEP_EACH_S + 0.035
    stream = Stream(load=steps(*loads, each_s=each_s))
    found = readings(stream, 5 * each_s, seed)
    errors = []
    for step in range(1, 5):
        reading = [
            one for one in found if one.elapsed_s <= step * each_s + _STEP_DEADLINE_S - READING_PERIOD_S
        ][-1]
        errors.append((reading.particles_per_s or 0) / _particles_per_s(stream, loads[step % 2]) - 1)
    return errors


def readings(stream: Stream, duration_s: float, seed: int) -> list[Reading]:
    monitor = Monitor(_settings(stream.diameter_mm), "accuracy", "simulated")
    updates = map(monitor.feed, Simulation(SimulatedSensor([stream], seed=seed)).inputs(duration_s))
    return [update.reading for update in updates if update]


def _particles_per_s(stream: Stream, load: float) -> float:
    assert not callable(stream.speed_m_s)
    return load / stream.diameter_mm * 1000 * stream.speed_m_s


def _settings(diameter_mm: float) -> Settings:
    return Settings(material=Material(diameter_mm=diameter_mm))


def _totals(data: bytes, diameter_mm: float) -> Totals:
    meter = Meter(_settings(diameter_mm))
    meter.add_bytes(data)
    return meter.totals()[0]


def _single_sum(data: bytes, diameter_mm: float) -> float:
    """The paper's method as it stands: Â1 of all lengths as one sample, without dust and bad transits."""
    records = FrameDecoder().feed(data)[0].records
    records = records[records["transit"] > 0]
    lengths_mm = ARRAY_SPACING_MM * records["blocked"] / records["transit"]
    return stats.total_a1(lengths_mm[lengths_mm > diameter_mm / 4], diameter_mm).particles
