"""Prints every measured figure of docs/performance.md. Name some parts to run only those."""

import argparse
import compileall
import importlib
import os
import platform
from pathlib import Path

import flowmon

PARTS = ("files", "live", "start_up", "fleet", "mqtt_recovery", "soak")


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parts = parser.parse_args().parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no part is called {unknown.pop()}; choose from {', '.join(PARTS)}")
    compileall.compile_dir(Path(flowmon.__file__).parent, quiet=1)  # as pip does when it installs
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| What | Measured |\n| --- | --- |", flush=True)
    for part in parts:
        for what, measured in importlib.import_module(f"tests.benchmarks.{part}").measure():
            print(f"| {what} | {measured} |", flush=True)


if __name__ == "__main__":
    main()
