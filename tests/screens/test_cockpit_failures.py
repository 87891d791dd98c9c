"""Ways in which Textual apps are known to fail: leaks, the Linux console, markup and odd sizes."""

import gc
from dataclasses import replace

import pytest
from rich.color import ColorType

from flowmon._model.feed import Health
from flowmon._model.job_folder import JobEntry, JobList
from flowmon._model.reading import Alert, Pass, Update
from flowmon._screens.theme import CONSOLE_GLYPHS
from tests.support.cockpit import (
    BENCH,
    FLIGHT,
    HEALTHY,
    Cockpit,
    bench_reading,
    ducts,
    flight_reading,
    job_reading,
    pass_event,
    unmeasured,
)


def test_widgets_are_updated_in_place_and_nothing_piles_up():
    cockpit = Cockpit(FLIGHT)

    async def fly_minutes(minutes):
        for minute in minutes:
            for step in range(100):
                elapsed_s = 60 * minute + 0.6 * step
                reading = flight_reading(elapsed_s=elapsed_s, a1=1e5 * elapsed_s, rate_kg_ha=90 + minute % 40)
                cockpit.feed.updates.append(Update(reading))
            summary = Pass(number=minute, start_elapsed_s=0, duration_s=20, particles=1e6)
            alert = Alert(code=f"code{minute}", level="caution", text=f"Alert {minute}")
            cockpit.send(replace(reading, alerts=(alert,)), pass_event(summary))
            await cockpit.strips()
        gc.collect()
        return list(cockpit.app.query("*")), len(gc.get_objects())

    async def script():
        return await fly_minutes(range(40)), await fly_minutes(range(40, 120))

    (widgets, objects), (widgets_later, objects_later) = cockpit.fly(script)
    assert widgets_later == widgets
    assert objects_later - objects < 400  # one kept for each reading would be 8,000


@pytest.mark.parametrize("theme", ["night", "day"])
@pytest.mark.parametrize(("layer", "reading"), [(FLIGHT, job_reading()), (BENCH, bench_reading())])
def test_the_linux_console_gets_only_its_glyphs_and_eight_colours(monkeypatch, layer, reading, theme):
    monkeypatch.setenv("TERM", "linux")
    cockpit = Cockpit({**layer, "display": {"theme": theme}})
    alerts = tuple(Alert(code=level, level=level, text="μ is off") for level in ("warning", "caution"))

    async def script():
        cockpit.send(reading)
        strips = await cockpit.strips()
        cockpit.send(replace(reading, alerts=alerts, channels=ducts(d1="saturated", d2="blocked")))
        for key in "xrxn?ij":
            await cockpit.press(key)
            strips += await cockpit.strips()
        return [segment for strip in strips for segment in strip if segment.text.strip()]

    segments = cockpit.fly(script, (100, 30))
    text = "".join(segment.text for segment in segments)
    assert {glyph for glyph in text if not glyph.isascii()} <= CONSOLE_GLYPHS
    assert "?" not in text.replace("? ", "").replace("???", "")  # what a missing glyph turns into
    assert "FLOWING" in text
    for _, style, _ in segments:
        assert {style.color.type, style.bgcolor.type} == {ColorType.STANDARD}
        assert style.color.number != style.bgcolor.number
        assert max(style.color.number, style.bgcolor.number) < 8


@pytest.mark.parametrize("keys", ["", "i"])
def test_outside_text_is_never_markup_or_an_escape_code(keys):
    status = replace(HEALTHY, mqtt=Health("failed", "[/link] \x1b]0;x\x07"))
    alert = Alert(code="no_signal", level="warning", text="[/dev/tty] \x1b[2J\n[@click=app.quit]")
    screen = Cockpit(FLIGHT, status).show(flight_reading(id="[b]飛行機", alerts=(alert,)), keys=keys)
    for text in (
        "[b]飛行機",
        "[/link] ?]0;x?" if keys else "no ground link",
        "[/dev/tty] ?[2J [@click=app.quit]",
    ):
        assert text in screen
    assert "\x1b" not in screen


@pytest.mark.parametrize("keys", [(), ("i",), ("j",), ("j", "f"), ("j", "enter")])
def test_nor_is_a_jobs_text(keys):
    odd = "[b]\x1b[2J"
    cockpit = Cockpit(FLIGHT)
    entry = JobEntry(path="a", name=odd, customer=odd, product=odd)
    cockpit.feed.job_list = JobList(folder=odd, entries=(entry,), problem=odd, loading=odd)
    screen = cockpit.show(job_reading(name=odd, customer=odd, product=odd), keys=keys)
    assert ("[b]?[2J" in screen, "\x1b" in screen) == (True, False)


@pytest.mark.parametrize("layer", [FLIGHT, BENCH], ids=["flight", "bench"])
def test_any_size_shows_the_state_whatever_the_figures(layer):
    cockpit = Cockpit(layer)
    huge = flight_reading(
        a1=9e17, lambda_per_mm=4e5, rate_kg_ha=3e9, gate_change_percent=1e7, channels=ducts(64)
    )
    minute = flight_reading(lambda_per_mm=1e-7, rate_kg_ha=1e-5, lambda_ci95=(-1.0, 1.0))

    async def script():
        for width, height in ((1, 1), (20, 5), (40, 22), (72, 18), (79, 34), (250, 70), (80, 24)):
            await cockpit.pilot.resize_terminal(width, height)
            for reading in (huge, minute, job_reading(unmeasured("blocked"))):
                cockpit.send(reading)
            await cockpit.press("j" if width < 30 else "x")
            lines = await cockpit.strips()
            assert [line.cell_length for line in lines] == [width] * height
            assert "BLOCKED" in lines[0].text or width == 1

    cockpit.fly(script)
