"""Prints the measured figures of docs/performance.md, most of them beside those of release 1.0."""

import argparse
import compileall
import importlib
import os
import platform
import time
from pathlib import Path

import flowmon
from tests.benchmarks import recordings

PARTS = ("analyze", "replay", "report", "seek", "live", "power_cut", "start_up")
ONLY_BY_NAME = ("soak", "sound", "fleet", "mqtt_recovery", "radio")  # long, or for another page


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
    names = f"{', '.join(PARTS)}; and only by name {', '.join(ONLY_BY_NAME)}"
    parser.add_argument("parts", nargs="*", metavar="PART", help=names)
    parser.add_argument("--quick", action="store_true", help="the long recordings at a tenth of the length")
    args = parser.parse_args()
    if unknown := set(args.parts) - {*PARTS, *ONLY_BY_NAME}:
        parser.error(f"no part is called {unknown.pop()}; choose from {names}")
    if args.quick:
        recordings.LONG_S //= 10
    compileall.compile_dir(Path(flowmon.__file__).parent, quiet=1)  # as pip does when it installs
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| What | Measured |\n| --- | --- |", flush=True)
    took_s = {}
    for part in args.parts or PARTS:
        start_s = time.monotonic()
        for what, measured in importlib.import_module(f"tests.benchmarks.{part}").measure():
            print(f"| {what} | {measured} |", flush=True)
        took_s[part] = time.monotonic() - start_s
    each = ", ".join(f"{part} {seconds:.0f} s" for part, seconds in took_s.items())
    print(f"\nThat took {sum(took_s.values()) / 60:.1f} minutes: {each}.")


if __name__ == "__main__":
    main()
