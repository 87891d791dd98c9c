"""Flies the simulated days, and sets out the errors of their kilograms."""

from collections import Counter
from collections.abc import Iterator, Sequence
from multiprocessing.pool import Pool

import numpy as np

from flowmon._studies.accuracy.day_cases import (
    CHANGES,
    DARK_EDGES,
    EQUAL_DUCTS,
    OTHER_DAYS,
    USUAL_DAYS,
    Change,
    DayCase,
)
from flowmon._studies.accuracy.days import DayScore, LoadScore
from flowmon._studies.accuracy.markdown import Table

_DAYS_PER_DARK_DAY, _DAYS_PER_OTHER_DAY, _DAYS_PER_SHORT_TRIAL = 4, 10, 25

_USUAL = Table("Kilograms on realistic days", "Number", "Mean", "rms", "Worst", "Inside", "Median margin")
_OTHERS = Table("Other days", "Days", "New lot", "Later", "Day", "Inside", "Median margin", "Advice")
_CHANGES = Table("One change after calibration", "Error", "Margin", "Advice", "Alerts in half or more")


def day_lines(pool: Pool, days: int, seed: int) -> Iterator[str]:
    """Each line as soon as it is known. The other kinds of day vary the first of the usual ones."""
    seeds = np.random.SeedSequence([seed, 1]).generate_state(days).tolist()

    def fly(case: DayCase | Change, one_in: int = 1) -> tuple[list[DayScore], str]:
        tried = seeds[: max(days // one_in, 1)]
        scores = [score for score in pool.map(case.score, tried, chunksize=1) if score]
        return scores, str(len(tried)) if len(scores) == len(tried) else f"{len(scores)} of {len(tried)}"

    usual, count = fly(USUAL_DAYS)
    yield from _USUAL.heading()
    for name, is_new_lot in (("First load of a new lot", True), ("Later loads", False)):
        loads = _loads(usual, is_new_lot)
        yield _usual_row(name, str(len(loads)), loads, _inside(loads))
    yield _usual_row("A day's total", count, usual, _share([day.is_covered for day in usual]))

    yield from ("", *_OTHERS.heading(), _other_row(USUAL_DAYS.name, usual, count))
    yield _other_row(DARK_EDGES.name, *fly(DARK_EDGES, _DAYS_PER_DARK_DAY))
    for case in OTHER_DAYS:
        yield _other_row(case.name, *fly(case, _DAYS_PER_OTHER_DAY))
    ducts, count = fly(EQUAL_DUCTS, _DAYS_PER_SHORT_TRIAL)
    yield _other_row(EQUAL_DUCTS.name, ducts, count)
    if cvs := [day.duct_cv for day in ducts]:
        yield from (
            "",
            f"False unevenness of the equal ducts: CV {np.mean(cvs):.1%}, at worst {max(cvs):.1%}",
        )

    yield from ("", *_CHANGES.heading())
    for change in CHANGES:
        yield _change_row(change.name, _loads(fly(change, _DAYS_PER_SHORT_TRIAL)[0]))


def _usual_row(name: str, count: str, scores: Sequence[LoadScore | DayScore], inside: str) -> str:
    if not scores:
        return _USUAL.row(name, count)
    errors = np.array([score.error for score in scores])
    sizes = f"{errors.mean():+.1%}", _rms(scores), f"{np.abs(errors).max():.1%}"
    return _USUAL.row(name, count, *sizes, inside, _median_margin(scores))


def _other_row(name: str, days: list[DayScore], count: str) -> str:
    if not days:
        return _OTHERS.row(name, count)
    loads, later = _loads(days), _loads(days, is_new_lot=False)
    errors = _rms(_loads(days, is_new_lot=True)), _rms(later), _rms(days)
    return _OTHERS.row(name, count, *errors, _inside(loads), _median_margin(later), _advised(loads))


def _change_row(name: str, loads: list[LoadScore]) -> str:
    counts = Counter(code for load in loads for code in load.alerts)
    alerts = ", ".join(f"`{code}`" for code in sorted(counts) if 2 * counts[code] >= len(loads))
    error = f"{np.mean([load.error for load in loads]):+.1%}"
    return _CHANGES.row(name, error, _median_margin(loads), _advised(loads), alerts)


def _loads(days: list[DayScore], is_new_lot: bool | None = None) -> list[LoadScore]:
    return [load for day in days for load in day.loads if is_new_lot in (None, load.is_new_lot)]


def _rms(scores: Sequence[LoadScore | DayScore]) -> str:
    return f"{np.sqrt(np.mean([score.error**2 for score in scores])):.1%}"


def _median_margin(scores: Sequence[LoadScore | DayScore]) -> str:
    return f"{np.median([score.margin for score in scores]):.1%}"


def _inside(loads: list[LoadScore]) -> str:
    return _share([abs(load.error) <= load.margin for load in loads])


def _share(truths: list[bool]) -> str:
    return f"{sum(truths) / max(len(truths), 1):.1%}"


def _advised(loads: list[LoadScore]) -> str:
    return f"{sum(load.advised_readings for load in loads) / sum(load.steady_readings for load in loads):.1%}"
