"""Compiles the reference firmware, and turns simulated particles into the edges that it is given."""

import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from flowmon._decode.frames import FrameDecoder, Frames
from flowmon._model.sensor import ARRAY_SPACING_MM
from flowmon._simulator.particles import Shadows, Stream, draw_particles, join, merge

ROOT = Path(__file__).parents[2]
FOLDER = ROOT / "firmware_protocol"
SOURCE = FOLDER / "flowmon_sensor.c"
VIRTUAL_DEVICE = ROOT / "tests" / "firmware" / "virtual_device.c"
STRICT = ("-std=c99", "-Wall", "-Wextra", "-Wconversion", "-Werror", "-pedantic", f"-I{FOLDER}")
CORTEX_M0_PLUS = ("-mcpu=cortex-m0plus", "-mthumb", "-Os", "-ffreestanding", *STRICT)
SANITIZED = ("-O1", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")

TICK_HZ = 48_000_000
A, B = 1, 2
EDGE = np.dtype(
    [("given_at", "u8"), ("captured_at", "u4"), ("channel", "u1"), ("array", "u1"), ("is_dark", "u1")],
    align=True,
)


def tool(name, *words):
    """What a compiler or one of its tools prints."""
    if not shutil.which(name):
        pytest.skip(f"{name} is not installed")
    done = subprocess.run([name, *map(str, words)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def build(main_source, folder, flags=("-O2",)):
    program = folder / main_source.stem
    tool("cc", *STRICT, *flags, main_source, SOURCE, "-o", program)
    return program


def ticks(seconds):
    return np.round(np.asarray(seconds) * TICK_HZ).astype(np.int64)


def edges_of(array, dark, light, channel=0):
    """One array's shadows, in ticks."""
    edges = np.zeros(2 * len(dark), EDGE)
    edges["given_at"] = np.column_stack((dark, light)).ravel()
    edges["captured_at"] = edges["given_at"] % 2**32
    edges["channel"], edges["array"] = channel, array
    edges["is_dark"][::2] = 1
    return edges


def in_order(*parts):
    edges = np.concatenate(parts, dtype=EDGE)
    return edges[np.argsort(edges["given_at"], kind="stable")]


@dataclass(frozen=True)
class Flow:
    """What one channel's optics see. Each array merges the shadows for itself, so clumps split and merge."""

    edges: np.ndarray
    clumps: Shadows  # on A, each with the true time at which it first shades B
    true_count: int


def flow(stream: Stream, duration_s, seed, dust_share=0.0, channel=0):
    """`dust_share` is specks for each particle. A third of them shade A alone, and a third B alone."""
    rng = np.random.default_rng(seed)
    particles = draw_particles(stream, 0.1, 0.1 + duration_s, rng)
    specks = _specks(stream, particles, dust_share, rng)
    missed = rng.integers(3, size=len(specks))
    on_a, on_b = join(particles, specks[missed != A]), join(particles, specks[missed != B])
    on_b = Shadows(on_b.b_dark_s, on_b.b_light_s, on_b.b_dark_s, on_b.b_light_s, on_b.particles)
    a, b = (merge(seen[np.argsort(seen.a_dark_s)]) for seen in (on_a, on_b))
    edges = in_order(
        edges_of(A, ticks(a.a_dark_s), ticks(a.a_light_s), channel),
        edges_of(B, ticks(b.a_dark_s), ticks(b.a_light_s), channel),
    )
    return Flow(edges, a, int(particles.particles.sum()))


def _specks(stream, particles, share, rng):
    """Up to a fifth of a diameter. Each borrows a particle's speed, and comes within 20 ms of it."""
    like = particles[rng.random(len(particles)) < share]
    transit_s = like.b_dark_s - like.a_dark_s
    dark_s = like.a_dark_s + rng.uniform(-0.02, 0.02, len(like))
    light_s = dark_s + transit_s * stream.diameter_mm / ARRAY_SPACING_MM * rng.uniform(0.02, 0.2, len(like))
    return Shadows(dark_s, light_s, dark_s + transit_s, light_s + transit_s, np.zeros(len(like), np.int64))


@dataclass(frozen=True)
class Sent:
    data: bytes
    frames: dict[int, Frames]
    dropped_records: list[int]
    unpaired_clumps: list[int]
    repeated_edges: list[int]


def run_device(program, edges, *, bytes_per_s=0, loop_s=1e-4, tail_s=0.2, stall_s=(0, 0), pause_s=0):
    """The timer wraps one second in. The link takes nothing during `stall_s`.

    After each unmask, edges come in for up to `pause_s`.
    """
    end = int(edges["given_at"].max()) + ticks(tail_s)
    settings = edges["channel"].max() + 1, TICK_HZ, 2**32 - TICK_HZ, int(bytes_per_s), ticks(loop_s), end
    done = subprocess.run(
        [program, *map(str, (*settings, *ticks([*stall_s, pause_s])))],
        input=edges.tobytes(),
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr.decode()
    decoder = FrameDecoder()
    frames = decoder.feed(done.stdout)
    assert decoder.bad_frames == 0
    losses = np.loadtxt(done.stderr.splitlines(), dtype=int, ndmin=2)
    return Sent(done.stdout, frames, *losses.T.tolist())


def throttled(program, edges, unthrottled: Sent, share):
    """The same edges through a link with this share of the bytes a second that they needed."""
    needed_per_s = len(unthrottled.data) * TICK_HZ / int(edges["given_at"].max())
    return run_device(program, edges, bytes_per_s=share * needed_per_s)
