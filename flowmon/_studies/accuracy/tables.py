"""Flies the ideal particles, and sets out the errors of their count."""

from collections.abc import Iterator, Sequence
from multiprocessing.pool import Pool

import numpy as np

from flowmon._simulator.particles import Stream
from flowmon._studies.accuracy.flights import TotalScore, score_steady, score_steps, score_total
from flowmon._studies.accuracy.markdown import Table
from flowmon._studies.accuracy.scenarios import SCENARIOS

_STEADY = (
    ("Flight, load 0.04", Stream(load=0.04), 40.0),
    ("Flight, load 0.3", Stream(load=0.3), 12.0),
    ("Flight, load 1", Stream(load=1), 12.0),
    ("Flight, load 4", Stream(load=4), 12.0),
    ("Bench, load 0.3", Stream(4.45, 0.3, 2.23, 0.02), 40.0),
    ("Bench, load 1", Stream(4.45, 1, 2.23, 0.02), 40.0),
)
_STEPS = ((0.3, 2.5), (0.5, 1.0), (1.0, 1.2), (2.0, 4.0))
_FLIGHTS_PER_WINDOW_RUN = 4  # a run through the whole monitor gives many readings, and costs more

_TOTALS = Table("Â1", "Mean error", "Worst", "Over 1%", "Interval holds", "Single sum", "Worst μ", "Alarms")
_FLOWS = Table("Steady flow", "λ̃'s interval holds", "Flow: mean error", "Scatter")
_AFTER_STEPS = Table("Flow 0.6 s after a step", "Worst error", "Steps over 10%")


def count_lines(pool: Pool, flights: int, seed: int) -> Iterator[str]:
    """Each line as soon as it is known. No two flights share a random stream."""
    runs = max(flights // _FLIGHTS_PER_WINDOW_RUN, 1)
    seeds = iter(np.random.SeedSequence(seed).generate_state(flights * 100).tolist())

    def keys(index: int, count: int) -> list[tuple[int, int]]:
        return [(index, next(seeds)) for _ in range(count)]

    yield from _TOTALS.heading()
    for index, scenario in enumerate(SCENARIOS):
        yield _total_row(scenario.name, pool.map(_total, keys(index, flights)))
    yield from ("", *_FLOWS.heading())
    for index, (name, _, _) in enumerate(_STEADY):
        covered, errors = np.concatenate(pool.map(_steady, keys(index, runs))).T
        yield _FLOWS.row(name, f"{covered.mean():.1%}", f"{errors.mean():+.1%}", f"{errors.std():.1%}")
    yield from ("", *_AFTER_STEPS.heading())
    for index, (low, high) in enumerate(_STEPS):
        errors = np.abs(np.concatenate(pool.map(_step, keys(index, runs))))
        over = f"{(errors > 0.1).sum()} of {len(errors)}"
        yield _AFTER_STEPS.row(f"Between loads {low:g} and {high:g}", f"{errors.max():.1%}", over)


def _total(key: tuple[int, int]) -> TotalScore:
    return score_total(SCENARIOS[key[0]], key[1])


def _steady(key: tuple[int, int]) -> list[tuple[bool, float]]:
    _, stream, duration_s = _STEADY[key[0]]
    return score_steady(stream, duration_s, key[1])


def _step(key: tuple[int, int]) -> list[float]:
    return score_steps(_STEPS[key[0]], key[1])


def _total_row(name: str, scores: Sequence[TotalScore]) -> str:
    errors, single_sum, covered, diameter, alarms = np.array(scores).T
    return _TOTALS.row(
        name,
        f"{errors.mean():+.2%}",
        f"{np.abs(errors).max():.2%}",
        f"{(np.abs(errors) > 0.01).sum()}",
        f"{covered.mean():.1%}",
        f"{single_sum.mean():+.1%}",
        f"{np.abs(diameter).max():.1%}",
        f"{alarms.sum():.0f}",
    )
