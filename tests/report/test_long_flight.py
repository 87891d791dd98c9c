"""A working day, made of stretches, since the monitor would take minutes to give them."""

import tempfile
import tracemalloc
from pathlib import Path

import pytest

from flowmon._model.reading import Pass, Reading
from flowmon._model.settings import merge_settings
from flowmon._report.earth import Place, Plane
from flowmon._report.flight import Count, Flight
from flowmon._report.gaps import MAX_LISTED, GapLog
from flowmon._report.moments import Moment
from flowmon._report.page import track_map
from flowmon._report.page.render import write_page
from flowmon._report.spool import Spool
from flowmon._report.stretches import Stretch
from flowmon._sources.capture import Capture
from tests.support.report import SETTINGS, Report

PLANE = Plane(Place(40, -96))


@pytest.fixture
def flight():
    with tempfile.TemporaryFile() as stretches, tempfile.TemporaryFile() as passes:
        settings = merge_settings(("test", SETTINGS))
        yield Flight(Capture(Path("day.mcap")), settings, Spool(stretches), Spool(passes), GapLog(True))


def fly(flight, passes, passes_per_field):
    """Passes of 20 s and turns of 10 s, with a rate that changes its colour as often as it can."""
    for number in range(passes):
        field, row = divmod(number, passes_per_field)
        for step in range(60):
            start_s = 30 * number + step / 2
            path = tuple(PLANE.place(5000 * field + 27 * along, 18 * row) for along in (step, step + 1))
            figures = (1e4, 90 + 20 * (step % 2), (85, 115)) if step < 40 else ()
            flight.stretches.append(
                Stretch(start_s, start_s + 0.5, "open" if figures else "shut", path, 100, *figures)
            )
        flight.passes.append(
            Pass(number=number + 1, start_elapsed_s=30 * number, duration_s=20, particles=2e5)
        )
    flight.duration_s, flight.was_heard, flight.count = 30 * passes, True, Count(2e5 * passes)


def page_of(flight, folder):
    with (folder / "day.html").open("w", encoding="utf-8") as file:
        write_page(file, flight)
    return Report(folder / "day.html")


def test_eight_hours_make_a_small_page_with_a_map_for_each_field(flight, tmp_path):
    fly(flight, passes=960, passes_per_field=320)
    found = page_of(flight, tmp_path)
    assert found.page.stat().st_size < 2_000_000
    assert len(found.find("div", "map")) == 3
    assert "too full" not in found.text["map"]
    assert "while the gate was open" in found.text["rate"]
    target_y = found.find("path", "target")[0]["d"].split()[-1]
    heights = [int(point.split()[1]) for point in found.find("path", "trace")[0]["d"][1:].split("L")]
    assert heights == pytest.approx([int(target_y)] * len(heights), abs=3)  # turns do not pull it down


def test_a_map_that_is_too_full_says_so(flight, tmp_path, monkeypatch):
    monkeypatch.setattr(track_map, "MAX_STEPS", 100)
    fly(flight, passes=4, passes_per_field=4)
    assert "too full to go on after 1:03" in page_of(flight, tmp_path).text["map"]


def test_stretches_take_no_memory(flight):
    tracemalloc.start()
    fly(flight, passes=50, passes_per_field=50)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 10 * len(flight.stretches)


def test_endless_gaps_are_counted_and_not_all_listed(flight, tmp_path):
    for second in range(10, 5010, 5):
        reading = Reading(
            id="", run="", seq=0, source="live", elapsed_s=second, rejected={}, ground_speed_m_s=55
        )
        flight.gaps.add(Moment(second - 0.1, reading, lost_clumps=3, has_fix=True))
    flight.gaps.finish()
    text = page_of(flight, tmp_path).text["gaps"]
    assert text.count("makes up 3 clumps") == MAX_LISTED
    assert "900 more gaps In the whole flight: Data lost on the link: 1,000" in text
