"""Jobs under the track of gps.py, and short flights along it. Lengths are metres east and north."""

from functools import cache

import numpy as np
import shapely

from flowmon._jobs.job_file import load_job
from flowmon._jobs.overlay import starting_inputs
from flowmon._model.inputs import GpsBytes
from flowmon._simulator.particles import Stream
from tests.support import gps, maps
from tests.support.flights import PARTICLES_PER_S_AT_LOAD_1, inputs, sense

LOAD = 0.3
KG_S = 9.9  # 100 kg/ha, at 55 m/s and this swath
_SAMPLED = LOAD * PARTICLES_PER_S_AT_LOAD_1 * 15e-6 / KG_S
AIRCRAFT = {"material": {"grain_mg": 15}, "spreader": {"swath_m": 18, "sampled_fraction": _SAMPLED}}
HEAVY = f"[material]\ndiameter_mm = 2.8\ngrain_mg = 30\n[spreader]\nsampled_fraction = {_SAMPLED}"


def strip(from_s, to_s):
    """Two swaths wide, under the track between two times."""
    return shapely.box(-18, 55 * from_s, 18, 55 * to_s)


def _in_degrees(shape):
    return shapely.transform(shape, lambda points: np.array([gps.place(y, x)[::-1] for x, y in points]))


def job_file(folder, name, keys="", zones=(), boundary=None, look_ahead_s=1.0):
    """`zones` are pairs of a shape and its kg/ha. The grains of heavy.toml weigh double."""
    files = {"heavy.toml": HEAVY.encode()}
    if boundary:
        files[f"{name}.geojson"] = maps.geojson([(boundary, {})], _in_degrees)
        keys += f"\nboundary = '{name}.geojson'"
    if zones:
        files[f"{name}-rx.geojson"] = maps.geojson(
            [(one, {"kg_ha": rate}) for one, rate in zones], _in_degrees
        )
        keys += f"\n[prescription]\nfile = '{name}-rx.geojson'\nlook_ahead_s = {look_ahead_s}"
    return maps.write_job(folder, keys, files, f"{name}.toml")


def start(path, at_s=0.0, **how):
    return list(starting_inputs(load_job(path), at_s, **how))


@cache
def frames(seconds, open_s=((0, 99),), seed=0):
    """The gate is open between each pair of times."""
    edges_s = np.ravel(open_s)
    return sense(Stream(load=lambda time_s: LOAD * (edges_s.searchsorted(time_s) % 2)), seconds, seed=seed)[0]


def fixes(seconds, hz=5, lost_s=(0, 0)):
    return [
        GpsBytes(fix["at_s"], gps.sentences("RMC", **fix, valid=not lost_s[0] <= fix["at_s"] < lost_s[1]))
        for fix in gps.fixes(hz, duration_s=seconds)
    ]


def flight(seconds, others, open_s=((0, 99),), seed=0, **receiver):
    return inputs(frames(seconds, open_s, seed), seconds, [*others, *fixes(seconds, **receiver)])
