"""Find the particle diameter from the gaps in recordings, and the mass scale from the load that
left the hopper during them. Writes settings for 'flowmon run --config', which then follow the size of
the grains and learn from later loads.

Without a mass or a count, only the diameter is found, and a grain mass that does not fit it is left out.
"""

import argparse
import filecmp
import itertools
import json
import math
import os
import tomllib
from pathlib import Path

from flowmon._calibration.calibrate import Calibrated, calibrate
from flowmon._calibration.mass_scale import Load
from flowmon._calibration.settings_toml import settings_toml
from flowmon._cli import options
from flowmon._cli.messages import tell
from flowmon._cli.progress import Progress
from flowmon._cli.table_flags import add_table_flags, table_options
from flowmon._flight.loads import is_near_a_pound
from flowmon._model import formats
from flowmon._model.errors import UserError
from flowmon._model.settings import Settings, merge_settings
from flowmon._model.units import UNITS
from flowmon._recording.files import series
from flowmon._sources.capture import Capture, open_capture

EXAMPLES = (
    "flowmon calibrate flight.mcap --mass-kg 412.5 --config flowmon.toml --output urea.toml",
    "flowmon calibrate first.mcap second.mcap --mass-lb 1820 --material urea --beam-width-mm 10",
    "flowmon calibrate bench.csv --count 4000 --material bb",
)

_LARGE_CHANGE = 0.15  # as a logarithm


def add_arguments(parser: argparse.ArgumentParser) -> None:
    number = options.positive_number
    weighed = parser.add_mutually_exclusive_group()
    meaning = "the weighed mass that left the hopper: in all, or once for each FILE"
    weighed.add_argument("--mass-kg", type=number, action="append", metavar="X", help=meaning)
    weighed.add_argument("--mass-lb", type=number, action="append", metavar="X", help="the same in pounds")
    parser.add_argument("--count", type=options.whole_number, metavar="N", help="the particles that left it")
    parser.add_argument(
        "--weighing-percent", type=number, default=0.5, metavar="X", help="the scale's error (default: 0.5)"
    )
    parser.add_argument(
        "--output", type=Path, metavar="FILE", help="a new settings file (default: beside FILE)"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--force", action="store_true", help="accept a large change of a weighed scale")
    parser.add_argument(
        "--beam-width-mm", type=float, metavar="X", help="of each beam, across the flow; 0 is a pencil beam"
    )
    parser.add_argument(
        "files",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="recordings, raw byte dumps, tables or logic captures",
    )
    options.add_config(parser)
    options.add_material(parser)
    add_table_flags(parser)


def main(args: argparse.Namespace) -> None:
    if args.count == 0:
        raise UserError("--count is 0. Give the number of particles that were dropped.")
    if args.output and args.output.exists() and args.output.stat().st_size:
        raise UserError(
            f"{args.output} exists, and settings are never overwritten. Give --output a new name."
        )
    captures = _open_each(args)
    settings, mass_kg = options.load_settings(args, captures[0].stored_settings), _mass_kg(args)
    load = Load(mass_kg, args.count, args.weighing_percent) if mass_kg or args.count else None
    with Progress("Reading") as progress:
        found = calibrate(captures, settings, load, progress)
    doubts = _check_change(found, settings, mass_kg, args)
    path = args.output or next(
        name for name in series(args.files[0].with_suffix(".toml")) if not name.exists()
    )
    _write(path, found)
    for warning in (*(line for capture in captures for line in capture.warnings()), *found.notes, *doubts):
        tell(warning)
    print(_as_json(found, path) if args.json else _as_text(found, settings, mass_kg, path))


def _open_each(args: argparse.Namespace) -> list[Capture]:
    captures = [open_capture(path, table_options(args)) for path in args.files]
    for earlier, later in itertools.combinations(captures, 2):
        if filecmp.cmp(earlier.path, later.path, shallow=False):
            raise UserError(
                f"{later.path} is the same as {earlier.path}, and would count twice. Give it once."
            )
    return captures


def _mass_kg(args: argparse.Namespace) -> float | None:
    masses, unit = args.mass_lb or args.mass_kg, UNITS["us" if args.mass_lb else "metric"].mass
    if not masses:
        return None
    if len(args.files) == 1:
        return unit.to_metric(masses[-1])
    if len(masses) not in (1, len(args.files)):
        raise UserError(
            f"There are {len(args.files)} files and {len(masses)} masses. Give one in all, or one for each."
        )
    return unit.to_metric(sum(masses))


def _check_change(
    found: Calibrated, old: Settings, mass_kg: float | None, args: argparse.Namespace
) -> list[str]:
    """Refuses a weight that an earlier weighed scale contradicts. Gives a lesser doubt, if there is one."""
    if (
        not mass_kg
        or not found.expected_kg
        or abs(miss := math.log(mass_kg / found.expected_kg)) < _LARGE_CHANGE
    ):
        return []
    unit, other = (UNITS["us"].mass, "--mass-kg") if args.mass_lb else (UNITS["metric"].mass, "--mass-lb")
    measured, given = (formats.quantity(kg, unit) for kg in (found.expected_kg, mass_kg))
    text = f"The old settings measure {measured}, and the weight is {given}."
    is_other_unit = is_near_a_pound(miss) and (miss < 0) == bool(args.mass_lb)
    if is_other_unit:
        text += f" If it is in {'kilograms' if args.mass_lb else 'pounds'}, give it with {other}."
    if old.is_weighed and not args.force:
        raise UserError(
            f"{text} Their scale was weighed too, so check the weight, and that the files hold the whole "
            "load. If it is right, as for another product or a sensor that was moved, give --force."
        )
    return [text] * is_other_unit


def _write(path: Path, found: Calibrated) -> None:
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


def _as_text(found: Calibrated, before: Settings, mass_kg: float | None, path: Path) -> str:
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
            rows.append(("Mass scale", scale))
    if mass_kg and found.expected_kg:
        unit = UNITS[before.display.units].mass
        weighed, measured = (formats.quantity(kg, unit) for kg in (mass_kg, found.expected_kg))
        change = formats.signed_percent(100 * (mass_kg / found.expected_kg - 1))
        rows.append(("Weighed", f"{weighed} ({change} on the {measured} that the old settings measure)"))
    if spacings_mm := after.sensor.spacings_mm:
        rows.append(("Spacings", f"{min(spacings_mm):.3f} to {max(spacings_mm):.3f} mm, one for each duct"))
    if after.is_weighed:
        rows.append(("Grain size", _following(after)))
    lines = [f"{name:18}{value}" for name, value in rows]
    return "\n".join([*lines, "", f"The margins are 95%. Fly with: flowmon run --config {path}"])


def _following(settings: Settings) -> str:
    if settings.material.follow_size is False:
        return "not followed, as follow_size is false"
    if settings.calibration.shadow_size_mm is None:
        return "not followed: these files do not show it"
    return "followed in flight" + "; better with --beam-width-mm" * (settings.sensor.beam_width_mm is None)


def _change(before: float | None, after: float) -> str:
    return f" ({formats.signed_percent(100 * (after / before - 1))} on the old setting)" if before else ""


def _as_json(found: Calibrated, path: Path) -> str:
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
            "spacings_mm": found.settings.sensor.spacings_mm,
            "expected_kg": found.expected_kg,
            "settings_file": str(path),
        }
    )
