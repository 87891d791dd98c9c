import asyncio
from dataclasses import replace

import pytest

from flowmon._model.feed import Health
from flowmon._model.reading import Alert
from flowmon._model.settings import Display
from flowmon._screens.ground.app import GroundApp
from flowmon._screens.theme import CONSOLE_GLYPHS, for_console
from tests.support.aircraft import alert_event, event, reading
from tests.support.fleet import FakeStation, morning


@pytest.fixture(autouse=True)
def terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm-256color")
    monkeypatch.delenv("NO_COLOR", raising=False)


def screens(station, *steps, size=(80, 24), opened=None):
    """The screen's text at the start, and after each step: some keys, or a function."""

    async def play():
        app, seen = GroundApp(station, Display(), opened), []
        async with app.run_test(size=size) as pilot:
            for step in ("", *steps):
                if callable(step):
                    step()
                    await pilot.pause(0.3)
                else:
                    await pilot.press(*step.split())
                await pilot.pause()
                seen.append("\n".join(strip.text for strip in app.screen._compositor.render_strips()))
        return seen

    return asyncio.run(play())


def row(screen, name):
    return next(line for line in screen.splitlines() if name in line).strip("│→ ").split()


@pytest.mark.parametrize(
    ("size", "keys"),
    [((80, 24), []), ((80, 24), ["end", "up", "up", "enter", "t"]), ((120, 38), ["down"] * 4)],
    ids=["fleet", "detail-by-day", "large"],
)
def test_snapshot(snap_compare, size, keys):
    assert snap_compare(GroundApp(morning(), Display()), terminal_size=size, press=keys)


def test_rows_show_live_figures_last_totals_marks_and_other_units():
    metric, us = screens(morning(), "u")
    assert row(metric, "N402AT")[2:8] == ["FLOWING", "6.912", "18.86", "M", "111", "904"]
    assert row(us, "N402AT")[6:8] == ["99", "1,990"]
    assert " ".join(row(metric, "N619AG")[2:]) == "STALE --- ≥8.33 M --- ≤590 spread ≥910 42 s"
    assert row(metric, "N7310K")[2:4] == ["OFFLINE", "---"]
    assert row(metric, "N910TH")[6:8] == ["~72", "~1,240"]
    assert "≥ at least  ≤ at most  ~ not weighed" in metric
    assert row(metric, "trainer")[1] == "SIM"


def test_an_aircrafts_page_gives_margins_the_job_and_at_least():
    live, silent = screens(morning(), "up up", opened="N802AT")
    assert "spread 910 kg ±2.3%" in live
    assert "north-field: 45% done, 1,230 kg needed" in live
    assert "hopper at most 590 kg, spread at least 910 kg" in silent
    assert "hill-40: at least 31% done, at most 2,050 kg needed" in silent


def test_an_opened_aircraft_appears_and_turns_stale_by_itself():
    station = FakeStation()
    waiting, live, stale = screens(
        station,
        lambda: station.hear(reading(source="replay"), event(1), event(2, "N910TH")),
        lambda: setattr(station, "now_s", 5),
        opened="N802AT",
    )
    assert "no reading yet" in waiting
    assert [text in live for text in ("FLOWING", "REPLAY", "DUCTS", "Pass 1", "Pass 2")] == [True] * 4 + [
        False
    ]
    assert [text in stale for text in ("STALE", "REPLAY", "When last heard", "DUCTS")] == [True] * 3 + [False]


def test_a_large_fleet_and_a_long_log_scroll_and_alerts_sort_first():
    station = FakeStation()
    station.hear(*(reading(id=f"N{number:03}") for number in range(60)), *map(event, range(40)))
    station.hear(reading(1, "N031", alerts=(Alert(code="c", level="caution", text="Look"),)))
    top, end, sorted_, log_end = screens(station, "end", "s", "e end")
    assert (row(top, "→")[0], row(end, "→")[0], row(sorted_, "→")[0]) == ("N000", "N059", "N031")
    assert ("Pass 0:" in top, "Pass 0:" in log_end) == (False, True)


def test_outside_text_is_not_markup():
    station, name = FakeStation(), "[b]x[\x1b"
    alert = Alert(code="c", level="warning", text="[/oops] \x1b[2J")
    station.hear(reading(id=name, alerts=(alert,)), alert_event(1, name, alert=alert))
    station.health = Health("failed", "[/broken]")
    for screen in screens(station, "enter"):
        assert [text in screen for text in ("[b]x[?", "[/oops] ?[2J", "[/broken]")] == [True] * 3


def test_a_bench_has_no_empty_boxes_and_64_ducts_survive_a_tiny_terminal():
    station = FakeStation()
    ducts = tuple(replace(reading().channels[0], channel=number) for number in range(64))
    station.hear(reading(id="bench", mass_kg=None, channels=()), reading(id="wide", channels=ducts))
    assert "HOPPER" not in screens(station, opened="bench")[0]
    assert "wide" in screens(station, "down enter", size=(20, 8))[1]


def test_the_linux_console_loses_no_glyph(monkeypatch):
    monkeypatch.setenv("TERM", "linux")
    [screen] = screens(morning(), size=(120, 38))
    shown = for_console(screen)
    assert "?" not in shown
    assert {glyph for glyph in shown if not glyph.isascii()} <= CONSOLE_GLYPHS
