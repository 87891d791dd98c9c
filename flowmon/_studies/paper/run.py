"""The paper's three tables, done again: its simulation on every core, and its real runs from their moments.

Each data set has its own random stream, so the result depends on the seed and not on the cores.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flowmon import stats
from flowmon._studies.paper.figures import Figure, cell_figures
from flowmon._studies.paper.published import BB_DIAMETER_MM, PUBLISHED_CELLS, PUBLISHED_RUNS
from flowmon._studies.paper.trial import Cell, Trial, holds, run_trial
from flowmon._studies.workers import worker_pool

CELLS = [Cell(float(row["sigma"]), float(row["t"]), float(row["lambda"])) for row in PUBLISHED_CELLS]

_TRIALS_PER_TASK = 10


@dataclass(frozen=True)
class BenchRun:
    run: int
    particles_dropped: int
    lambda_per_mm: float | None
    se_g: float | None
    a1: float
    a1_ci95: tuple[float, float] | None
    holds_dropped: bool
    published: dict[str, float]


@dataclass(frozen=True)
class Study:
    seed: int
    datasets: int
    cells: dict[Cell, dict[str, Figure]]
    runs: list[BenchRun]


def run_study(seed: int, datasets: int, on_progress: Callable[[int, int], None]) -> Study:
    """`on_progress` gets the number of data sets done, and of all."""
    total = len(CELLS) * datasets
    keys = ((seed, cell, dataset) for cell in range(len(CELLS)) for dataset in range(datasets))
    cells = {}
    with worker_pool() as pool:
        finished = pool.imap(seeded_trial, keys, _TRIALS_PER_TASK)
        for index, (cell, published) in enumerate(zip(CELLS, PUBLISHED_CELLS, strict=True)):
            trials = []
            for _ in range(datasets):
                trials.append(next(finished))
                on_progress(index * datasets + len(trials), total)
            cells[cell] = cell_figures(cell, trials, published)
    return Study(seed, datasets, cells, bench_runs())


def seeded_trial(key: tuple[int, int, int]) -> Trial:
    seed, cell, dataset = key
    stream = np.random.SeedSequence(seed, spawn_key=(cell, dataset))
    return run_trial(CELLS[cell], np.random.default_rng(stream))


def bench_runs() -> list[BenchRun]:
    """Table 3 from each run's N, ȳ and s². Its Â_B needs the raw lengths, which were not published."""
    return [_bench_run(row) for row in PUBLISHED_RUNS]


def _bench_run(row: dict[str, str]) -> BenchRun:
    summary = stats.Summary(int(row["clumps"]), float(row["mean_length_mm"]), float(row["var_length_mm2"]))
    fit = stats.m_estimate(summary, BB_DIAMETER_MM)
    total = stats.total_a1(summary, BB_DIAMETER_MM)
    dropped = int(row["particles_dropped"])
    return BenchRun(
        run=int(row["run"]),
        particles_dropped=dropped,
        lambda_per_mm=fit.intensity,
        se_g=fit.se_g,
        a1=total.particles,
        a1_ci95=total.ci95,
        holds_dropped=holds(total.ci95, dropped),
        published={name: float(row[name]) for name in ("lambda_per_mm", "se_g", "a1")},
    )
