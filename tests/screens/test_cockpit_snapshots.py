"""Whole screens. After a change run pytest with --snapshot-update, and look at the SVG files.

The readings are written by hand and the SVG is our own, so neither a new numpy nor a new Rich changes them.
"""

import math
from dataclasses import replace

import pytest
from pytest_textual_snapshot import SVGImageExtension

from flowmon._model.feed import Health, Playback
from flowmon._model.loads import Load, Question
from flowmon._model.reading import Alert, Pass, Update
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
from tests.support.screen_svg import screen_svg

PASS = Pass(
    number=3,
    start_elapsed_s=20,
    duration_s=19,
    particles=2.3e6,
    mass_kg=213,
    area_ha=1.87,
    mean_rate_kg_ha=114,
    target_kg_ha=112,
    duct_cv_percent=7,
    mass_margin_percent=1.9,
)
FAULTS = flight_reading(
    channels=ducts(d5="saturated", d9="blocked"),
    advice=None,
    advice_withheld="duct_out",
    last_load=Load(number=2, outcome="learned", loaded_kg=412, left_kg=0, measured_kg=398, margin_percent=2),
    alerts=(
        Alert(code="blocked", level="warning", text="Duct 9: the beam is blocked.", channel=9),
        Alert(code="saturated", level="caution", text="Duct 5 is saturated.", channel=5),
        Alert(code="duct_low", level="caution", text="Duct 1 runs low.", channel=1),
    ),
)
SILENT = unmeasured("no_signal", alerts=(Alert(code="no_signal", level="warning", text="No signal."),))
HOLD = flight_reading(advice="hold", rate_kg_ha=113.0, rate_ci95_kg_ha=(110.4, 115.6))
CLOSE = flight_reading(
    advice="close", gate_change_percent=-11, rate_kg_ha=126.0, rate_ci95_kg_ha=(123, 129), channels=ducts(64)
)
UNPLUGGED = replace(HEALTHY, serial=Health("failed", "unplugged"), mqtt=Health("failed", "refused"))
PAUSED = replace(HEALTHY, playback=Playback(4, paused=True, position_s=75, length_s=260))
NEWS = Alert(code="load_measured", level="caution", text="Measured 398 kg, loaded 412 kg.", note=True)
ZONE_AHEAD = job_reading(replace(HOLD, alerts=(NEWS,)), next_target_kg_ha=140, next_change_s=2.4)
SHUT = job_reading(
    flight_reading(advice="close", gate_change_percent=-100, target_kg_ha=0.0),
    shut_gate="outside_field",
    hopper_lasts_pass=False,
)
QUESTIONED = job_reading(
    flight_reading(
        uncounted=True,
        mass_kg=12_413.0,
        mass_margin_percent=None,
        mass_ci95_kg=None,
        question=Question(
            code="far_from_measured", text="Measured 398 kg, but loaded 912 kg. Is that right?"
        ),
    ),
    state="paused",
    uncounted=True,
    target_source="job",
    target_fallback="no_fix",
)

SCENES = {
    "flight": {},
    "flight-day-us": {"last": HOLD, "keys": "tu"},
    "flight-large": {"size": (120, 36)},
    "flight-tall": {"last": ZONE_AHEAD, "size": (160, 50)},
    "flight-small": {"size": (60, 18)},
    "faults": {"last": FAULTS},
    "no-signal": {"last": SILENT, "status": UNPLUGGED},
    "64-ducts": {"last": CLOSE},
    "bench": {"layer": BENCH, "last": bench_reading()},
    "bench-ducts-replay": {"layer": BENCH, "last": bench_reading(channels=ducts()), "status": PAUSED},
    "job": {"last": ZONE_AHEAD},
    "job-large": {"last": ZONE_AHEAD, "size": (120, 36)},
    "job-shut-day": {"last": SHUT, "keys": "t"},
    "job-questioned-us": {"last": QUESTIONED, "keys": "u"},
    "jobs-page": {"last": ZONE_AHEAD, "keys": ("j", "down")},
    "help": {"keys": "?"},
    "details": {"last": FAULTS, "keys": "i"},
    "refill": {"keys": "r950"},
    "console": {"term": "linux", "last": SHUT, "size": (100, 30)},
    "console-day": {"term": "linux", "last": FAULTS, "keys": "t"},
}


def minute_before(last):
    for step in range(600):
        scale = 1 + 0.12 * math.sin(step / 45)
        changes = {"elapsed_s": 15 + step / 10}
        if last.lambda_per_mm:
            changes["lambda_per_mm"] = scale * last.lambda_per_mm
            changes["lambda_ci95"] = tuple(scale * bound for bound in last.lambda_ci95)
        if last.rate_kg_ha:
            changes.update(rate_kg_ha=112 * scale, rate_ci95_kg_ha=(111 * scale, 113 * scale))
        yield Update(replace(last, **changes))


@pytest.mark.parametrize("name", SCENES)
def test_snapshot(name, snapshot, monkeypatch):
    scene = {"layer": FLIGHT, "last": flight_reading(), "status": HEALTHY, **SCENES[name]}
    monkeypatch.setenv("TERM", scene.get("term", "xterm-256color"))
    cockpit = Cockpit(scene["layer"], scene["status"])
    summary = (
        PASS if scene["layer"] is FLIGHT else Pass(number=1, start_elapsed_s=0, duration_s=9, particles=3150)
    )

    async def script():
        cockpit.feed.updates += minute_before(scene["last"])
        cockpit.send(scene["last"], pass_event(summary), after_s=1)
        await cockpit.press(*scene.get("keys", ""))
        await cockpit.pilot.pause()
        return screen_svg(await cockpit.strips())

    assert cockpit.fly(script, scene.get("size", (80, 24))) == snapshot.use_extension(SVGImageExtension)
