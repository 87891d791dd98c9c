"""The flags that several commands share, and the settings that they add up to."""

import argparse
import contextlib
import math
import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from flowmon._model.materials import PRESETS
from flowmon._model.settings import TIME_UNITS_S, Settings, merge_settings
from flowmon._model.units import UNITS
from flowmon._sources.settings_file import read_settings_file

# Flag destination -> (table, key). A preset comes before what may override it.
_FLAG_KEYS = {
    "beam_width_mm": ("sensor", "beam_width_mm"),
    "material": ("material", "preset"),
    "diameter_mm": ("material", "diameter_mm"),
    "time_unit": ("sensor", "time_unit"),
    "port": ("sensor", "port"),
    "baud": ("sensor", "baud"),
    "gps": ("gps", "port"),
    "gps_baud": ("gps", "baud"),
    "jobs": ("job", "folder"),
    "mqtt": ("mqtt", "url"),
    "units": ("display", "units"),
    "theme": ("display", "theme"),
    "sound": ("sound", "enabled"),
    "sound_device": ("sound", "device"),
    "volume": ("sound", "volume"),
    "max_record_mb": ("recording", "max_mb"),
}


def add_config(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, metavar="FILE", help="settings in TOML; flags win over them")


def add_material(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--material", metavar="NAME", help=f"a preset, as a starting point only: {', '.join(PRESETS)}"
    )
    parser.add_argument("--diameter-mm", type=float, metavar="X", help="mean particle diameter by count, μ")


def add_time_unit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--time-unit", choices=TIME_UNITS_S, help="unit of Δt_b and Δt_f in text whose header names none"
    )


def add_id(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--id", metavar="NAME", help="the aircraft's name")


def add_units(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--units", choices=UNITS, help="units to show (default: metric)")


def add_outputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--mqtt", metavar="URL", help="mqtt://host:port, mqtts://host:port or embedded")
    parser.add_argument("--headless", action="store_true", help="print JSON lines instead of a screen")
    parser.add_argument("--theme", choices=("day", "night"), help="screen colours (default: night)")
    add_units(parser)


def add_sound(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--sound", action=argparse.BooleanOptionalAction, help="play the advice; 'flowmon sound' teaches it"
    )


def positive_number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above zero")
    return value


def whole_number(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, 0 or more")
    return int(text)


def within(kind: Callable[[str], float], low: float, high: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        with contextlib.suppress(ValueError):
            if low <= (value := kind(text)) <= high:
                return value
        raise argparse.ArgumentTypeError(f"{text!r} is not a number from {low} to {high}")

    return parse


def is_headless(args: argparse.Namespace) -> bool:
    return bool(args.headless) or not sys.stdout.isatty()


def load_settings(args: argparse.Namespace, stored: Mapping[str, Any] | None = None) -> Settings:
    """Flags over the --config file over what a recording stored."""
    layers = [("The recording's settings", stored or {})]
    if args.config:
        layers.append((str(args.config), read_settings_file(args.config)))
    for flag, (table, key) in _FLAG_KEYS.items():
        if (value := getattr(args, flag, None)) is not None:
            layers.append(("--" + flag.replace("_", "-"), {table: {key: value}}))
    if getattr(args, "id", None) is not None:
        layers.append(("--id", {"id": args.id}))
    return merge_settings(*layers)


def is_folder(name: str) -> bool:
    """One that exists, or a name that ends as a folder's does."""
    return name.endswith(("/", os.sep)) or Path(name).is_dir()
