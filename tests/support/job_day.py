"""A working day with its true totals: two customers, two products, five loads and a power cut in mid-pass.

Lengths are in metres along and across the lanes. The truth comes from the gate and the track alone.
"""

import itertools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyproj
import shapely
from shapely import affinity

from flowmon._cli.main import main
from flowmon._simulator.flight import rmc_sentence
from flowmon._simulator.granules import Duct, Lot
from flowmon._simulator.sensor import SimulatedSensor
from flowmon._simulator.slit import Slit
from tests.support import maps

SWATH_M, SPEED_M_S = 18.0, 55.0
_LANE_M = 15.5  # closer than a swath, so that neighbours overlap
_HEADING_DEG = 25.0
_RUN_M = (-90.0, 690.0)  # where the turns begin
_TURN_RADIUS_M = 65.0  # tight, to keep the day short
_KEY_S = 0.4
_STEP_S, _FIX_S, _FIX_DELAY_S = 0.005, 0.2, 0.03
_REACTION_S, _BOOT_S = 0.5, 6.0  # from the power cut until the gate is shut, and until the monitor runs
_SLIT = Slit(10.0, 0.08, 0.1, dead_time_s=3e-6)

FIELDS = {
    "north": shapely.Polygon([(0, -5), (600, -5), (570, 146), (20, 146)]),
    "creek": shapely.Polygon([(10, 195), (590, 195), (600, 282), (40, 282)]),
}
_POND = shapely.box(250, 22, 400, 55)
_ZONES = [(FIELDS["north"], 120), (FIELDS["north"] & shapely.box(330, -9, 600, 86), 90), (_POND, 0)]
_LOTS = {"north": Lot(2.8, 0.2, 0.001), "creek": Lot(3.3, 0.25, 0.001, 1990.0)}
_JOBS = {
    "north": 'customer = "Example Farms"\nproduct = "Urea"\ntarget_kg_ha = 120\n'
    'settings = "north-product.toml"\n[prescription]\nfile = "north.zip"\nunit = "kg/ha"',
    "creek": 'customer = "Sample Ranch"\nproduct = "Potash"\ntarget_lb_ac = 150\nboundary = "creek.kml"\n'
    'settings = "creek-product.toml"',
}
_CREEK_KG_HA = 168.1


class Lane(NamedTuple):
    """One pass. `keys` are pressed in the turn before it, and {load} is the weight of the load it begins."""

    job: str
    number: int
    keys: str = ""
    power: str = "on"  # or "cut" in the middle, or "mend" for the half that the cut left


LANES = (
    Lane("north", 0, "j down enter y r {load} enter"),
    Lane("north", 1),
    Lane("north", 2),
    Lane("north", 3, "r {load} e"),
    Lane("north", 4, power="cut"),
    Lane("north", 5),
    Lane("north", 4, power="mend"),
    Lane("creek", 13, "r {load} e j up enter y"),
    Lane("creek", 14, "j p j p"),
    Lane("creek", 15),
    Lane("creek", 16, "r {load} e"),
    Lane("creek", 17),
    Lane("creek", 18),
    Lane("north", 6, "j f y down down enter y r {load} e"),
    Lane("north", 7),
    Lane("north", 8),
    Lane("north", 9),
)
_LAST_KEYS = "r 0 e j f y"


class Happening(NamedTuple):
    time_s: float
    kind: str  # "sensor", "gps", "key", "off" or "on"
    data: bytes | str = b""


@dataclass
class Day:
    happenings: list[Happening]
    truth: dict[str, dict[str, float]]  # by job, under the names of `report --json`


def _on_ground(shape):
    return affinity.rotate(shape, _HEADING_DEG, origin=(0, 0))


def _duct(job, **changes):
    return Duct(_LOTS[job], width_mm=3000.0, pulsing=0.15, grouped_share=0.05, **changes)


def write_stick(folder, seed):
    """The jobs, with a calibration of each product from one weighed load."""
    zones = [(_on_ground(zone), {"Tgt_Rate": rate}) for zone, rate in _ZONES]
    files = {
        "north.zip": maps.zipped(maps.shapefile_parts(zones, maps.in_utm, maps.UTM.to_wkt("WKT1_ESRI"))),
        "creek.kml": maps.kml([(_on_ground(FIELDS["creek"]), {})]),
    }
    for number, (job, text) in enumerate(_JOBS.items()):
        maps.write_job(folder, text, files, f"{job}.toml")
        duct = _duct(job, flow_kg_s=lambda time_s: 13.0 * ((time_s > 0.5) & (time_s < 25)))
        sensor, dump = SimulatedSensor([(duct, _SLIT)], seed=[seed, number]), folder / "load.bin"
        dump.write_bytes(b"\0" + b"".join(frame for _, frame in sensor.advance(26.0)))
        words = [dump, "--diameter-mm", 3, "--mass-kg", round(sensor.true_kg, 1)]
        assert main(["calibrate", *map(str, words), "--output", str(folder / f"{job}-product.toml")]) == 0
        dump.unlink()


def draw_day(seed):
    rng = np.random.default_rng(seed)
    times_s, places_m, lane_of = _track(rng)
    kg_s, cut_s = _gate(times_s, places_m, lane_of, rng)
    turns_s = [times_s[lane_of == number][0] for number in range(len(LANES) + 1)]
    frames, loads_kg = _sense(times_s, kg_s, turns_s, cut_s, rng)
    weighed = iter(" ".join(f"{kg * rng.normal(1, 0.0025):.0f}") for kg in loads_kg)
    keys = [lane.keys.format(load=next(weighed) if "{" in lane.keys else "") for lane in LANES]
    happenings = [
        *(
            Happening(time_s + 1 + _KEY_S * place, "key", key)
            for time_s, pressed in zip(turns_s, [*keys, _LAST_KEYS], strict=True)
            for place, key in enumerate(pressed.split())
        ),
        *(one for one in (*frames, *_fixes(times_s, places_m)) if not cut_s <= one.time_s < cut_s + _BOOT_S),
        Happening(cut_s, "off"),
        Happening(cut_s + _BOOT_S, "on"),
    ]
    truth = {}
    for job, field in FIELDS.items():
        is_its = np.isin(lane_of, [number for number, lane in enumerate(LANES) if lane.job == job])
        truth[job] = _truth(field, places_m, kg_s * is_its)
    return Day(sorted(happenings, key=lambda one: one.time_s), truth)


def _track(rng):
    """The times, the places at a steady speed, and the lane that each belongs to, with the turn before it."""
    pieces = []
    across_m = [-_LANE_M, *(lane.number * _LANE_M + rng.normal(0, 0.7) for lane in LANES), 11 * _LANE_M]
    for number, (from_m, to_m) in enumerate(itertools.pairwise(across_m)):
        start_m, end_m = _RUN_M[::-1] if number % 2 else _RUN_M
        turn = _turn(abs(to_m - from_m))
        turn = start_m + np.sign(start_m) * turn.real + 1j * (from_m + np.sign(to_m - from_m) * turn.imag)
        pieces.append(np.append(turn, [complex(end_m, to_m)] * (number < len(LANES))))
    corners = np.concatenate(pieces)
    corners_s = np.append(0, np.abs(np.diff(corners)).cumsum()) / SPEED_M_S
    times_s = np.arange(0, corners_s[-1], _STEP_S)
    lane_of = corners_s[:: len(pieces[0])].searchsorted(times_s, "right") - 1
    return times_s, np.interp(times_s, corners_s, corners), lane_of


def _turn(apart_m):
    """Away from the next lane, round, and back onto it. It begins at zero, along the real axis."""
    radius_m = max(_TURN_RADIUS_M, apart_m / 2)
    away = math.acos(apart_m / radius_m / 4 + 0.5)
    bends = np.repeat([-away, math.pi + 2 * away, -away], 100) / 100
    steps = 2 * radius_m * np.abs(np.sin(bends / 2)) * np.exp(1j * (bends.cumsum() - bends / 2))
    return np.append(0, steps.cumsum())


def _gate(times_s, places_m, lane_of, rng):
    """The kg/s at each time, and the time of the power cut. The pilot opens early and shuts late."""
    x, y, kg_ha = places_m.real, places_m.imag, np.zeros(len(times_s))
    cut_s = cut_m = None
    for number, lane in enumerate(LANES):
        is_open = (lane_of == number) & (x > rng.uniform(-50, 0)) & (x < rng.uniform(600, 650))
        if lane.power == "cut":
            cut_s = times_s[is_open][round(is_open.sum() * rng.uniform(0.4, 0.6))]
            is_open &= times_s < cut_s + _REACTION_S
            cut_m = x[is_open][-1]
        elif lane.power == "mend":  # flown in the same direction
            is_open &= x > cut_m
        wanted = np.full(len(x), _CREEK_KG_HA if lane.job == "creek" else 120.0)
        for zone, rate in _ZONES[1:]:
            wanted[is_open] = np.where(
                shapely.contains_xy(zone, x[is_open], y[is_open]), rate, wanted[is_open]
            )
        kg_ha[is_open] = wanted[is_open] * rng.uniform(0.95, 1.05)
    return kg_ha * SWATH_M * SPEED_M_S / 1e4, cut_s


def _sense(times_s, kg_s, turns_s, cut_s, rng):
    """The frames, and the true kilograms of each load. The sensor loses its power too."""
    frames, loads_kg, sensor, boot_s = [], [], None, 0.0
    refills_s = {turns_s[number]: lane.job for number, lane in enumerate(LANES) if "{" in lane.keys}
    edges_s = sorted([*refills_s, cut_s + _BOOT_S, times_s[-1]])
    for from_s, to_s in itertools.pairwise(edges_s):
        if from_s in refills_s:
            duct = _duct(refills_s[from_s], speed_m_s=25 * rng.uniform(0.95, 1.05))
            duct = replace(duct, lot=replace(duct.lot, mean_mm=duct.lot.mean_mm * rng.normal(1, 0.01)))
            loads_kg.append(0.0)
        else:
            sensor, boot_s = None, from_s
        duct = replace(
            duct, flow_kg_s=lambda time_s, boot_s=boot_s: np.interp(time_s + boot_s, times_s, kg_s)
        )
        sensor = sensor or SimulatedSensor([(duct, _SLIT)], seed=int(rng.integers(2**32)))
        sensor.refill([duct])
        before_kg = sensor.true_kg
        frames += [Happening(boot_s + at_s, "sensor", frame) for at_s, frame in sensor.advance(to_s - from_s)]
        loads_kg[-1] += sensor.true_kg - before_kg
    return frames, loads_kg


def _fixes(times_s, places_m):
    every = round(_FIX_S / _STEP_S)
    here, ahead = (
        shapely.get_coordinates(maps.in_degrees(_on_ground(shapely.multipoints(_pairs(one))))).T
        for one in (places_m[:-1:every], places_m[1::every])
    )
    courses_deg = pyproj.Geod(ellps="WGS84").inv(*here, *ahead)[0]
    for time_s, longitude, latitude, course_deg in zip(
        times_s[:-1:every], *here.tolist(), courses_deg, strict=True
    ):
        sentence = rmc_sentence(36_000 + round(time_s, 2), latitude, longitude, SPEED_M_S, course_deg)
        yield Happening(time_s + _FIX_DELAY_S, "gps", sentence)


def _pairs(places_m):
    return np.column_stack((places_m.real, places_m.imag))


def _truth(field, places_m, kg_s):
    x, y, half_m = places_m.real, places_m.imag, SWATH_M / 2
    edges = np.flatnonzero(np.diff(kg_s > 0)).reshape(-1, 2)
    strips = [shapely.box(x[on], y[on] - half_m, x[off], y[on] + half_m) & field for on, off in edges]
    twice = shapely.union_all([one & other for one, other in itertools.combinations(strips, 2)])
    x, y, step_kg = x[kg_s > 0], y[kg_s > 0], kg_s[kg_s > 0] * _STEP_S
    booms = shapely.linestrings(np.stack([np.column_stack((x, y + side)) for side in (-half_m, half_m)], 1))
    outside = 1 - shapely.length(shapely.intersection(booms, field)) / SWATH_M
    return {
        "mass_kg": float(step_kg.sum()),
        "covered_ha": shapely.union_all(strips).area / 1e4,
        "overlap_ha": twice.area / 1e4,
        "mass_outside_kg": float(step_kg @ outside),
    }
