"""The flag --job of run and replay, and how a job's settings meet the others."""

import argparse
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from flowmon._cli import options
from flowmon._model.settings import Settings, merge_settings

if TYPE_CHECKING:
    from flowmon._jobs.loaded_job import LoadedJob


def add_job(parser: argparse.ArgumentParser, help_text: str) -> None:
    parser.add_argument("--job", type=Path, metavar="FILE", help=help_text)


def load_job_flag(args: argparse.Namespace) -> "LoadedJob | None":
    """--material and --diameter-mm win over the job's calibration, as they do over any file's."""
    if args.job is None:
        return None
    from flowmon._jobs.job_file import load_job

    job = load_job(args.job)
    flags = {"preset": args.material, "diameter_mm": args.diameter_mm}
    flags = {key: value for key, value in flags.items() if value is not None}
    if not flags or not job.plan.settings or "material" not in job.plan.settings:
        return job
    merged = merge_settings((str(args.job), job.plan.settings), ("The flags", {"material": flags}))
    brought = job.plan.settings | {"material": merged.flight_layer()["material"]}
    if args.material:  # a preset's grains were never weighed
        brought.pop("calibration", None)
    return replace(job, plan=msgspec.structs.replace(job.plan, settings=brought))


def settings_under(
    job: "LoadedJob | None", args: argparse.Namespace, stored: Mapping[str, Any] | None = None
) -> Settings:
    """The aircraft's own. Where they name no product the job's stands in, and so do its units."""
    stored = dict(stored or {})
    if job and job.units:
        stored["display"] = {**stored.get("display", {}), "units": job.units}
    settings = options.load_settings(args, stored)
    if job and settings.material.diameter_mm is None:
        return settings.with_product(settings.for_job(job.plan))
    return settings
