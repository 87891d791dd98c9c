"""The two programs that are compared, this one and release 1.0, and what a run of either costs."""

import contextlib
import functools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil

RELEASED_COMMIT = "136c87f"
PROJECT = Path(__file__).parents[2]
THIS = [sys.executable, "-m", "flowmon"]


@functools.cache
def released_python():
    """Installed once, from the project's history, unless FLOWMON_RELEASED names an environment with it."""
    if given := os.environ.get("FLOWMON_RELEASED"):
        return Path(given, "bin/python")
    folder = PROJECT / "build" / f"released-{RELEASED_COMMIT}"
    if not (folder / "bin/flowmon").exists():
        print(f"Installing release 1.0 in {folder}", file=sys.stderr)
        with tempfile.TemporaryDirectory() as scratch:
            source = Path(scratch, "flowmon.tar.gz")
            archive = ["git", "archive", "--prefix=flowmon/", "--output", source, RELEASED_COMMIT]
            subprocess.run(archive, cwd=PROJECT, check=True)
            subprocess.run([sys.executable, "-m", "venv", folder], check=True)
            subprocess.run(
                [folder / "bin/pip", "install", "-q", "--disable-pip-version-check", source], check=True
            )
    return folder / "bin/python"


def released():
    """Isolated, or the current folder would give it this project's code."""
    return [released_python(), "-I", "-m", "flowmon"]


class Cost(NamedTuple):
    cpu_s: float
    peak_mb: float
    output: bytes  # its end

    @property
    def last_line(self):
        return self.output.rstrip().rpartition(b"\n")[2]


def cost(command):
    """Memory is sampled, because the kernel's peak for a child includes the memory of its parent."""
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as messages:
        before, peak = os.times(), 0
        with psutil.Popen(list(map(str, command)), stdout=output, stderr=messages) as process:
            while process.poll() is None:
                with contextlib.suppress(psutil.Error):
                    peak = max(peak, process.memory_info().rss)
                time.sleep(0.005)
        cpu_s = sum(os.times()[2:4]) - sum(before[2:4])
        messages.seek(0)
        assert process.returncode == 0, (command, messages.read())
        output.seek(max(output.seek(0, os.SEEK_END) - (1 << 17), 0))
        return Cost(cpu_s, peak / 1e6, output.read())


def least_costs(*commands, rounds=3):
    """They take turns, so that a change in the machine's speed meets them all."""
    return [min(each) for each in zip(*([cost(one) for one in commands] for _ in range(rounds)), strict=True)]


def speed_ratio(ours, theirs):
    return f"{theirs.cpu_s / ours.cpu_s:.1f}× as fast ({ours.cpu_s:.2f} s against {theirs.cpu_s:.2f} s)"


def growth(short, long):
    return f"{long.peak_mb / short.peak_mb - 1:+.0%} ({short.peak_mb:.0f} to {long.peak_mb:.0f} MB)"
