"""Prints the accuracy table of firmware_protocol/README.md: python -m tests.firmware.accuracy"""

import tempfile
from pathlib import Path

import numpy as np

from flowmon._meter.meter import Meter
from flowmon._model.settings import merge_settings
from flowmon._simulator.particles import Stream
from tests.support.firmware import VIRTUAL_DEVICE, build, flow, run_device, throttled

PARTICLES, SEEDS, SPEED_M_S = 200_000, 4, 25
STREAMS = [(2.8, 0.3), (2.8, 1), (2.8, 2), (2.8, 3), (1.6, 2), (0.5, 1), (0.2, 1)]  # diameter in mm, load
CONDITIONS = [(0, 0), (0.1, 0), (0.2, 0), (0.1, 0.05)]  # spread of speeds, specks for each particle


def total(data, diameter_mm):
    meter = Meter(merge_settings(("The table", {"material": {"diameter_mm": diameter_mm}})))
    meter.add_bytes(data)
    return meter.totals()[0].a1


def errors_percent(device, stream, dust_share, seed):
    duration_s = PARTICLES * stream.diameter_mm / (stream.load * SPEED_M_S * 1000)
    truth = flow(stream, duration_s, seed, dust_share)
    whole = run_device(device, truth.edges)
    links = whole, throttled(device, truth.edges, whole, 0.25)
    return [100 * (total(sent.data, stream.diameter_mm) / truth.true_count - 1) for sent in links]


def main():
    print("| Diameter, mm | Load | One speed | 10% spread | 20% spread | 10% spread, 5% dust |")
    print("| --- " * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        device = build(VIRTUAL_DEVICE, Path(folder))
        for diameter_mm, load in STREAMS:
            cells = []
            for spread, dust_share in CONDITIONS:
                stream = Stream(diameter_mm, load, SPEED_M_S, speed_spread=spread)
                errors = [errors_percent(device, stream, dust_share, seed) for seed in range(SEEDS)]
                cells.append("{:+z.1f} ({:+z.1f})".format(*np.mean(errors, axis=0)))
            print(f"| {diameter_mm} | {load} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
