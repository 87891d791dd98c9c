"""The study as text of 80 columns, or as JSON."""

import json
from dataclasses import asdict
from typing import NamedTuple

from flowmon._studies.paper.figures import AGREES_WITHIN_SE, MIN_DATASETS_TO_JUDGE, Figure
from flowmon._studies.paper.run import BenchRun, Study

_SCHEMA = 1
_COLUMN_WIDTH = 16


class _Column(NamedTuple):
    figure: str
    heading: str
    decimals: int = 3


_TABLES = {
    "Table 1: the estimators of λ": (
        _Column("mean_clumps", "mean N", 1),
        _Column("relative_bias_mle", "MLE rel. bias", 2),
        _Column("relative_efficiency", "MSE, MLE over M", 2),
        _Column("relative_bias_m", "M rel. bias", 2),
    ),
    "Table 1: coverage of the 95% intervals": (
        _Column("coverage_lrt", "MLE's LRT"),
        _Column("coverage_se_dsl", "M with SE_DSL"),
        _Column("coverage_se_g", "M with SE_G"),
        _Column("coverage_a1", "Â1"),
    ),
    "Table 2: the estimators of the total": (
        _Column("relative_bias_a1", "Â1 rel. bias"),
        _Column("relative_bias_a_b", "Â_B rel. bias"),
        _Column("rrmse_a1", "Â1 RRMSE"),
        _Column("rrmse_a_b", "Â_B RRMSE"),
    ),
}


def study_json(study: Study) -> str:
    cells = [
        {"sigma": cell.size_sd, "t": cell.span, "lambda": cell.intensity}
        | {name: asdict(figure) for name, figure in figures.items()}
        for cell, figures in study.cells.items()
    ]
    runs = [asdict(run) for run in study.runs]
    whole = {"schema": _SCHEMA, "seed": study.seed, "datasets": study.datasets, "cells": cells, "runs": runs}
    return json.dumps(whole, allow_nan=False, default=float)


def study_text(study: Study) -> str:
    opening = [
        'Osborne and Grift, "M-estimation of Boolean models for particle flow',
        f'experiments", done again with {study.datasets} data sets a cell and seed {study.seed}.',
        "M is the M-estimator λ̃. A dash stands where the paper has no figure.",
    ]
    tables = [_simulation_table(title, columns, study) for title, columns in _TABLES.items()]
    return "\n\n".join("\n".join(lines) for lines in (opening, *tables, _verdict(study), _bench_table(study)))


def _simulation_table(title: str, columns: tuple[_Column, ...], study: Study) -> list[str]:
    lines = [
        title,
        " " * 14 + "".join(f"{column.heading:>{_COLUMN_WIDTH}}" for column in columns),
        "  σ      t   λ" + f"{'here':>8} {'paper':>7}" * len(columns),
    ]
    for cell, figures in study.cells.items():
        pairs = "".join(_pair(figures[column.figure], column.decimals) for column in columns)
        lines.append(f"{cell.size_sd:3g} {cell.span:6g} {cell.intensity:3g}{pairs}")
    return lines


def _pair(figure: Figure, decimals: int) -> str:
    published = "-" if figure.published is None else str(figure.published)
    return f"{figure.value:z8.{decimals}f}{'*' if figure.agrees is False else ' '}{published:>7}"


def _verdict(study: Study) -> list[str]:
    verdicts = [figure.agrees for figures in study.cells.values() for figure in figures.values()]
    judged = [agrees for agrees in verdicts if agrees is not None]
    if not judged:
        return [f"Agreement is not judged with fewer than {MIN_DATASETS_TO_JUDGE} data sets a cell."]
    return [
        f"{sum(judged)} of {len(judged)} figures agree with the paper within {AGREES_WITHIN_SE} Monte Carlo "
        "standard errors.",
        "A * marks any that does not. Chance alone marks one now and then.",
    ]


def _bench_table(study: Study) -> list[str]:
    held = sum(run.holds_dropped for run in study.runs)
    return [
        "Table 3: the real runs with BBs, from their N, mean and variance",
        f"{'λ per mm':>19}{'SE_G':>16}{'Â1':>14}",
        "run    here   paper    here   paper   here  paper   95% interval dropped",
        *map(_bench_line, study.runs),
        f"The interval holds the number dropped in {held} of {len(study.runs)} runs.",
    ]


def _bench_line(run: BenchRun) -> str:
    paper = run.published
    interval = "-" if run.a1_ci95 is None else "{:.0f} to {:.0f}".format(*run.a1_ci95)
    return (
        f"{run.run:3}{run.lambda_per_mm:8.4f}{paper['lambda_per_mm']:8.3f}{run.se_g:8.4f}{paper['se_g']:8.3f}"
        f"{run.a1:7.0f}{paper['a1']:7.0f}{interval:>15}{run.particles_dropped:8}"
        + ("" if run.holds_dropped else "  missed")
    )
