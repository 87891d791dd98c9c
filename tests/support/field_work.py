"""Flights over drawn fields, with what truly fell where. Places are metres of UTM, as in `maps`."""

import json
import math
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

import numpy as np
import pytest
import shapely

from flowmon._flight.monitor import Monitor
from flowmon._jobs.job_file import load_job
from flowmon._jobs.overlay import starting_inputs
from flowmon._model.inputs import GpsBytes, JobMap, Resume, SensorBytes, Tick
from flowmon._model.settings import merge_settings
from flowmon._recording.encoder import RecordingEncoder, RecordingHeader
from flowmon._simulator.flight import rmc_sentence
from flowmon._simulator.particles import Stream
from flowmon._simulator.sensor import SimulatedSensor
from tests.support import maps
from tests.support.report import SPEED_M_S, START_UNIX_S, SWATH_M

SETTINGS = {
    "id": "N802AT",
    "material": {"diameter_mm": 2.8, "grain_mg": 15},
    "spreader": {"swath_m": SWATH_M, "sampled_fraction": 0.01, "hopper_kg": 1500},
    "pilot": {
        "name": "A. Pilot",
        "address": "1 Strip Road",
        "certificate": "1234567",
        "qualified": "2024-03-01",
    },
}
_FIX_PHASE_S = 0.01  # after a reading, so that a fix is old when the next one shows it
_RUN_IN_M, _TURN_M = 60.0, 150.0


@dataclass(frozen=True)
class Line:
    """One pass: where the gate opens and shuts, as east + north·i, and the true rate and grain."""

    start: complex
    end: complex
    rate_kg_ha: float = 100.0
    grain_mg: float = 15.0

    @property
    def shape(self):
        ends = [(point.real, point.imag) for point in (self.start, self.end)]
        return shapely.LineString(ends).buffer(SWATH_M / 2, cap_style="flat")


def to_and_fro(first, last, steps, **more):
    """From `first` to `last` and back, each time moved by the next of `steps`."""
    offsets = np.cumsum([0, *steps]).tolist()
    ends = [(first, last)[:: -1 if index % 2 else 1] for index in range(len(offsets))]
    return [Line(start + by, end + by, **more) for (start, end), by in zip(ends, offsets, strict=True)]


class Work:
    """Flies the lines at a steady speed, with a loop between each two. `gate_s` is when each was open."""

    def __init__(self, lines, ducts=1, fix_period_s=0.2, seed=0):
        self.lines = lines
        self._route(lines)
        self.duration_s = math.floor(self._times_s[-1])
        edges_s = np.ravel(self.gate_s)
        per_s = [line.rate_kg_ha * SPEED_M_S * SWATH_M / line.grain_mg / ducts for line in lines]
        loads = np.ravel([(0, rate * 2.8 / 25_000) for rate in [*per_s, 0]])
        self._sensor_from = lambda from_s: SimulatedSensor(
            [Stream(2.8, lambda at_s: loads[np.searchsorted(edges_s, from_s + at_s)], 25.0)] * ducts,
            seed=seed,
        )
        sensor, self.inputs, counts = self._sensor_from(0.0), [], []
        for tick in range(1, 10 * self.duration_s + 1):
            fix_s = round((tick / 10 - 0.005) // fix_period_s * fix_period_s + _FIX_PHASE_S, 3)
            if tick / 10 - 0.1 < fix_s < tick / 10:
                self.inputs.append(GpsBytes(fix_s, self._sentence(fix_s)))
            self.inputs.append(SensorBytes(tick / 10, b"\0" * (tick == 1) + _next_frames(sensor)))
            self.inputs.append(Tick(tick / 10))
            counts.append(sum(sensor.true_counts))
        after = np.diff([0, *(counts[round(10 * shut_s) + 5] for _, shut_s in self.gate_s)]).tolist()
        self.masses_kg = [count * line.grain_mg * 1e-4 for count, line in zip(after, lines, strict=True)]

    def truth(self, boundary, numbers):
        """What `report --json` should say of the lines with these indexes."""
        shapes, masses_kg = (
            [self.lines[one].shape for one in numbers],
            [self.masses_kg[one] for one in numbers],
        )
        twice = shapely.union_all([one & other for one, other in combinations(shapes, 2)])
        inside_kg = sum(
            kg * (one & boundary).area / one.area for kg, one in zip(masses_kg, shapes, strict=True)
        )
        return {
            "passes": len(shapes),
            "mass_kg": sum(masses_kg),
            "field_ha": boundary.area / 10_000,
            "covered_ha": (shapely.union_all(shapes) & boundary).area / 10_000,
            "overlap_ha": (twice & boundary).area / 10_000,
            "mass_inside_kg": inside_kg,
            "mass_outside_kg": sum(masses_kg) - inside_kg,
        }

    def with_sensor_reset(self, at_s):
        """The inputs, if the sensor's counters had begun again from zero then."""
        sensor = self._sensor_from(at_s)
        return [
            replace(item, data=b"\0" + _next_frames(sensor))
            if isinstance(item, SensorBytes) and item.elapsed_s > at_s + 1e-6
            else item
            for item in self.inputs
        ]

    def start(self, job_file, number):
        """The pilot picks a job before a line."""
        return list(starting_inputs(load_job(job_file), self.before(number)))

    def before(self, number):
        """A moment of the turn before a line, late enough for the pass before it to have ended."""
        return round(self.gate_s[number][0] - 0.7, 1) + 0.01

    def after(self, number):
        return round(self.gate_s[number][1] + 1.5, 1) + 0.01

    def _route(self, lines):
        ahead = [(line.end - line.start) / abs(line.end - line.start) for line in lines]
        points, gates = [lines[0].start - 2 * _RUN_IN_M * ahead[0]], []
        for (line, its), following in pairwise([*zip(lines, ahead, strict=True), None]):
            gates.append(len(points))
            points += [line.start, line.end]
            if following:
                start, end = line.end + _RUN_IN_M * its, following[0].start - _RUN_IN_M * following[1]
                pulls = start + _TURN_M * its * (1 - 0.5j), end - _TURN_M * following[1] * (1 + 0.5j)
                t = np.linspace(0, 1, 60)
                curve = (
                    (1 - t) ** 3 * start + 3 * t * (1 - t) * ((1 - t) * pulls[0] + t * pulls[1]) + t**3 * end
                )
                points += curve.tolist()
        self._points = np.array([*points, lines[-1].end + 4 * _RUN_IN_M * ahead[-1]])
        self._times_s = np.cumsum([0, *np.abs(np.diff(self._points))]) / SPEED_M_S
        self.gate_s = [tuple(self._times_s[index : index + 2].tolist()) for index in gates]

    def _sentence(self, time_s):
        at = np.interp(time_s, self._times_s, self._points)
        place = maps.in_degrees(shapely.Point(at.real, at.imag))
        return rmc_sentence(START_UNIX_S % 86_400 + time_s, place.y, place.x, SPEED_M_S)


def write_runs(folder, inputs, cuts=(), settings=SETTINGS, start_unix_s=START_UNIX_S):
    """A recording for the time before, between and after the cuts, each resuming the one before."""
    folder.mkdir(exist_ok=True)
    merged, paths, carried = merge_settings(("test", settings)), [], []
    inputs = sorted(inputs, key=lambda item: item.elapsed_s)
    edges_s = [0.0, *np.ravel(cuts).tolist(), inputs[-1].elapsed_s]
    for number, (from_s, to_s) in enumerate(zip(edges_s[::2], edges_s[1::2], strict=True)):
        own = [*carried, *_shifted(inputs, from_s, to_s, start_unix_s)]
        is_last = number == len(cuts)
        header = RecordingHeader(merged, f"run{number}", "live", True, start_unix_s + from_s)
        paths.append(folder / f"run{number}.mcap")
        monitor = Monitor(merged, header.run, "live", True)
        encoder = RecordingEncoder(header, monitor)
        own[-1] = replace(own[-1], final=is_last)
        content = b"".join(encoder.encode([(item, monitor.feed(item))]) for item in own) + encoder.finish()
        paths[-1].write_bytes(content if is_last else content[:-60])
        if not is_last:
            last_map = [replace(item, elapsed_s=0.0) for item in own if isinstance(item, JobMap)][-1:]
            carried = [Resume(0.0, monitor.checkpoint()), *last_map]
    return paths


def _next_frames(sensor):
    return b"".join(frame for _, frame in sensor.advance(0.1))


def _shifted(inputs, from_s, to_s, start_unix_s):
    for item in inputs:
        if from_s + 1e-6 < item.elapsed_s <= to_s + 1e-6:
            clock = {"unix_time_s": start_unix_s + item.elapsed_s} if isinstance(item, Tick) else {}
            yield replace(item, elapsed_s=round(item.elapsed_s - from_s, 6), **clock)


def assert_true(summary, truth):
    assert {name: summary[name] for name in truth} == pytest.approx(truth, rel=0.02)


def job_file(folder, stem, boundary, **keys):
    lines = [f"{key} = {json.dumps(value)}" for key, value in {"boundary": f"{stem}.geojson", **keys}.items()]
    files = {f"{stem}.geojson": maps.geojson([(boundary, {})])}
    return maps.write_job(folder, "\n".join(lines), files, f"{stem}.toml")
