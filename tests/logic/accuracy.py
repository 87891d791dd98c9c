"""Measures the sensor check's figures in docs/analyze.md: python -m tests.logic.accuracy"""

import json
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from tests.support.captures import signals, sine, write_saleae
from tests.support.commands import analyze, run

SOUND_SENSORS, FAULTY_SENSORS = 300, 60


def any_flow(rng):
    return {
        "diameter_mm": rng.uniform(1.6, 4.45),
        "load": np.exp(rng.uniform(np.log(0.2), np.log(2))),
        "speed_m_s": np.exp(rng.uniform(np.log(2), np.log(30))),
        "size_cv": rng.uniform(0, 0.3),
        "speed_cv": rng.uniform(0, 0.12),
    }


def sound_sensors(path):
    found = Counter()
    for seed in range(SOUND_SENSORS):
        rng = np.random.default_rng([1, seed])
        flow, dark = any_flow(rng), seed % 2
        count = round(np.exp(rng.uniform(np.log(300), np.log(30_000))))
        write_saleae(path, signals(count, seed, **flow), rng.choice([4e6, 24e6]), dark)
        status, output, _ = run("analyze", path, "--diameter-mm", flow["diameter_mm"], "--json")
        if status:
            found["asked for --dark"] += 1
            continue
        (channel,) = json.loads(output)["channels"]
        found["took the wrong level for dark"] += channel["signals"]["dark"] != ("low", "high")[dark]
        found.update(name for name, check in channel["sensor_check"].items() if check["verdict"] == "poor")
    print(f"Of {SOUND_SENSORS} sound sensors:", dict(found))


def faulty_sensors(path):
    errors = []
    for seed in range(FAULTY_SENSORS):
        rng = np.random.default_rng([2, seed])
        flow = any_flow(rng)
        dead_us, extra_mm, hz = rng.uniform(1, 6), rng.uniform(-0.1, 0.1), rng.uniform(5, 100)
        faults = {"dead_s": dead_us / 1e6, "b_extra_mm": extra_mm, "flow": sine(0.3, hz)}
        write_saleae(path, signals(130_000, seed, **flow, **faults), rng.choice([1e6, 4e6, 24e6]))
        (channel,) = analyze(path, "--dark", "low", diameter_mm=flow["diameter_mm"])["channels"]
        check = channel["sensor_check"]
        errors.append(
            (
                check["shortest_gap"]["shortest_gap_us"] - dead_us,
                check["b_excess"]["b_excess_mm"] - extra_mm,
                100 * ((check["pulsing"]["pulsing_hz"] or 0) / hz - 1),
            )
        )
    worst = np.abs(errors).max(axis=0)
    print(
        f"Worst errors of {FAULTY_SENSORS} faulty ones: {worst[0]:.2f} µs, {worst[1]:.4f} mm, {worst[2]:.2f}%"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sound_sensors(Path(folder, "capture.csv"))
        faulty_sensors(Path(folder, "capture.csv"))
