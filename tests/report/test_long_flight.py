"""A working day, made of stretches, since the monitor would take minutes to give them."""

import tempfile
import tracemalloc
from pathlib import Path

import pytest

from flowmon._field.plane import Plane
from flowmon._model.reading import Pass
from flowmon._model.settings import merge_settings
from flowmon._report.page.gaps import MAX_LISTED
from flowmon._report.page.render import write_page
from flowmon._report.records.chains import chains_of
from flowmon._report.records.dealing import deal
from flowmon._report.runs.gaps import Gap
from flowmon._report.runs.reader import new_run
from flowmon._report.runs.samples import Sample
from flowmon._report.runs.stretches import Stretch
from flowmon._sources.capture import Capture
from tests.support.report import SETTINGS, Report

PLANE = Plane(40, -96)
STRETCH_HA = 27 * 18 / 10_000


@pytest.fixture
def scratch():
    with tempfile.TemporaryFile() as file:
        yield file


@pytest.fixture
def run(scratch):
    settings = merge_settings(("test", SETTINGS))
    return new_run(Capture(Path("day.mcap")), settings, settings, scratch)


def fly(run, passes, passes_per_field):
    """Passes of 20 s and turns of 10 s, with a rate that changes its colour as often as it can."""
    for number in range(passes):
        field, row = divmod(number, passes_per_field)
        for step in range(60):
            start_s, is_open = 30 * number + step / 2, step < 40
            path = tuple(PLANE.to_degrees(5000.0 * field + 27 * x, 18.0 * row) for x in (step, step + 1))
            amounts = 5e3 * is_open, (90 + 20 * (step % 2)) * STRETCH_HA * is_open
            gate = "open" if is_open else "shut"
            run.stretches.append(
                Stretch(start_s, start_s + 0.5, gate, *amounts, path, 18.0, STRETCH_HA, 100, True, True)
            )
        told = Pass(number=number + 1, start_elapsed_s=30 * number, duration_s=20, particles=2e5)
        run.passes.append((told, 30 * number + 21))
    run.last, run.was_heard = Sample(elapsed_s=30 * passes), True


def page_of(run, scratch, folder):
    (record,) = deal(chains_of([run]), None, scratch).records
    with (folder / "day.html").open("wb") as file:
        write_page(file, record)
    return Report(folder / "day.html")


def test_a_long_day_makes_a_small_page_with_a_map_for_each_field(run, scratch, tmp_path):
    fly(run, passes=240, passes_per_field=80)
    found = page_of(run, scratch, tmp_path)
    assert found.page.stat().st_size < 500_000
    assert len(found.find("div", "map")) == 3
    assert "while the gate was open" in found.text["rate"]
    target_y = found.find("path", "target")[0]["d"].split()[-1]
    heights = [int(point.split()[1]) for point in found.find("path", "trace")[0]["d"][1:].split("L")]
    assert heights == pytest.approx([int(target_y)] * len(heights), abs=3)  # turns do not pull it down


def test_stretches_stay_out_of_memory(run):
    tracemalloc.start()
    fly(run, passes=50, passes_per_field=50)
    run.stretches.flush()
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 20 * len(run.stretches)


def test_endless_gaps_are_counted_and_not_all_listed(run, scratch, tmp_path):
    fly(run, passes=4, passes_per_field=4)
    for tenth in range(1000):
        run.gaps.gaps.append(Gap("lost", tenth / 10, tenth / 10 + 0.05, lost_clumps=3))
    text = page_of(run, scratch, tmp_path).text["gaps"]
    assert text.count("makes up 3 clumps") == MAX_LISTED
    assert "900 more gaps In all: Data lost on the link: 1,000" in text
