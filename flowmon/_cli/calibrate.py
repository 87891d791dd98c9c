"""Find the particle diameter from the gaps in a recording, and the mass scale from the load that
left the hopper during it. Writes settings for 'flowmon run --config'.

Without a mass or a count, only the diameter is found.
"""

import argparse
import json
import os
import tomllib
from pathlib import Path

from flowmon._calibration.calibrate import Calibration, Load, calibrate
from flowmon._calibration.settings_toml import settings_toml
from flowmon._cli import options
from flowmon._cli.files import add_file, open_with_settings
from flowmon._cli.messages import tell
from flowmon._cli.progress import Progress
from flowmon._model.errors import UserError
from flowmon._model.settings import Settings, merge_settings
from flowmon._model.units import UNITS
from flowmon._recording.files import series

EXAMPLES = (
    "flowmon calibrate flight.mcap --mass-kg 412.5 --config flowmon.toml --output urea.toml",
    "flowmon calibrate bench.csv --count 4000 --material bb",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    number = options.positive_number
    weighed = parser.add_mutually_exclusive_group()
    weighed.add_argument("--mass-kg", type=number, metavar="X", help="the weighed mass that left the hopper")
    weighed.add_argument("--mass-lb", type=number, metavar="X", help="the same in pounds")
    parser.add_argument("--count", type=options.whole_number, metavar="N", help="the particles that left it")
    parser.add_argument(
        "--weighing-percent", type=number, default=0.5, metavar="X", help="the scale's error (default: 0.5)"
    )
    parser.add_argument(
        "--output", type=Path, metavar="FILE", help="a new settings file (default: beside FILE)"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_file(parser)


def main(args: argparse.Namespace) -> None:
    if args.count == 0:
        raise UserError("--count is 0. Give the number of particles that were dropped.")
    if args.output and args.output.exists() and args.output.stat().st_size:
        raise UserError(
            f"{args.output} exists, and settings are never overwritten. Give --output a new name."
        )
    capture, settings = open_with_settings(args)
    mass_kg = UNITS["us"].mass.to_metric(args.mass_lb) if args.mass_lb else args.mass_kg
    load = Load(mass_kg, args.count, args.weighing_percent) if mass_kg or args.count else None
    with Progress("Reading") as progress:
        found = calibrate(capture, settings, load, progress)
    path = args.output or next(name for name in series(args.file.with_suffix(".toml")) if not name.exists())
    _write(path, found)
    for warning in (*capture.warnings(), *found.notes):
        tell(warning)
    print(_as_json(found, path) if args.json else _as_text(found, settings, path))


def _write(path: Path, found: Calibration) -> None:
    remarks = {}
    if found.diameter_margin_mm is not None:
        remarks["diameter_mm"] = f"+/- {found.diameter_margin_mm:.2g} (95%), from the {found.diameter_from}"
    if found.scale_margin_percent is not None:
        remarks["sampled_fraction"] = f"the mass scale is good to {found.scale_margin_percent:.2g}% (95%)"
    text = settings_toml(found.settings, remarks)
    merge_settings(("The result is out of range, so check the mass or count", tomllib.loads(text)))
    mode = 0o600 if "@" in (found.settings.mqtt.url or "") else 0o666  # the URL may hold a password
    try:
        with open(path, "w", encoding="utf-8", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(text)
    except OSError as error:
        raise UserError(f"Cannot write {path}: {error.strerror}. Give --output another place.") from error


def _as_text(found: Calibration, before: Settings, path: Path) -> str:
    after = found.settings
    diameter = f"{after.diameter_mm:.3f} mm"
    if found.diameter_margin_mm is not None:
        diameter = (
            f"{after.diameter_mm:.3f} ± {found.diameter_margin_mm:.3f} mm, from the {found.diameter_from}"
        )
    rows = [
        ("Diameter", diameter + _change(before.material.diameter_mm, after.diameter_mm)),
        ("Particles seen", f"{found.a1:,.0f}"),
    ]
    if found.scale_margin_percent is not None:
        margin = f" ± {found.scale_margin_percent:.2g}%"
        if after.kg_per_particle is None:
            rows.append(("Sampled fraction", f"{after.spreader.sampled_fraction:.4g}{margin}"))
        else:
            scale = f"{after.kg_per_particle * 1e6:.5g} mg{margin} for each particle seen"
            rows.append(("Mass scale", scale + _change(before.kg_per_particle, after.kg_per_particle)))
    lines = [f"{name:18}{value}" for name, value in rows]
    return "\n".join([*lines, "", f"The margins are 95%. Fly with: flowmon run --config {path}"])


def _change(before: float | None, after: float) -> str:
    return "" if before is None else f" ({after / before - 1:+.1%} on the old setting)"


def _as_json(found: Calibration, path: Path) -> str:
    return json.dumps(
        {
            "schema": 1,
            "diameter_mm": found.settings.diameter_mm,
            "diameter_margin_mm": found.diameter_margin_mm,
            "diameter_from": found.diameter_from,
            "a1": found.a1,
            "grain_mg": found.settings.material.grain_mg,
            "sampled_fraction": found.settings.spreader.sampled_fraction,
            "scale_margin_percent": found.scale_margin_percent,
            "settings_file": str(path),
        }
    )
