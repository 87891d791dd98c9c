"""Signals of the two arrays with known truth, and the files of logic analysers that hold them.

None of it uses flowmon's own simulator or writers. Sizes are lognormal, and small grains fly faster.
"""

import shutil
import subprocess
from dataclasses import dataclass, replace

import numpy as np
import pytest

SPACING_MM = 0.78
REST_S = 0.003


@dataclass(frozen=True)
class Signals:
    """Each array's edges in seconds: dark, light, dark and so on."""

    a: np.ndarray
    b: np.ndarray
    count: int
    end_s: float

    def swapped(self):
        return replace(self, a=self.b, b=self.a)

    def rows(self, sample_hz, dark=0):
        """The samples at which a level changes, with the first and the last, and the levels there."""
        edges = [np.ceil(own * sample_hz).astype(np.int64) for own in (self.a, self.b)]
        samples = np.unique(np.concatenate([[0, round(self.end_s * sample_hz)], *edges]))
        is_dark = np.column_stack([np.searchsorted(own, samples, "right") % 2 for own in edges])
        return samples, (is_dark == dark).astype(np.uint8)


def signals(
    count,
    seed=0,
    *,
    diameter_mm=2.8,
    load=1.0,
    speed_m_s=25.0,
    size_cv=0.15,
    speed_cv=0.05,
    dead_s=0.0,
    b_extra_mm=0.0,
    b_lag_s=0.0,
    flow=None,
):
    """`flow(time_s)` is the share, up to 1, of the grains that are let through."""
    rng = np.random.default_rng(seed)
    at_s = REST_S + rng.exponential(diameter_mm / load / speed_m_s / 1000, count).cumsum()
    at_s = at_s if flow is None else at_s[rng.random(count) < flow(at_s)]
    sigma = np.sqrt(np.log1p(size_cv**2))
    sizes = rng.lognormal(-(sigma**2) / 2, sigma, len(at_s))
    mm_s = 1000 * speed_m_s * rng.lognormal(0, speed_cv, len(at_s)) * sizes ** (-0.2 * bool(speed_cv))
    half_s, at_b_s = diameter_mm * sizes / mm_s / 2, at_s + SPACING_MM / mm_s + b_lag_s
    a = edges_of_shadows(at_s, half_s, dead_s)
    b = edges_of_shadows(at_b_s, half_s + b_extra_mm / mm_s / 2, dead_s)
    return Signals(a, b, len(at_s), max(a[-1], b[-1]) + REST_S)


def edges_of_shadows(middles_s, half_s, dead_s=0.0):
    order = np.argsort(middles_s - half_s)
    dark_s, light_s = (middles_s - half_s)[order], np.maximum.accumulate((middles_s + half_s)[order])
    is_seen = dark_s[1:] - light_s[:-1] > dead_s
    return np.column_stack((dark_s[np.append(True, is_seen)], light_s[np.append(is_seen, True)])).ravel()


def sigrok_cli(*words):
    if not shutil.which("sigrok-cli"):
        pytest.skip("sigrok-cli is not installed")
    subprocess.run(["sigrok-cli", *map(str, words)], check=True, capture_output=True)


def write_session(path, found, sample_hz, dark=0, probes=2, bits=(0, 1)):
    """By sigrok-cli, from raw samples. It names the signals by number."""
    samples, levels = found.rows(sample_hz, dark)
    values = (levels.astype(np.uint16) << bits).sum(axis=1).astype(np.uint8 if probes <= 8 else "<u2")
    raw = path.with_suffix(".raw")
    values.repeat(np.diff(samples, append=samples[-1] + 1)).tofile(raw)
    sigrok_cli("-I", f"binary:numchannels={probes}:samplerate={sample_hz:.0f}", "-i", raw, "-o", path)
    raw.unlink()
    return path


def write_saleae(path, found, sample_hz=24e6, dark=0, header="Time [s],Channel 0,Channel 1", row=None):
    """As Logic 2 does, unless `row(time_s, a, b)` gives other lines."""
    samples, levels = found.rows(sample_hz, dark)
    lines = map(row or "{:.9f},{},{}".format, (samples / sample_hz).tolist(), *levels.T.tolist())
    path.write_text("\n".join([header, *lines, ""]))
    return path


def write_clumps(path, found):
    """A table of A's shadows, each with the wait for B's next dark edge."""
    dark_s, light_s = found.a[::2], found.a[1::2]
    b_dark_s = np.append(found.b[::2], np.inf)[np.searchsorted(found.b[::2], dark_s)]
    transit_s = np.where(b_dark_s < light_s, b_dark_s - dark_s, 0)
    columns = np.column_stack((dark_s, 1e6 * (light_s - dark_s), 1e6 * transit_s))
    np.savetxt(path, columns, "%.9f,%.3f,%.3f", header="time_s,dt_b_us,dt_f_us", comments="")
    return path


def sine(swing, hz):
    """A pulsing `flow`."""
    return lambda time_s: (1 + swing * np.sin(2 * np.pi * hz * time_s)) / (1 + swing)
