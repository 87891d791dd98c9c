import json

import numpy as np
import pytest

from flowmon._studies.paper.figures import cell_figures
from flowmon._studies.paper.output import study_text
from flowmon._studies.paper.published import PUBLISHED_CELLS
from flowmon._studies.paper.run import CELLS, Study, bench_runs, seeded_trial
from flowmon._studies.paper.trial import merge_shadows
from tests.support.processes import FLOWMON, flowmon, flowmon_here, running


def test_shadows_merge_as_in_the_papers_figure_2():
    starts, ends = merge_shadows(np.array([1.9, 5.9, 6.8, 7.5, 11.6, 12.8, 17.1]), np.full(7, 2.0))
    assert ends == pytest.approx([3.9, 9.5, 14.8, 19.1])
    assert ends - starts == pytest.approx([2, 3.6, 3.2, 2])


def test_a_long_shadow_hides_shorter_ones():
    starts, ends = merge_shadows(np.array([0.0, 1, 4, 9]), np.array([6.0, 1, 1, 1]))
    assert (starts.tolist(), ends.tolist()) == ([0, 9], [6, 10])


def test_table_3_is_reproduced():
    runs = bench_runs()
    assert len(runs) == 25
    for run in runs:
        assert run.lambda_per_mm == pytest.approx(run.published["lambda_per_mm"], abs=0.001)
        assert round(run.se_g, 3) == run.published["se_g"]
        assert run.a1 == pytest.approx(run.published["a1"], rel=0.002)
    assert [run.run for run in runs if not run.holds_dropped] == [8, 16, 24]


def test_a_quick_study_agrees_with_tables_1_and_2():
    result = flowmon("study", "--datasets", 40, "--json")
    assert result.returncode == 0
    assert result.stderr.splitlines()[-1] == "Simulated 720 of 720 data sets"
    cells = json.loads(result.stdout)["cells"]
    figures = [figure for cell in cells for figure in cell.values() if isinstance(figure, dict)]
    z = np.array([figure["z"] for figure in figures if figure["published"] is not None])
    assert z.size == 180
    # Errors estimated from 40 data sets have heavy tails, so a few figures pass 3 by chance.
    assert np.sum(np.abs(z) > 3) <= 4
    assert np.abs(z).max() < 5
    assert np.mean(z**2) < 1.5

    varied_sizes = next(cell for cell in cells if (cell["sigma"], cell["t"], cell["lambda"]) == (1, 1e4, 0.1))
    assert varied_sizes["relative_bias_mle"]["value"] == pytest.approx(0.56, abs=0.04)
    assert varied_sizes["coverage_lrt"]["value"] == 0
    assert varied_sizes["relative_bias_m"]["value"] == pytest.approx(0, abs=0.04)

    # The workers give what the seed gives in one process.
    clumps = [seeded_trial((1, 0, dataset)).clumps for dataset in range(40)]
    assert cells[0]["mean_clumps"]["value"] == pytest.approx(np.mean(clumps))
    assert seeded_trial((2, 0, 0)) != seeded_trial((1, 0, 0))


@pytest.fixture(scope="module")
def varied_size_trials():
    return [seeded_trial((1, 9, dataset)) for dataset in range(30)]


def test_figures_from_the_wrong_model_are_marked_as_disagreeing(varied_size_trials):
    figures = cell_figures(CELLS[3], varied_size_trials, PUBLISHED_CELLS[3])  # the same, with equal sizes
    assert {name for name, figure in figures.items() if figure.agrees is False} == {
        "relative_bias_mle",
        "relative_efficiency",
        "coverage_lrt",
        "relative_bias_a_b",
        "rrmse_a_b",
    }
    text = study_text(Study(1, 30, {CELLS[3]: figures}, bench_runs()))
    assert "0.000*  0.940" in text
    assert "5 of 10 figures agree" in text
    assert "in 22 of 25 runs" in text
    assert max(map(len, text.splitlines())) <= 80


def test_too_few_data_sets_are_not_judged(varied_size_trials):
    figures = cell_figures(CELLS[9], varied_size_trials[:2], PUBLISHED_CELLS[9])
    assert {figure.agrees for figure in figures.values()} == {None}
    assert "not judged" in study_text(Study(1, 2, {CELLS[9]: figures}, []))


@pytest.mark.parametrize(("flag", "value"), [("--datasets", 1), ("--seed", "x")])
def test_a_bad_flag_gets_one_message(flag, value):
    result = flowmon_here("study", flag, value)
    assert result.returncode != 0
    assert result.stdout == ""
    assert [flag in line for line in result.stderr.splitlines()] == [True]


def test_it_stops_cleanly_on_a_signal():
    with running(*FLOWMON, "study", "--datasets", 30) as study:
        study.wait_for_message("Simulated")
        assert study.stop() != 0
        assert study.lines == []
        assert all(line.startswith("Simulated") for line in study.messages)
