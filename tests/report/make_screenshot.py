"""Draws docs/images/report.png from the demo's first field. Run: python -m tests.report.make_screenshot"""

import tempfile
from dataclasses import replace
from itertools import chain
from pathlib import Path

from PIL import Image

from flowmon._model.inputs import GpsBytes
from flowmon._model.settings import merge_settings
from flowmon._runtime.demo_jobs import job_changes
from flowmon._simulator.fields import PASSES_PER_FIELD
from flowmon._simulator.flight import FLIGHT_SETTINGS, PASS_S, TURN_S, field_flight
from tests.support.browser import chromium
from tests.support.report import START_UNIX_S, record, report


def fly(path):
    settings = merge_settings(("The demo", FLIGHT_SETTINGS))
    flight = field_flight(settings, seed=0, follows_zones=True)
    inputs = flight.inputs(PASSES_PER_FIELD * (PASS_S + TURN_S) - TURN_S / 2, START_UNIX_S)
    # The simulated receiver hands a fix over only at the end of the tenth of a second in which it was made.
    inputs = (
        replace(one, elapsed_s=one.elapsed_s - 0.099) if isinstance(one, GpsBytes) else one for one in inputs
    )
    inputs = sorted(inputs, key=lambda one: one.elapsed_s)
    job = next(job_changes(flight.track, settings))
    return record(path, chain(job.inputs, inputs), FLIGHT_SETTINGS, "simulated")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        page, shot = report(fly(Path(name, "demo.mcap"))).page, Path(name, "shot.png")
        chromium(page, "--window-size=960,1130", f"--screenshot={shot}")
        small = Image.open(shot).convert("RGB").quantize(256)
        small.save(Path(__file__).parents[2] / "docs/images/report.png", optimize=True)
